"""What the report says of single outputs: which are weak, and which landmarks alone give up."""

import numpy as np

from core.arrays import Array, Matrix, known_moments
from core.outputs.metrics import Tally
from core.significance import TO_CLAIM, is_clear

# An F1 or an R² below this is of no use to anyone.
WEAK = 0.1
# An output is given up if a learner of its own would explain this much more of its variance…
_LEAST_LOSS = 0.05
# …or a quarter of the rest again where little can be explained, as with most rare labels.
_LEAST_SHARE = 0.25
# Among hundreds of outputs, the usual level would name dozens by chance.
_LEVEL = TO_CLAIM / 4
# As many names as a sentence can carry.
_NAMED = 5


def weak_outputs(tally: Tally) -> tuple[str, Array, int]:
    """The metric's name, the outputs below `WEAK` from worst to best, and how many were judged."""
    order, metrics = tally.by_output()[2], tally.outputs()
    key, name = ("f1", "F1") if "f1" in metrics else ("r2", "R²")
    return name, order[metrics[key][order] < WEAK], len(order)


def given_up(Y: Array, decoded: Array, own: Array) -> Array:
    """The outputs that `own` scores serve clearly better, the greatest loss first. All are n×k."""
    variance = known_moments(Y)[1]
    unit = np.where(variance > 0, variance, np.inf)
    gain, spread = known_moments((Y - decoded) ** 2 - (Y - own) ** 2)
    count = np.maximum((~np.isnan(Y)).sum(axis=0), 1)
    explained = 1 - known_moments((Y - own) ** 2)[0] / unit
    large = gain / unit > np.clip(_LEAST_SHARE * explained, _LEAST_LOSS / 2, _LEAST_LOSS)
    lost = np.flatnonzero(
        large & (explained > 0) & is_clear(gain, np.sqrt(spread / count), count, _LEVEL)
    )
    return lost[np.argsort(-(gain / unit)[lost], kind="stable")]


def never_given(Y: Matrix, tally: Tally, landmarks: Array) -> Array:
    """The labels of Y (n×k) that no held-out row got although some have them, commonest first."""
    metrics = tally.outputs()
    if "recall" not in metrics:
        return np.empty(0, np.intp)
    missed = np.flatnonzero(np.isnan(metrics["precision"]) & (metrics["recall"] == 0))
    missed = np.setdiff1d(missed, landmarks)
    return missed[np.argsort(-known_moments(Y)[0][missed], kind="stable")]


def listing(outputs: Array, names: list[str]) -> str:
    text = ", ".join(repr(names[j]) for j in outputs[:_NAMED])
    return text + (f" and {len(outputs) - _NAMED:,} more" if len(outputs) > _NAMED else "")
