"""What is to be learnt, and the settings of one way to learn it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, known_moments, stored
from core.data.future import Future
from core.data.repeats import Repeats
from core.data.splitter import Splitter
from core.encoders.features import FeatureEncoder
from core.encoders.names import Names
from core.encoders.profiles import Profiler
from core.encoders.shaping import Shapes
from core.encoders.weighting import canonical, weightings_for
from core.errors import InputError
from core.model.anchor import moves_slowly
from core.options import Options
from core.outputs.kinds import Labels, Numbers, OutputKind
from core.selection import Constraints, Covariance, LandmarkPath
from core.training.naming import Naming

# Squares of squares of anything larger overflow in the selection.
MAX_MAGNITUDE = 1e60
# 400 MB in single precision.
MAX_SCORE_CELLS = 100_000_000
# Outputs are taken to share a unit if the largest deviation is at most this many times that of nine
# in ten of them.
_LIKE_SPREADS = 30


@dataclass(frozen=True)
class Fixed:
    """Settings that a job always tunes, but that an estimator may fix. None tunes."""

    polish: bool = True
    standardize: bool | None = None
    alpha: float | None = None
    weighting: str | None = None
    n_trees: int | None = None


@dataclass(frozen=True)
class TrainingData:
    """X is n×d with d ≥ 0, and Y is n×k. Every split of these rows comes from `splitter`."""

    X: Matrix
    Y: Matrix
    kind: OutputKind
    splitter: Splitter
    options: Options
    fixed: Fixed
    weightings: list[str]
    constraints: Constraints
    # Each row's place in the data set, and its time in a series.
    rows: Array
    times: Array | None = None
    lags: int = 0
    n_copies: int = 0
    # What made X, and the names of Y's columns, where the data came from a table.
    encoder: FeatureEncoder | None = None
    output_names: Sequence[str] = ()
    # For the ranker: the labels' names as the texts in X are encoded, and their profiles' maker.
    names: Names | None = None
    profiler: Profiler | None = None
    naming: Naming | None = None
    future: Future | None = None

    @classmethod
    def of(
        cls,
        X: Matrix,
        Y: Matrix,
        options: Options,
        fixed: Fixed,
        lags: int = 0,
        groups: Array | None = None,
        times: Array | None = None,
        names: Sequence[str] | None = None,
    ) -> Self:
        """`groups` and `times` are (n,) numbers. Rows are put in the order of their times."""
        Y = sparse.csr_array(Y) if sparse.issparse(Y) else Y
        X = canonical(X)
        for name, values in (("An input", stored(X)), ("An output", stored(Y))):
            if (np.abs(values) > np.float64(MAX_MAGNITUDE)).any():
                raise InputError(f"{name} is beyond ±{MAX_MAGNITUDE:g}; rescale its column.")
        binary = Labels().allows(stored(Y))
        options.check("classification" if binary else "regression", Y.shape[1])
        options.check_horizon(lags, Y.shape[0])
        constraints = options.constraints(int(Y.shape[1]) if names is None else names)
        kind: OutputKind = Labels() if binary and options.task != "regression" else Numbers()
        kind = replace(kind, metric=options.metric or kind.metric)
        Y = kind.for_training(Y, bool(lags))
        if np.isnan(stored(Y)).sum() == Y.shape[0] * Y.shape[1]:
            raise InputError("Every output is missing in every row; give rows with known outputs.")
        _check_lambda1(Y, options, fixed, constraints)
        weightings = [fixed.weighting] if fixed.weighting else weightings_for(X)
        order = np.arange(Y.shape[0]) if times is None else np.argsort(times, kind="stable")
        if times is not None:
            X, Y, times = X[order], Y[order], times[order]
            groups = None if groups is None else groups[order]
        # A log of sensors has no features, and its neighbouring rows would vouch for each other.
        ordered = lags > 0 or (not X.shape[1] and kind.continuous and moves_slowly(Y))
        # A series is split by time alone: a quiet spell may well repeat an earlier one.
        repeats = Repeats() if lags else Repeats.find(X, Y)
        ordered, tied = ordered or times is not None, repeats.tied_with(groups)
        kind = kind.for_outputs(Y, ordered)
        splitter = Splitter(Y.shape[0], int(options.seed), ordered, tied, times)
        parts = X, Y, kind, splitter, options, fixed, weightings, constraints, order
        return cls(*parts, lags=lags, n_copies=repeats.count)._with_fair_metric()

    def _with_fair_metric(self) -> Self:
        """An error pooled over unlike units would let the largest numbers decide for the rest."""
        unasked = self.options.metric is None and self.kind.continuous
        if not (unasked and self.has_own_learners and self.X.shape[1]) or self.lags:
            return self
        spreads = np.sqrt(known_moments(self.Y)[1])
        spreads = np.sort(spreads[spreads > 0])
        if not len(spreads) or spreads[-1] <= _LIKE_SPREADS * spreads[len(spreads) // 10]:
            return self
        return replace(self, kind=replace(self.kind, metric="r2"))

    @property
    def n_rows(self) -> int:
        return int(self.Y.shape[0])

    @property
    def n_outputs(self) -> int:
        return int(self.Y.shape[1])

    @property
    def metric(self) -> str:
        return self.kind.metric

    @property
    def fits_whole(self) -> bool:
        """Whether the scores and the weights of all outputs fit in memory together."""
        return self.n_outputs * max(self.n_rows, self.X.shape[1] // 2) <= MAX_SCORE_CELLS

    @property
    def has_own_learners(self) -> bool:
        """Whether every output gets a dense score of its own."""
        return self.options.own != "none" and self.fits_whole

    @property
    def tuning_metric(self) -> str:
        """The report's metric, but that series are tuned each on its own scale."""
        unasked = self.options.metric is None and self.kind.continuous and self.lags
        return "r2" if unasked and self.has_own_learners else self.metric

    @cached_property
    def mean(self) -> Array:
        return known_moments(self.Y)[0]

    def take(self, rows: Array) -> Self:
        return replace(
            self,
            X=self.X[rows],
            Y=self.Y[rows],
            splitter=self.splitter.take(rows),
            rows=self.rows[rows],
            times=None if self.times is None else self.times[rows],
            future=self.future and self.future.take(rows),
        )


