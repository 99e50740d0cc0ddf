"""Tuning a baseline on the folds, feature weightings and measure that the product uses."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from benchmarks.baselines.per_output import Ridge
from benchmarks.baselines.rows import Baseline, Rows, Scorer
from core.arrays import Array, Matrix, dense
from core.data.splitter import Splitter
from core.encoders.weighting import canonical, weightings_for
from core.outputs.metrics import f1_score
from core.outputs.thresholds import Thresholds, tune_thresholds

MAX_WALK = 14


@dataclass(frozen=True)
class Trial:
    settings: dict[str, float]
    merit: float
    cut: Thresholds


@dataclass(frozen=True)
class Tuned:
    settings: dict[str, float]
    cut: Thresholds
    scores: Scorer


class Validation:
    """Folds of the training rows. The merit is F1 at the best cut for labels, else −MSE."""

    def __init__(
        self, X: Matrix, Y: Matrix, *, labels: bool, seed: int = 0, ordered: bool = False
    ) -> None:
        self.X, self.labels, self.seed = canonical(X), labels, seed
        self.Y = Y.astype(float) if sparse.issparse(Y) else np.asarray(Y, float)
        self.splits = Splitter(Y.shape[0], seed, ordered).validation(Y.shape[1])
        self.truth = np.concatenate([dense(self.Y[held]) for _, held in self.splits])
        self._prepared: tuple[str, list[Rows], Trial] | None = None

    def prepare(self) -> tuple[str, list[Rows], Trial]:
        """Let ridge, which is cheap, choose the weighting and the penalty that others start at."""
        if self._prepared is None:
            self._prepared = self._best_weighting(Ridge)
        return self._prepared

    def tune(self, method: type[Baseline], subproblems: int) -> Tuned:
        """The method at its best settings, fitted on all training rows."""
        weighting, folds, ridge = self.prepare()
        best = self._walk(method, subproblems, folds, ridge.settings)
        return self._fitted(method, subproblems, weighting, best)

    def tune_alone(self, method: type[Baseline]) -> Tuned:
        """As `tune`, but the method chooses its weighting itself, for rows too wide for ridge."""
        weighting, _, best = self._best_weighting(method)
        return self._fitted(method, 0, weighting, best)

    def _best_weighting(self, method: type[Baseline]) -> tuple[str, list[Rows], Trial]:
        options = []
        for kind in weightings_for(self.X):
            folds = [Rows(self.X[fitted], self.Y[fitted], kind) for fitted, _ in self.splits]
            options.append((kind, folds, self._walk(method, 0, folds, {})))
        return max(options, key=lambda option: option[2].merit)

    def _fitted(
        self, method: type[Baseline], subproblems: int, weighting: str, best: Trial
    ) -> Tuned:
        rows = Rows(self.X, self.Y, weighting)
        scorer = method(rows, subproblems, self.seed).fit(best.settings)
        return Tuned(best.settings, best.cut, lambda X: scorer(rows.weighting.apply(X)))

    def _walk(
        self, method: type[Baseline], subproblems: int, folds: list[Rows], hint: dict[str, float]
    ) -> Trial:
        """Step each setting up, or else down, for as long as the merit rises."""
        models = [method(rows, subproblems, self.seed) for rows in folds]
        inputs = [
            rows.weighting.apply(self.X[held])
            for rows, (_, held) in zip(folds, self.splits, strict=True)
        ]

        def attempt(settings: dict[str, float]) -> Trial:
            parts = [model.fit(settings)(X) for model, X in zip(models, inputs, strict=True)]
            return Trial(settings, *self._merit(np.concatenate(parts)))

        best = attempt({name: hint.get(name, first) for name, (first, _) in method.start.items()})
        for name, (_, factor) in method.start.items():
            before = best
            for ratio in (factor, 1 / factor):
                for _ in range(MAX_WALK):
                    trial = attempt(best.settings | {name: best.settings[name] * ratio})
                    if trial.merit <= best.merit:
                        break
                    best = trial
                if best is not before:
                    break
        return best

    def _merit(self, scores: Array) -> tuple[float, Thresholds]:
        if not self.labels:
            return -float(np.mean((scores - self.truth) ** 2)), Thresholds()
        cut = tune_thresholds(self.truth, scores, "f1")
        on = cut.apply(scores)
        f1 = f1_score((on * self.truth).sum(axis=1), (on + self.truth).sum(axis=1), 1.0)
        return float(f1.mean()), cut
