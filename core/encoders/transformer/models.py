"""Text and image transformers. Their first states come from numpy, and the rest from the graph."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from core.arrays import Array
from core.encoders.runtime import open_session
from core.encoders.transformer.graph import signed_sums_are_exact
from core.encoders.transformer.layers import FAMILIES, RELATIVE_BIAS, build
from core.encoders.transformer.weights import Weights

_TOKEN_TYPES = "embeddings.token_type_embeddings.weight"


class Transformer:
    kind: ClassVar[str]

    def __init__(self, config: Mapping[str, Any], path: Path) -> None:
        self._config, self._weights = config, Weights(path)
        self._family = FAMILIES[self.kind][config["model_type"]]
        graph = build(self._family, config, self._weights, signed_sums_are_exact())
        self._session = open_session(graph)


class TextTransformer(Transformer):
    kind = "text"

    @property
    def max_tokens(self) -> int:
        return int(self._config["max_position_embeddings"]) - self._first_position

    @property
    def _first_position(self) -> int:
        return int(self._config.get("pad_token_id", 1)) + 1 if self._family.skips_padding else 0

    def __call__(self, ids: Array) -> Array:
        """From texts × tokens to texts × tokens × width."""
        weights, length = self._weights, ids.shape[1]
        positions = slice(self._first_position, self._first_position + length)
        states = weights.rows("embeddings.word_embeddings.weight", ids)
        states += weights.rows("embeddings.position_embeddings.weight", positions)
        if _TOKEN_TYPES in weights:
            states += weights.rows(_TOKEN_TYPES, slice(1))
        feed = {"states": states}
        if RELATIVE_BIAS in weights:
            bias = weights.rows(RELATIVE_BIAS, _distance_buckets(length))
            feed["bias"] = np.ascontiguousarray(bias.transpose(2, 0, 1))[None]
        return np.asarray(self._session.run(None, feed)[0])


class ImageTransformer(Transformer):
    kind = "image"

    def __init__(self, config: Mapping[str, Any], path: Path, shape: tuple[int, int]) -> None:
        """For images of this height and width."""
        super().__init__(config, path)
        weights, self._patch = self._weights, int(config["patch_size"])
        self._grid = rows, columns = shape[0] // self._patch, shape[1] // self._patch
        W, bias = (
            weights[f"embeddings.patch_embeddings.projection.{it}"] for it in ("weight", "bias")
        )
        self._projection = W.transpose(2, 3, 1, 0).reshape(-1, len(W))
        places = weights["embeddings.position_embeddings"][0]
        side = round((len(places) - 1) ** 0.5)
        square = places[1:].reshape(side, side, -1)
        resized = _bicubic(side, columns) @ np.tensordot(_bicubic(side, rows), square, 1)
        self._places = (resized.reshape(rows * columns, -1) + bias).astype(np.float32)
        self._first = weights["embeddings.cls_token"][0] + places[:1]
        weights.release()

    def __call__(self, pixels: Array) -> Array:
        """From height × width × 3 to tokens × width, with the class token first."""
        (rows, columns), side = self._grid, self._patch
        patches = pixels[: rows * side, : columns * side].reshape(rows, side, columns, side * 3)
        flat = patches.transpose(0, 2, 1, 3).reshape(rows * columns, -1)
        states = np.vstack([self._first, flat @ self._projection + self._places])
        return np.asarray(self._session.run(None, {"states": states[None]})[0][0])


def _distance_buckets(length: int) -> Array:
    """MPNet's: sixteen for each direction, exact up to 8 tokens and then logarithmic up to 128."""
    ahead = np.arange(length) - np.arange(length)[:, None]
    distance = np.abs(ahead)
    far = np.minimum(8 + (2 * np.log2(np.maximum(distance, 8) / 8)).astype(int), 15)
    return np.asarray(16 * (ahead > 0) + np.where(distance < 8, distance, far))


def _bicubic(before: int, after: int) -> Array:
    """after × before: PyTorch's interpolation, by which these models resize their positions."""
    centres = (np.arange(after) + 0.5) * before / after - 0.5
    taps = np.floor(centres).astype(int)[:, None] + np.arange(-1, 3)
    d = np.abs(taps - centres[:, None])
    shares = np.where(d <= 1, (1.25 * d - 2.25) * d * d + 1, -0.75 * (((d - 5) * d + 8) * d - 4))
    matrix = np.zeros((after, before))
    np.add.at(matrix, (np.arange(after)[:, None], taps.clip(0, before - 1)), shares)
    return matrix