def _check_lambda1(Y: Matrix, options: Options, fixed: Fixed, constraints: Constraints) -> None:
    """Refuse, before any tuning, a λ1 that selects nothing."""
    if not options.lambda1 or constraints.required.any():
        return
    path = LandmarkPath(
        Covariance(Y),
        standardize=bool(fixed.standardize),
        lambda2=options.lambda2,
        constraints=constraints,
    )
    if options.lambda1 >= path.lambda_max:
        raise InputError(
            f"lambda1 is {options.lambda1:g}, which selects no landmark on this data; "
            f"use a value below {path.lambda_max:.6g}, or set n_landmarks instead."
        )


@dataclass(frozen=True)
class LearnerChoice:
    name: str
    alpha: float
    gamma: float = 0.0
    weight: float = 1.0


@dataclass(frozen=True)
class KernelChoice:
    """A kernel that takes over a `share` of the linear fill-in; see `core.training.kernels`."""

    power: float
    penalty: float
    share: float


@dataclass(frozen=True)
class Hyperparameters:
    """Every setting of a fit. `count` is None if λ1 or `budget` sets the number of landmarks."""

    anchor: str = "level"
    weighting: str = "plain"
    learners: tuple[LearnerChoice, ...] = ()
    standardize: bool = False
    lambda2_ratio: float = 0.0
    lift: float = 0.0
    count: int | None = None
    budget: float | None = None
    kernels: tuple[KernelChoice, ...] = ()
    decoder: str = "refit"
    shapes: Shapes = ()
    marks_gaps: bool = False
