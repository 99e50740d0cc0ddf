"""A pretrained image model, which prepares pictures as its own settings say."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from core.arrays import Array, unit_rows
from core.data.pictures import Picture
from core.encoders.model_files import Paths, settings_in
from core.encoders.network import Network
from core.encoders.transformer.models import ImageTransformer

# What each family's processor does where its file is silent.
_USUAL: dict[str, dict[str, Any]] = {
    "vit": {"size": 224, "resample": 2, "image_mean": 0.5, "image_std": 0.5},
    "dinov2": {"do_center_crop": True, "crop_size": 224, "resample": 3},
}


class ImageNetwork(Network):
    """An image's vector is its class token and its mean patch, weighing alike, at unit length."""

    task_size = 16

    def _load(self, paths: Paths) -> None:
        config = settings_in(paths, "config")
        given = settings_in(paths, "preprocessor").items()
        settings = _USUAL[config["model_type"]] | {k: v for k, v in given if v is not None}
        size, crops = settings["size"], settings.get("do_center_crop")
        shortest = size.get("shortest_edge") if isinstance(size, dict) else crops and size
        self._shortest = int(shortest or 0)
        self._resized = None if self._shortest else _shape(size)
        self._shape = _shape(settings["crop_size"]) if crops else _shape(self._shortest or size)
        self._resample = settings["resample"]
        scale = settings.get("rescale_factor", 1 / 255) if settings.get("do_rescale", True) else 1
        normalised = settings.get("do_normalize", True)
        mean, std = (settings["image_mean"], settings["image_std"]) if normalised else (0, 1)
        self._gain = (scale / np.array(std)).astype(np.float32)
        self._shift = (np.array(mean) / std).astype(np.float32)
        self._states = ImageTransformer(config, paths["weights"], self._shape)
        self.width = 2 * int(config["hidden_size"])

    def encode(self, cells: Sequence[Picture]) -> tuple[Array, Array]:
        # One image has tokens enough to keep the matrix products efficient.
        vectors = np.empty((len(cells), self.width), np.float32)
        for row, picture in zip(vectors, cells, strict=True):
            states = self._states(self._pixels(picture))
            row[:] = unit_rows(np.array([states[0], states[1:].mean(axis=0)])).ravel() / 2**0.5
        return vectors, np.zeros(len(cells), bool)

    def _pixels(self, picture: Picture) -> Array:
        image, (height, width) = picture.open(), self._shape
        rows, columns = self._resized or (
            int(self._shortest * side / min(image.size)) for side in image.size[::-1]
        )
        top, left = max(rows - height, 0) // 2, max(columns - width, 0) // 2
        # Only the part that the crop keeps is resized, which bounds the cost of a thin strip.
        box = np.array([left, top, min(left + width, columns), min(top + height, rows)], float)
        box = box * np.tile(image.size, 2) / np.tile([columns, rows], 2)
        kept = image.resize((width, height), self._resample, tuple(box.tolist()))
        return np.asarray(np.asarray(kept, np.float32) * self._gain - self._shift)


def _shape(size: int | dict[str, int]) -> tuple[int, int]:
    return (size["height"], size["width"]) if isinstance(size, dict) else (size, size)
