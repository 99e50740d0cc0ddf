"""What every learner offers, and what they share."""

from collections.abc import Callable, Iterable
from typing import Any, Protocol

import numpy as np
from joblib import Parallel, delayed

from core.arrays import Array, Matrix
from core.model.predictors import Predictor
from core.parallel import available_cores


class Learner(Protocol):
    """Learns any columns Y (n×s, NaN where unknown) from the weighted features it was made with."""

    def fit(self, Y: Matrix, alpha: float) -> Predictor: ...

    def cross_fit(self, Y: Matrix, alpha: float) -> tuple[Predictor, Array]:
        """Also each row's scores from a fit that did not see that row."""


def inner_folds(n_rows: int, n_folds: int, seed: int) -> list[tuple[Array, Array]]:
    """(fitted rows, scored rows) for each fold. A lone row has to score itself."""
    if n_rows == 1:
        return [(np.arange(1), np.arange(1))]
    fold = np.random.default_rng(seed).permutation(n_rows) % n_folds
    return [
        (np.flatnonzero(fold != f), np.flatnonzero(fold == f)) for f in range(min(n_folds, n_rows))
    ]


def spread_out(task: Callable[..., Any], arguments: Iterable[tuple[Any, ...]]) -> list[Any]:
    """Run tasks on this machine's cores, or on the cluster that joblib is configured for."""
    calls = [delayed(task)(*each) for each in arguments]
    jobs = available_cores() if len(calls) > 1 else 1
    return list(Parallel(n_jobs=jobs, prefer="threads")(calls))
