"""Numbers some of which are angles in degrees, for which 359 lies next to 1."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from core.arrays import Array, Matrix, dense
from core.outputs.kinds import Numbers
from core.outputs.metrics import NumberTally, Tally
from core.outputs.scores import Scores

TURN = 360.0
# Angles turn together if their differences from the others' direction are this concentrated.
_COHERENT = 0.5


def nearest_turn(angles: Array, reference: Array) -> Array:
    """The same angles, each within half a turn of its reference."""
    return np.asarray(angles - TURN * np.round((angles - reference) / TURN))


@dataclass(frozen=True)
class Angles:
    """The outputs at `columns` are learnt and filled in on a line, cut where it does least harm.

    Each is cut opposite its `centre`. For those that turn `together`, the cut turns with the row,
    so that none is parted from the others. Answers lie within a turn from `start`.
    """

    columns: Array
    centre: Array
    together: Array
    start: Array

    @classmethod
    def of(cls, Y: Matrix, columns: Array) -> Self:
        A = dense(Y[:, columns])
        points = _points(A)
        # The leading eigenvector's phases are how far each angle is ahead of the others.
        phases = np.exp(1j * np.angle(np.linalg.svd(points, full_matrices=False)[2][0]))
        aligned = points / phases
        others = aligned.sum(axis=1, keepdims=True) - aligned
        paired = (np.abs(others) > 1e-9) & ~np.isnan(A)
        agreement = (aligned * np.exp(-1j * np.angle(others)) * paired).real.sum(axis=0)
        together = agreement > _COHERENT * np.maximum(paired.sum(axis=0), 1)
        usual = phases * np.exp(1j * np.angle(aligned[:, together].sum()))
        centre = np.angle(np.where(together, usual, points.sum(axis=0)), deg=True)
        return cls(columns, centre, together, np.where((A < 0).any(axis=0), -TURN / 2, 0))

    def unrolled(self, Y: Array) -> Array:
        """Y (n×k) with its angles on the line."""
        Y = np.array(Y, np.float64)
        A = Y[:, self.columns]
        turned = np.angle(_points(A - self.centre) @ self.together, deg=True)
        Y[:, self.columns] = nearest_turn(A, self.centre + np.outer(turned, self.together))
        return Y

    def near(self, Y: Array, reference: Array) -> Array:
        Y = np.array(Y, np.float64)
        Y[:, self.columns] = nearest_turn(Y[:, self.columns], reference[:, self.columns])
        return Y

    def turns(self, values: Array) -> Array:
        """What to add to values (n×k) to bring their angles within the turn of the answers."""
        added = np.zeros(values.shape)
        added[:, self.columns] = -TURN * np.floor((values[:, self.columns] - self.start) / TURN)
        return added


def _points(degrees: Array) -> Array:
    """On the unit circle, with 0 for an unknown angle."""
    return np.asarray(np.exp(1j * np.radians(np.nan_to_num(degrees))) * ~np.isnan(degrees))


class _AngleTally(NumberTally):
    def __init__(self, train_mean: Array, angles: Angles) -> None:
        super().__init__(train_mean)
        self._angles = angles

    def add(self, Y: Matrix, predictions: Matrix, scores: Scores) -> None:
        truth = self._angles.near(dense(Y), self.train_mean[None])
        super().add(truth, self._angles.near(dense(predictions), truth), scores)


@dataclass(frozen=True)
class WithAngles(Numbers):
    """Errors are measured the short way round."""

    angles: Angles = field(kw_only=True)

    def take(self, columns: Array) -> Numbers:  # type: ignore[override]
        return Numbers(self.metric, self.ranges).take(columns)

    def near(self, Y: Array, reference: Array) -> Array:
        return self.angles.near(Y, reference)

    def tally(self, train_mean: Array) -> Tally:
        whole = len(train_mean) == len(self.ranges.low) if self.ranges else True
        return _AngleTally(train_mean, self.angles) if whole else NumberTally(train_mean)
