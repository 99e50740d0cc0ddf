"""What a model without features learns about its sensors: who checks whom, and how they move."""

from dataclasses import replace

import numpy as np

from core.arrays import dense
from core.model.pipeline import Pipeline
from core.outputs.angles import WithAngles
from core.outputs.kinds import Numbers
from core.training.checking import fit_checker
from core.training.data import TrainingData
from core.training.smoothing import fit_smoother

# The rows, and their cells, that are ample for both.
_MAX_ROWS, _MAX_CELLS = 10_000, 4_000_000


def with_sensors(pipeline: Pipeline, data: TrainingData) -> Pipeline:
    """With a checker, and a smoother if the rows have times."""
    kind = data.kind
    if not (isinstance(kind, Numbers) and kind.ranges):
        return pipeline
    most = min(max(_MAX_CELLS // data.n_outputs, 400), _MAX_ROWS)
    data = data.take(data.splitter.sample(most, np.random.default_rng(0)))
    Y, ranges = dense(data.Y), kind.ranges
    amounts = (np.fmin.reduce(Y) >= 0) & np.isinf(ranges.high) & ~ranges.flags
    angles = kind.angles.columns if isinstance(kind, WithAngles) else np.empty(0, np.intp)
    amounts[angles] = False
    # A rare yes is always far from what is expected, and yet no fault.
    checker = fit_checker(
        np.where(ranges.flags, np.nan, Y), data.splitter, amounts, pipeline.landmarks
    )
    smoother = None
    if checker and data.splitter.times is not None:
        # An angle jumps at its cut, so it is left to be filled in by row.
        spread = checker.scale.spread.copy()
        spread[angles] = 0
        smoother = fit_smoother(Y, data.splitter.times, replace(checker.scale, spread=spread))
    return replace(pipeline, checker=checker, smoother=smoother)
