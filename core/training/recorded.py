"""Outputs as people record them: angles, and columns in different units."""

from dataclasses import replace

import numpy as np

from core.arrays import Matrix, dense, known_moments
from core.data.codes import angle_outputs
from core.data.dataset import Dataset
from core.errors import InputError
from core.outputs.angles import Angles, WithAngles
from core.outputs.kinds import Numbers
from core.training.data import TrainingData

# A column is in a unit of its own if its variance is this many times that of the next smaller one,
# or this many times that of the median column.
_UNIT_GAP, _UNIT_RATIO = 25, 100


def as_recorded(data: TrainingData, dataset: Dataset) -> TrainingData:
    if not isinstance(data.kind, Numbers):
        return data
    if len(columns := np.flatnonzero(np.isin(dataset.output_names, angle_outputs(dataset)))):
        data = _with_angles(data, data.kind, columns)
    unasked = data.options.metric is None and data.options.max_error is None
    if unasked and not data.X.shape[1] and in_mixed_units(data.Y):
        data = replace(data, kind=replace(data.kind, metric="r2"))
    if data.metric == "r2" and not data.X.shape[1]:
        data = replace(data, fixed=replace(data.fixed, standardize=True))
    return data


def in_mixed_units(Y: Matrix) -> bool:
    """Whether some outputs of Y (n×k) hold nearly all of the variance, as in a smaller unit."""
    variance = known_moments(Y)[1]
    falling = -np.sort(-variance[variance > 0])
    if len(falling) < 2:
        return False
    last = int(np.searchsorted(falling.cumsum(), 0.9 * falling.sum()))
    # A few nearly constant outputs are no second unit.
    top = falling[: len(falling) * 3 // 4 + 1]
    gap = (top[:-1] > _UNIT_GAP * top[1:]).any()
    return bool(gap or falling[last] > _UNIT_RATIO * np.median(falling))


def _with_angles(data: TrainingData, kind: Numbers, columns: np.ndarray) -> TrainingData:
    if data.lags:
        raise InputError(
            "An angle cannot be forecast; upload its sine and cosine as two series, or leave "
            "out `lags`."
        )
    angles, ranges = Angles.of(data.Y, columns), kind.ranges
    assert ranges is not None
    free = np.isin(np.arange(data.n_outputs), columns)
    low, high = np.where(free, -np.inf, ranges.low), np.where(free, np.inf, ranges.high)
    ranges = replace(ranges, low=low, high=high, amounts=ranges.amounts & ~free)
    turning = WithAngles(kind.metric, ranges, categories=kind.categories, angles=angles)
    return replace(data, Y=angles.unrolled(dense(data.Y)), kind=turning)
