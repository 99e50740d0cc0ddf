"""6. Tagging Corel5k's photographs, by the paper's features and by a pretrained model's vectors."""

import io
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

from app.ingest.reading import ReadOptions, read_dataset
from benchmarks.baselines import LABEL_BASELINES
from benchmarks.paper.data import Split, data_folder
from benchmarks.paper.methods import DEFAULTS, FIXED_COUNT, PUBLISHED, compare
from benchmarks.paper.real_labels import COUNTS, results_table
from benchmarks.paper.sparse_codes import Dictionary
from benchmarks.paper.tables import Record
from core.arrays import Array, dense, unit_rows
from core.data.joining import outputs_as
from core.data.photographs import reduced
from core.data.pictures import Picture, in_memory
from core.encoders.vector_cache import VectorCache
from core.encoders.vectors import in_bulk, vectors_of
from core.training.images import image_model_of_environment

N_ATOMS = 1024


def jobs(tiny: bool, seeds: int) -> list[Callable[[], list[Record]]]:
    return [partial(by_sparse_codes, tiny), *[by_vectors] * (not tiny)]


def by_sparse_codes(tiny: bool) -> list[Record]:
    data = _generated() if tiny else _corel5k()
    some = [_pixels(picture) for picture in data.X[:: len(data.X) // 500 or 1]]
    dictionary = Dictionary.learn(some, 16 if tiny else N_ATOMS)
    X, X_test = (
        unit_rows(np.array([dictionary.features(_pixels(picture)) for picture in pictures]))
        for pictures in (data.X, data.X_test)
    )
    methods = [DEFAULTS, FIXED_COUNT, PUBLISHED, *LABEL_BASELINES]
    count = 2 if tiny else COUNTS["corel5k"]
    return compare(Split(X, data.Y, X_test, data.Y_test), methods, count, labels=True, seed=0)


def by_vectors() -> list[Record]:
    data, network = _corel5k(), image_model_of_environment()
    store = os.environ.get("LANDMARK_STORE")
    with in_bulk(VectorCache(Path(store, "vectors"), 0) if store else None):
        X, X_test = (vectors_of(network, pictures)[0] for pictures in (data.X, data.X_test))
    split, methods = Split(X, data.Y, X_test, data.Y_test), [DEFAULTS, FIXED_COUNT]
    records = compare(split, methods, COUNTS["corel5k"], labels=True, seed=0)
    return [record | {"method": f"{record['method']}, on pretrained vectors"} for record in records]


def report(records: list[Record], folder: Path) -> dict[str, str]:
    return {"photographs": results_table("corel5k", records)}


def _pixels(picture: Picture) -> Array:
    return np.asarray(picture.open())


def _corel5k() -> Split:
    train, test = (
        read_dataset(data_folder() / f"images/corel5k-{part}.zip", ReadOptions(tags="tags")).dataset
        for part in ("train", "test")
    )
    Y_test = outputs_as(test, train.output_names, {})[0]
    photos = train.features.strings["photo"], test.features.strings["photo"]
    return Split(photos[0], dense(train.Y), photos[1], dense(Y_test))


def _generated() -> Split:
    """Six tags, of which three are the colours that a picture is strong in."""
    rng = np.random.default_rng(0)
    strong, pictures = rng.random((80, 3)) < 0.5, np.empty(80, object)
    for i, colours in enumerate(strong):
        pixels = rng.integers(0, 100, (20, 20, 3)) + 150 * colours
        Image.fromarray(pixels.astype(np.uint8)).save(file := io.BytesIO(), "PNG")
        pictures[i] = in_memory(reduced(io.BytesIO(file.getvalue())))
    Y = np.hstack([strong, strong & np.roll(strong, 1, axis=1)]).astype(np.float32)
    return Split(pictures[:60], Y[:60], pictures[60:], Y[60:])
