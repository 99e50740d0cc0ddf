"""Choosing how many outputs to measure, and how to fill in from them."""

from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Array, known_moments
from core.data.splitter import Split
from core.model.errors import Errors
from core.model.estimate import Estimate
from core.model.evaluation import only_landmarks
from core.model.pipeline import filled_in
from core.outputs.kinds import Numbers
from core.outputs.scores import as_dense
from core.progress import Progress
from core.training.data import Hyperparameters, TrainingData
from core.training.filling import fit_filler
from core.training.kernels import choose_kernels, with_kernels
from core.training.stages import LandmarkSet, Stages
from core.training.tuning.search import Search
from core.training.tuning.validation import Validation

# The noise, as a share of each variance, that selection for filling in may allow for. It can
# lower the held-out error of drifting data by a few percent.
_LIFT = 0.04


@dataclass(frozen=True)
class FillingFold:
    stages: Stages
    held: TrainingData

    def estimate(self, landmarks: LandmarkSet) -> Estimate:
        """The held-out rows, filled in from their landmarks."""
        stages, indices, n = self.stages, landmarks.indices, self.held.n_rows
        covariance, data = stages.covariance, stages.data
        filler = fit_filler(stages.Y, covariance, indices, data.splitter, only_landmarks=True)
        errors = Errors(with_kernels(stages, indices, landmarks.kernels, filler), None)
        known = only_landmarks(self.held.Y, indices, data.n_outputs)
        guess = np.tile(covariance.mean, (n, 1))
        return filled_in(data.kind, errors, guess, known, np.ones(n, bool))

    def learn(self, columns: Array) -> None:
        """Measured outputs need no learning."""

    def predict(self, landmarks: LandmarkSet, decoders: list[str], mixed: bool) -> list[Array]:
        return [as_dense(self.estimate(landmarks).values)] * len(decoders)


class FillingSearch(Search):
    @staticmethod
    def _untuned(data: TrainingData) -> Hyperparameters:
        return Hyperparameters()

    def _start(self, splits: list[Split]) -> Hyperparameters:
        data, params = self.data, Hyperparameters()
        folds = [FillingFold(Stages(data.take(a), params), data.take(b)) for a, b in splits]
        # Filling in is judged by its squared error, whatever the outputs are.
        metric = data.metric if data.kind.continuous else "mse"
        self.validation = Validation(data, folds, ["refit"], metric, lambda *_: Numbers())
        return params

    def _best_count(self, progress: Progress) -> int:
        """More landmarks always help, so each must earn its measuring: it has to explain more
        than the average output's share of the variance.
        """
        variance = 1.0 if self.data.metric == "r2" else known_moments(self.data.Y)[1].mean()
        worth = float(variance) / self.data.n_outputs

        def cost(count: int) -> float:
            count = self._allowed(count)
            return count * worth - self.at(count).merit

        best = min(self._ladder() or [1], key=cost)
        step = best // 2
        while step >= max(best // 32, 1):
            around = [best - step, best, best + step]
            best = min((c for c in around if 1 <= c < self.data.n_outputs), key=cost)
            step //= 2
        return best

    def _try_variants(self, count: int | None) -> None:
        super()._try_variants(count)
        if self.data.kind.continuous:
            self._try_variant(count, lift=_LIFT)

    def _finish(self, count: int | None, progress: Progress) -> int | None:
        if self.data.options.effort == "best" and self.data.kind.continuous:
            progress("trying to fill in non-linearly", 0.0)
            pick, folds = self.chosen.pick, self.validation.folds
            kernels = choose_kernels([(f.stages, pick(f.stages).indices, f.held) for f in folds])
            self.params = replace(self.params, kernels=kernels)
        return count
