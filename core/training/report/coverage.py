"""The report's figures on intervals, and on the outputs that are filled in."""

from typing import Any

import numpy as np

from core.arrays import Array, dense
from core.outputs.intervals import Intervals
from core.training.intervals import intervals_from_landmarks
from core.training.tuning.validation import Fold, Outcome, Validation, tally_of

# The default of `/predict`.
COVERAGE = 0.9
# One row that holds more than this share of the squared error decides the report by itself.
_DECISIVE_SHARE = 0.5
# Among fewer rows, one may well do so by chance.
_LEAST_ROWS = 30


def numeric_findings(
    validation: Validation, chosen: Outcome, fold: Fold, landmarks: Array, scores: Array
) -> dict[str, Any]:
    """More keys for the report. `scores` (n×k) are the model's for the held rows of `fold`."""
    data, Y, kind = validation.data, dense(fold.held.Y), chosen.kind
    if "intervals" not in kind.includes:
        return {}
    findings: dict[str, Any] = {}
    values = kind.linked(scores)
    if data.has_features:
        parts = [
            each.predict(chosen.pick(each.stages), [chosen.decoder], chosen.mixed)[0]
            for each in validation.folds
        ]
        intervals = Intervals.fit(validation.Y - kind.linked(np.concatenate(parts)))
    else:
        intervals = intervals_from_landmarks(data.Y, data.splitter, landmarks)
        Y = Y.copy()
        Y[:, landmarks] = np.nan
        findings["filled_in"] = tally_of(kind, data.mean, Y, scores).metrics()
    errors = np.abs(Y - values)
    if count := np.count_nonzero(errors == errors):
        covered = np.count_nonzero(errors <= intervals.half_width(COVERAGE)) / count
        findings["coverage"] = {"asked": COVERAGE, "measured": float(covered)}
    return findings | _without_decisive_row(validation, chosen, Y, scores, errors)


def _without_decisive_row(
    validation: Validation, chosen: Outcome, Y: Array, scores: Array, errors: Array
) -> dict[str, Any]:
    squared = np.nansum(errors**2, axis=1)
    if len(Y) < _LEAST_ROWS or squared.max() <= _DECISIVE_SHARE * squared.sum():
        return {}
    rest = np.arange(len(Y)) != squared.argmax()
    metrics = tally_of(chosen.kind, validation.data.mean, Y[rest], scores[rest]).metrics()
    if not metrics or metrics["relative_mse"] < 1e-9:
        return {}
    warning = (
        f"One of the {len(Y):,} held-out rows holds {squared.max() / squared.sum():.0%} of their "
        f"squared error. Without it, the MSE is {metrics['mse']:.4g} and R² {metrics['r2']:.3f}. "
        "Evaluate the model on more rows before relying on either figure."
    )
    return {"warnings": [warning]}
