"""Gap filling in time and false alarms, measured on the answers that the model serves."""

from typing import Any

import numpy as np

from core.arrays import Array, dense
from core.data.names import list_names
from core.model import Model
from core.model.checker import CHECKED
from core.model.smoother import Neighbours
from core.outputs.scores import as_dense
from core.significance import Gap
from core.training.data import TrainingData
from core.training.report.summary import COVERAGE
from core.training.smoothing import hidden_runs

_MAX_CELLS = 500_000


def sensor_sections(model: Model, held: TrainingData) -> dict[str, Any]:
    """The report's `suspects` and `gaps`, from a model that has not seen the `held` rows."""
    if model.pipeline.checker is None:
        return {}
    rows = slice(-max(_MAX_CELLS // held.n_outputs, 50), None)
    Y, times = dense(held.Y[rows]), held.splitter.times
    times = None if times is None else times[rows]
    found = model.estimate(None, Y, times)[1].suspects
    assert found is not None
    alarms = ~np.isnan(found().values)
    sections = {
        "suspects": {
            "false_alarms": float(alarms.sum() / max((Y == Y).sum(), 1)),
            "rows_with_false_alarms": float(alarms.any(axis=1).mean()),
        }
    }
    if model.pipeline.smoother and times is not None and (hidden := hidden_runs(Y != Y)).any():
        sections["gaps"] = _gaps(model, Y, times, hidden)
    return sections


def sensor_remarks(model: Model, data: TrainingData) -> dict[str, Any]:
    """The report's keys that speak of the final model. `warnings` join the others."""
    checker, report, warnings = model.pipeline.checker, model.report, []
    if checker is None:
        return {}
    if data.splitter.times is not None and model.pipeline.smoother is None:
        warnings.append(
            "Too few rows follow each other in time to learn how the outputs move, so gaps are "
            "filled in by row, whatever their times. Train on a longer log."
        )
    if report.get("gaps", {}).get("worse_than"):
        warnings.append(
            "On held-out rows, filling gaps in time errs clearly more than "
            f"{list_names(report['gaps']['worse_than'])}; see the report's `gaps`. Rows that are "
            "sent without times are filled in by row."
        )
    kept = np.isin(np.arange(len(model.output_names)), model.landmarks_)
    left = checker.compare(np.where(kept & (checker.scale.spread > 0), 0.0, np.nan)[None])[2][0]
    alone = np.flatnonzero(kept & ((left > 1 - CHECKED) | (checker.scale.spread == 0)))
    section = report.get("suspects", {}) | {"unchecked": [model.output_names[j] for j in alone]}
    return {"suspects": section, "warnings": [*report["warnings"], *warnings]}


def _gaps(model: Model, Y: Array, times: Array, hidden: Array) -> dict[str, Any]:
    shown, kind = np.where(hidden, np.nan, Y), model.pipeline.kind
    in_time = model.estimate(None, shown, times)[1]
    guesses = {
        "mae": as_dense(in_time.values),
        "by_row": as_dense(model.estimate(None, shown)[1].values),
        "interpolation": _interpolated(shown, times, model.pipeline.mean),
    }
    errors = {
        name: np.where(hidden, np.abs(kind.near(Y, guess) - guess), 0).sum(axis=1)
        for name, guess in guesses.items()
    }
    ours, truth = errors["mae"], kind.near(Y, guesses["mae"])
    lower, upper = in_time.bounds(COVERAGE)
    return {
        **{name: float(each.sum() / hidden.sum()) for name, each in errors.items()},
        "n_cells": int(hidden.sum()),
        "coverage": float(((lower <= truth) & (truth <= upper))[hidden].mean()),
        "worse_than": [
            name for name, each in errors.items() if Gap.of(each - ours, ours.mean(), True).sign < 0
        ],
    }


def _interpolated(Y: Array, times: Array, mean: Array) -> Array:
    steps = np.diff(times)
    near = Neighbours(Y - mean, steps / (np.median(steps) or 1))
    weights = 1 / np.maximum(near.away, 1e-9)
    return np.asarray(mean + (weights * near.values).sum(0) / np.maximum(weights.sum(0), 1e-300))
