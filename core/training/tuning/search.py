"""What the searches for landmarks share: how to select them, and how many the job asks for."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from core.arrays import dense
from core.data.splitter import MIN_ROWS_TO_TUNE, Split
from core.progress import Progress, part_of
from core.significance import TO_CLAIM, clearly_better
from core.training.data import Hyperparameters, TrainingData
from core.training.stages import Stages
from core.training.tuning.validation import Outcome, Pick, Validation, most_landmarks

# Selection costs the square of the count, and would take most of the job past this.
MAX_SEARCHED = 1024
# A gap under this share of the merit is a trifle, however certain ample data makes it.
LEAST_GAP = 0.005
# Scaling shows its worth on a few landmarks, where the trial is cheap.
_SCALING_COUNT = 32
# Past this count the sparse map's exact solve would take much of the job's time.
_SPARSE_COUNT = 128
# λ2 as a share of λ1: enough to drop the slightest links, and too little to change the landmarks.
_SPARSE_RATIO = 0.05


class Search(ABC):
    """Once made, `params` is its choice, and `chosen` how that did on held-out rows."""

    validation: Validation
    chosen: Outcome

    def __init__(self, data: TrainingData, progress: Progress) -> None:
        self.data = data
        self._judged: dict[Hyperparameters, Outcome] = {}
        options, k, fixed = data.options, data.n_outputs, data.fixed
        progress("tuning the learner", 0.0)
        params = self._start(data.splitter.validation(k))
        self.params = replace(params, standardize=bool(fixed.standardize), budget=options.budget)
        progress("selecting landmarks", 0.3)
        count = None if options.n_landmarks == "auto" else int(options.n_landmarks)
        if options.lambda1 is None and count != k:
            if fixed.standardize is None:
                self._try_variant(min(count or k // 4 or 1, _SCALING_COUNT), standardize=True)
            if options.max_error is not None:
                progress("seeking the fewest landmarks that reach max_error", 0.6)
                self.params = replace(self.params, budget=self._least_budget(options.max_error))
            elif not options.sized:
                count = self._allowed(self._best_count(part_of(progress, 0.5, 0.9)))
            self._try_variants(count)
        self.chosen = self.at(count)
        count = self._finish(count, part_of(progress, 0.9, 1.0))
        self.params = replace(self.params, count=count, decoder=self.chosen.decoder)

    @classmethod
    def settings(cls, data: TrainingData, progress: Progress) -> Hyperparameters:
        """Searches only if something is left open and there are rows enough to choose by."""
        options, fixed = data.options, data.fixed
        settled = (
            options.sized
            and options.max_error is None
            and "auto" not in (options.learner, options.decoder)
            and None not in (options.lambda2, fixed.standardize, fixed.alpha, fixed.weighting)
        )
        if not settled and data.n_rows >= MIN_ROWS_TO_TUNE:
            return cls(data, progress).params
        count = min(max(most_landmarks(data), data.constraints.fewest), data.constraints.most)
        asked = None if options.n_landmarks == "auto" else int(options.n_landmarks)
        return replace(
            cls._untuned(data),
            standardize=bool(fixed.standardize),
            count=asked if options.sized else count,
            budget=_unvalidated_budget(data),
        )

    @staticmethod
    @abstractmethod
    def _untuned(data: TrainingData) -> Hyperparameters:
        """For where there is nothing to choose, or too few rows to choose by."""

    @abstractmethod
    def _start(self, splits: list[Split]) -> Hyperparameters:
        """Choose all that comes before the landmarks, and set `validation`."""

    @abstractmethod
    def _best_count(self, progress: Progress) -> int: ...

    @abstractmethod
    def _finish(self, count: int | None, progress: Progress) -> int | None:
        """Choose all that comes after the landmarks, which may change their count."""

    def stages_of_all_rows(self) -> Stages:
        folds = self.validation.folds
        # Data large enough for a single fold has landmarks that its other rows would hardly change.
        return Stages(self.data, self.params, folds[0].stages if len(folds) == 1 else None)

    def pick(self, count: int) -> Pick:
        return _pick(self._sized(count))

    def at(self, count: int | None) -> Outcome:
        return self._judge(self._sized(count))

    def _judge(self, params: Hyperparameters) -> Outcome:
        if params not in self._judged:
            self._judged[params] = self.validation.judge(_pick(params))
        return self._judged[params]

    def _sized(self, count: int | None) -> Hyperparameters:
        """The budget binds only the job's own size. All outputs stand for a model of each."""
        params = replace(self.params, decoder=Hyperparameters.decoder, kernels=())
        if count is None or count == self.data.options.n_landmarks:
            return replace(params, count=count)
        count = count if count == self.data.n_outputs else self._allowed(count)
        return replace(params, count=count, budget=None)

    def _allowed(self, count: int) -> int:
        return min(max(count, self.data.constraints.fewest), self.data.constraints.most)

    def _ladder(self, most: int = MAX_SEARCHED) -> list[int]:
        data = self.data
        # As many landmarks as rows explain those rows exactly, whichever they are.
        top = min(most_landmarks(data), most, data.n_outputs - 1, max(data.n_rows // 2, 1))
        return [2**i for i in range(top.bit_length()) if 2**i >= top / 64]

    def _try_variants(self, count: int | None) -> None:
        cheap = count and count <= _SPARSE_COUNT and self.data.n_outputs <= MAX_SEARCHED
        if self.data.options.lambda2 is None and cheap:
            self._try_variant(count, lambda2_ratio=_SPARSE_RATIO)

    def _try_variant(self, count: int | None, **variant: Any) -> None:
        """Take up a variant of the selection only for a measurable gain."""
        current, other = self.at(count), self._judge(replace(self._sized(count), **variant))
        if clearly_better(other.rows - current.rows, TO_CLAIM, LEAST_GAP * abs(other.merit)):
            self.params = replace(self.params, **variant)

    def _least_budget(self, max_error: float) -> float:
        """The relative MSE is that of the held-out rows; for labels, that of their scores."""
        data, validation = self.data, self.validation
        folds, constraints = validation.folds, data.constraints
        spread = sum(np.nansum((each.stages.data.mean - dense(each.held.Y)) ** 2) for each in folds)

        def error(budget: float) -> float:
            scores = validation.scores(self._judge(replace(self.params, count=None, budget=budget)))
            squared = np.nansum((data.kind.bounded(scores) - validation.Y) ** 2)
            return float(squared / spread) if spread else 0.0

        # No more landmarks are tried than fit in memory.
        most = constraints.least_cost(min(most_landmarks(data), constraints.most))
        most = most if data.options.budget is None else min(data.options.budget, most)
        return constraints.least_budget(error, max_error, most)


def _pick(params: Hyperparameters) -> Pick:
    return lambda stages: stages.landmarks(params)


def _unvalidated_budget(data: TrainingData) -> float | None:
    """With too few rows to hold any out, `max_error` is met on the training rows."""
    if data.options.max_error is None:
        return data.options.budget
    path = Stages(data, Hyperparameters()).path(Hyperparameters())
    return data.constraints.least_budget(
        lambda budget: path.unexplained(path.landmarks(None, data.fixed.polish, budget)),
        data.options.max_error,
        data.options.budget,
    )
