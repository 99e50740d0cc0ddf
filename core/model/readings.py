"""From measured values to an estimate: which of them inform the rest, by row or in time."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from core.arrays import Array
from core.model.estimate import Estimate, Suspects
from core.outputs.angles import Angles, WithAngles
from core.outputs.scores import as_dense

if TYPE_CHECKING:
    from core.model.model import Model


def from_readings(
    model: "Model",
    by_row: Callable[[Array | None], Estimate],
    known: Array | None,
    times: Array | None,
    repair: bool,
) -> Estimate:
    """`by_row` estimates from `known` (n×k). `times` (n,) are in any order, and NaN if absent."""
    kind, checker = model.pipeline.kind, model.pipeline.checker
    angles = kind.angles if isinstance(kind, WithAngles) else None
    if known is None or not kind.continuous:
        return _rolled_up(by_row(known), angles) if angles else by_row(known)
    readings = angles.unrolled(known) if angles else known
    far = model.ranges["outputs"].far(readings) if "outputs" in model.ranges else None
    trusted = readings if far is None else np.where(far, np.nan, readings)
    order = np.empty(0, np.intp)
    if times is not None and model.pipeline.smoother:
        order = np.argsort(times, kind="stable")[: np.count_nonzero(times == times)]

    def estimate(informing: Array, standing: Array) -> Estimate:
        found = by_row(informing)
        if times is not None and len(order):
            found = _in_time(model, found, informing, times, order)
        found = _rolled_up(found, angles) if angles else found
        return found if informing is standing and not angles else _with(found, standing)

    @cache
    def repaired() -> tuple[Array, Estimate]:
        suspect = np.zeros(known.shape, bool) if far is None else far.copy()
        others = np.setdiff1d(np.arange(len(known)), order)
        for rows, in_time in ((order, True), (others, False)):
            if checker and len(rows):
                suspect[rows] |= checker.suspects(trusted[rows], in_time)
        return suspect, estimate(*(np.where(suspect, np.nan, each) for each in (readings, known)))

    def suspects() -> Suspects:
        suspect, without = repaired()
        return Suspects(np.where(suspect, known, np.nan), as_dense(without.values))

    return replace(repaired()[1] if repair else estimate(trusted, known), suspects=suspects)


def _in_time(
    model: "Model", by_row: Estimate, known: Array, times: Array, order: Array
) -> Estimate:
    """The rows in `order` have times. An output that the smoother lacks is filled by row."""
    smoother, kind = model.pipeline.smoother, by_row.kind
    assert smoother is not None
    smoothed = smoother.fill(known[order], times[order])
    gaps = np.isnan(known[order]) & (smoother.scale.spread > 0)

    def placed(rows: Array, filled: Array) -> Array:
        rows = rows.copy()
        rows[order] = np.where(gaps, filled, rows[order])
        return rows

    def bounds(coverage: float) -> tuple[Array, Array]:
        # The intervals by row take a solve for each pattern of gaps, and are seldom needed here.
        whole = len(order) == len(known) and gaps.sum() == np.isnan(known).sum()
        ends = (known, known) if whole else by_row.bounds(coverage)
        lower, upper = map(placed, ends, map(kind.clipped, smoothed.bounds(coverage)))
        return lower, upper

    filled = kind.bounded(np.where(gaps, smoothed.values, as_dense(by_row.values)[order]))
    return replace(by_row, values=placed(as_dense(by_row.values), filled), bounds=bounds)


def _with(estimate: Estimate, known: Array) -> Estimate:
    """A measured value stands, even if it informed nothing."""

    def standing(values: Array) -> Array:
        return np.where(np.isnan(known), values, known)

    def bounds(coverage: float) -> tuple[Array, Array]:
        lower, upper = estimate.bounds(coverage)
        return standing(lower), standing(upper)

    return replace(estimate, values=standing(as_dense(estimate.values)), bounds=bounds, known=known)


def _rolled_up(estimate: Estimate, angles: Angles) -> Estimate:
    """An interval stays around its angle, and so may pass an end of the turn."""
    values = as_dense(estimate.values)
    turns = angles.turns(values)

    def bounds(coverage: float) -> tuple[Array, Array]:
        lower, upper = estimate.bounds(coverage)
        return lower + turns, upper + turns

    return replace(estimate, values=values + turns, bounds=bounds)
