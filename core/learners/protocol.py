"""What every learner is made from, and what it offers."""

from dataclasses import dataclass
from typing import Protocol

from core.arrays import Array, Matrix
from core.data.splitter import Splitter
from core.model.predictors import Predictor
from core.outputs.kinds import OutputKind


@dataclass(frozen=True)
class Inputs:
    """The weighted features X (n×d), the kind of output to learn, and how the rows may be split."""

    X: Matrix
    kind: OutputKind
    splitter: Splitter

    @property
    def seed(self) -> int:
        return self.splitter.seed


class Learner(Protocol):
    """Learns any columns Y (n×s, NaN where unknown) from the `Inputs` that it was made with."""

    # Whether one factorisation serves every penalty, so that trying another costs little.
    factorised: bool

    def fit(self, Y: Matrix, alpha: float) -> Predictor: ...

    def cross_fit(self, Y: Matrix, alpha: float) -> tuple[Predictor, Array]:
        """Also each row's scores (n×s) from a fit that did not see that row."""
