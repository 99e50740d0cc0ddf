"""The images' part in a job."""

from collections.abc import Callable

import numpy as np

from core.arrays import Array
from core.data.dataset import Table
from core.data.repeats import Repeats
from core.encoders.images import ImageEncoder
from core.encoders.model_files import obtain
from core.encoders.offered import offered_by_environment, pick
from core.encoders.vectors import in_bulk
from core.encoders.vision import ImageNetwork
from core.progress import Progress

OpenImageModel = Callable[[], ImageNetwork]


def image_model_of_environment(name: str | None = None) -> ImageNetwork:
    source = pick("image", name, offered_by_environment("image"))
    return ImageNetwork(*obtain(source, kind="image"))


def encode_images(
    table: Table, open_model: OpenImageModel, progress: Progress
) -> list[ImageEncoder]:
    progress("fetching the image model", 0.0)
    model = open_model()
    progress("encoding the images", 0.0)
    with in_bulk():
        return ImageEncoder.fit(table, model, lambda it: progress("encoding the images", it))


def tied_by_images(table: Table, groups: Array | None) -> Array | None:
    """Groups (n,) that also keep the rows of one image together, whatever else they hold."""
    for cells in table.strings_of("image").values() if table.strings else ():
        numbers: dict[str | int, int] = {}
        copies = [numbers.setdefault(cell or i, len(numbers)) for i, cell in enumerate(cells)]
        if len(numbers) < len(cells):
            alone = np.arange(len(cells))
            groups = Repeats(np.array(copies)).tied_with(alone if groups is None else groups)
    return groups
