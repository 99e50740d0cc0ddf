"""Reshaping single columns, so that neither a wild value nor a long tail can rule a model."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from core.arrays import Array, Matrix, dense
from core.data.wild import MIN_VALUES, wild_cells, wild_rows

# 'robust' takes a column's wild values for missing ones; 'rank' gives it a normal distribution.
Shape = Literal["raw", "robust", "rank"]
# Columns with the shape that each is given. The others are robust if they have a wild value.
Shapes = tuple[tuple[int, Shape], ...]

# A value is followed this many of its column's ranges beyond either end, so that a trend can go
# on, and is held there. Past the second number it can hardly be a measurement, and is missing.
FOLLOWED, BELIEVED = 4.0, 15.0
# In a sparse matrix, columns with fewer values are words or levels, which cannot run wild.
_LEAST_FILLED = 0.25
# Evenly spaced normal scores at which a column's quantiles are kept; finer ones would be noise.
_KNOTS = 17
# A column is long-tailed if one end is this many times further from the median than its quartile
# range is wide. A normal sample reaches about 3.
_LONG_TAIL = 5.0


@dataclass(frozen=True)
class Shaping:
    """Treats the `columns` of X (n×d), which ascend.

    `limits` has four rows: a value below the first or above the last is missing, and others are
    held between the middle two. Column `curved[i]` then goes through the rising, piecewise linear
    map from `knots[i]` to `images[i]`. A reshaped column keeps the deviation that it had, so its
    weight among the others does not change, and a column with zeros keeps them.
    """

    columns: Array
    limits: Array
    curved: Array
    knots: Array
    images: Array

    @classmethod
    def fit(cls, X: Matrix, shapes: Shapes = ()) -> Self | None:
        """From training rows, with NaN for a missing value. None if no column needs it."""
        columns = _measured(X)
        if not len(columns) or X.shape[0] < MIN_VALUES:
            return None
        values = dense(X[:, columns]) if sparse.issparse(X) else X
        limits = _limits(np.fmin.reduce(values), np.fmax.reduce(values))
        # Half of a long tail may be still to come.
        limits[[0, 3]] = np.where(_is_long_tailed(values), [[-np.inf], [np.inf]], limits[[0, 3]])
        wanted = {int(columns[slot]): "robust" for slot, _ in wild_cells(values)} | dict(shapes)
        curves = {}
        for slot in np.flatnonzero(np.isin(columns, list(wanted))):
            column, shape = values[:, slot], wanted[columns[slot]]
            wild = wild_rows(column)
            usual = np.delete(column, wild)
            usual = usual[~np.isnan(usual)]
            if shape == "raw" or len(np.unique(usual)) < 2:
                continue
            if shape == "robust":
                limits[:, slot] = _limits(usual.min(), usual.max())
            # What was wild in training stays so, however near it lies.
            for value in column[wild]:
                if value < usual.min():
                    limits[0, slot] = max(limits[0, slot], (value + usual.min()) / 2)
                else:
                    limits[3, slot] = min(limits[3, slot], (value + usual.max()) / 2)
            knots, images = _curve(usual, shape, limits[1:3, slot])
            images *= np.nanstd(column) / (np.interp(usual, knots, images).std() or 1)
            curves[columns[slot]] = knots, images - np.interp(0, knots, images)
        if sparse.issparse(X):
            limits[:2], limits[2:] = np.minimum(limits[:2], 0), np.maximum(limits[2:], 0)
        maps = np.reshape(list(curves.values()), (-1, 2, _KNOTS))
        return cls(columns, limits, np.array(list(curves), int), maps[:, 0], maps[:, 1])

    def apply(self, X: Matrix) -> Matrix:
        """The reshaped rows, with NaN for a value beyond belief; X itself is not changed."""
        if len(self.columns) == X.shape[1] and (not sparse.issparse(X) or self._moves_zeros()):
            X = _held(dense(X), self.limits)
        elif sparse.issparse(X):
            return self._apply_sparse(sparse.csr_array(X))
        else:
            X = X.astype(np.float64)
            X[:, self.columns] = _held(X[:, self.columns], self.limits)
        for j, knots, images in zip(self.curved, self.knots, self.images, strict=True):
            X[:, j] = np.interp(X[:, j], knots, images)
        return X

    def _moves_zeros(self) -> bool:
        return bool((self.limits[:2] > 0).any() or (self.limits[2:] < 0).any())

    def _apply_sparse(self, X: Matrix) -> Matrix:
        slots = np.full(X.shape[1], -1, np.int32)
        slots[self.columns] = np.arange(len(self.columns))
        slots, values = slots[X.indices], X.data.astype(np.float64)
        at = np.flatnonzero(slots >= 0)
        values[at] = _held(values[at], self.limits[:, slots[at]])
        for j, knots, images in zip(self.curved, self.knots, self.images, strict=True):
            own = at[X.indices[at] == j]
            values[own] = np.interp(values[own], knots, images)
        return sparse.csr_array((values, X.indices, X.indptr), shape=X.shape)


def shapes_to_try(X: Matrix) -> dict[Shape, list[int]]:
    """For each shape but the default, the columns of X (n×d) that it might help."""
    columns = _measured(X)
    if not len(columns) or X.shape[0] < MIN_VALUES:
        return {}
    values = dense(X[:, columns]) if sparse.issparse(X) else X
    wild = [slot for slot, _ in wild_cells(values)]
    found: dict[Shape, Array] = {"rank": columns[_is_long_tailed(values)], "raw": columns[wild]}
    return {shape: chosen.tolist() for shape, chosen in found.items() if len(chosen)}


def _measured(X: Matrix) -> Array:
    if not sparse.issparse(X):
        return np.arange(X.shape[1])
    return np.flatnonzero(np.bincount(X.indices, minlength=X.shape[1]) > _LEAST_FILLED * X.shape[0])


def _is_long_tailed(values: Array) -> Array:
    """For each column of n×d values, judged by the quartiles of up to 2,000 rows."""
    sample = np.sort(values[:: -(-len(values) // 2000)], axis=0)
    places = ((~np.isnan(sample)).sum(axis=0) * np.array([[0.25], [0.5], [0.75]])).astype(int)
    lower, median, upper = np.take_along_axis(sample, places, axis=0)
    reach = np.maximum(np.fmax.reduce(values) - median, median - np.fmin.reduce(values))
    return np.asarray((reach > _LONG_TAIL * (upper - lower)) & (upper > lower))


def _limits(low: Array, high: Array) -> Array:
    width = np.where(high > low, high - low, np.inf)
    low, high = np.nan_to_num(low), np.nan_to_num(high)
    ends = low - BELIEVED * width, low - FOLLOWED * width, high + FOLLOWED * width
    return np.array([*ends, high + BELIEVED * width], np.float64)


def _held(values: Array, limits: Array) -> Array:
    held = np.minimum(np.maximum(values, limits[1]), limits[2])
    held[(values < limits[0]) | (values > limits[3])] = np.nan
    return held


def _curve(usual: Array, shape: str, ends: Array) -> tuple[Array, Array]:
    """Knots and their images, from one of `ends` to the other. 'robust' is a straight line."""
    if shape == "robust":
        line = np.linspace(ends[0], ends[1], _KNOTS)
        return line, line.copy()
    ranked = np.sort(usual)
    scores = ndtri((np.arange(len(ranked)) + 0.5) / len(ranked))
    knots = np.interp(np.linspace(scores[0], scores[-1], _KNOTS), scores, ranked)
    # Equal values share the score of their middle rank.
    middle = (np.searchsorted(ranked, knots) + np.searchsorted(ranked, knots, "right")) / 2
    return knots, ndtri(np.clip(middle, 0.5, len(ranked) - 0.5) / len(ranked))
