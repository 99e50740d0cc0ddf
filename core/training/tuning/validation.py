"""Candidates fitted on some rows and scored on others that no stage has seen."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from core.arrays import Array, dense
from core.outputs.metrics import LabelTally, NumberTally, Tally, standard_error
from core.outputs.thresholds import Cut, tune_cut
from core.training.data import Problem, Recipe
from core.training.filling import fit_filler
from core.training.stages import STACKING, Landmarks, Stages

_MAX_SCORE_CELLS = 100_000_000

# Each trial picks on its own rows: landmarks picked with the held-out rows in view flatter
# themselves.
Pick = Callable[[Stages], Landmarks]


def most_landmarks(problem: Problem) -> int:
    """How many outputs' scores and weights fit in memory together."""
    longest = max(problem.n_rows, problem.X.shape[1] // 2, problem.n_outputs)
    return min(problem.n_outputs, max(_MAX_SCORE_CELLS // longest, 128), 3000)


class Trial:
    """Each output is learnt once, and serves every set of landmarks that holds it."""

    def __init__(self, stages: Stages, held: Problem, recipe: Recipe) -> None:
        self.stages, self.held, self.learners = stages, held, recipe.learners
        self.X = stages.weighting.apply(held.X) if held.has_features else None
        self.offset = stages.anchor(held.X) if stages.anchor else None
        self._fitted_scores: dict[int, Array] = {}
        self._held_scores: dict[int, Array] = {}

    def learn(self, columns: Array) -> None:
        new = np.setdiff1d(columns, np.fromiter(self._held_scores, int))
        if len(new) and self.held.has_features:
            predictor, scores = self.stages.learn(self.learners, new)
            self._fitted_scores.update(zip(new.tolist(), scores.T.copy(), strict=True))
            self._held_scores.update(zip(new.tolist(), predictor(self.X).T.copy(), strict=True))

    def predict(self, landmarks: Landmarks, decoders: list[str]) -> list[Array]:
        """The held-out rows' outputs (scores, for labels) under each decoder."""
        if not self.held.has_features:
            return [self._filled_in(landmarks.indices)] * len(decoders)
        self.learn(landmarks.indices)
        columns = landmarks.indices.tolist()
        held = np.stack([self._held_scores[j] for j in columns]).T
        P = None
        if STACKING.intersection(decoders):
            P = np.stack([self._fitted_scores[j] for j in columns]).T
        return [self._anchored(d(held)) for d in self.stages.decoders(decoders, landmarks, P)]

    def predict_each(self) -> Array:
        """As `predict` with every output a landmark, for more outputs than can be kept."""
        choice, k = max(self.learners, key=lambda each: each.weight), self.held.n_outputs
        learner = self.stages.learner(choice)
        blocks = (self.stages.Y[:, at : at + 512] for at in range(0, k, 512))
        return self._anchored(np.hstack([learner.fit(Y, choice.alpha)(self.X) for Y in blocks]))

    def _anchored(self, outputs: Array) -> Array:
        return np.ascontiguousarray(outputs if self.offset is None else outputs + self.offset)

    def _filled_in(self, landmarks: Array) -> Array:
        covariance, seed = self.stages.covariance, int(self.held.options.seed)
        Y, ordered = self.stages.Y, self.held.ordered
        filler = fit_filler(Y, covariance, landmarks, ordered, seed, only_landmarks=True)
        known = np.full(self.held.Y.shape, np.nan)
        known[:, landmarks] = dense(self.held.Y[:, landmarks])
        guess = covariance.mean + filler.fill(known - covariance.mean)[0]
        return np.where(np.isnan(known), guess, known)


def tally_of(problem: Problem, mean: Array, Y: Array, outputs: Array, cut: Cut) -> Tally:
    if problem.labels:
        labels = LabelTally(problem.n_outputs)
        labels.add(Y, cut.apply(outputs), outputs)
        return labels
    numbers = NumberTally(mean)
    numbers.add(Y, outputs)
    return numbers


def cut_for(problem: Problem, decoder: str, Y: Array, outputs: Array) -> Cut:
    tuned = problem.labels and decoder != "paper"
    return tune_cut(Y, outputs, problem.metric) if tuned else Cut()


@dataclass(frozen=True)
class Outcome:
    """A way to pick landmarks with its best decoder and cut; `rows` holds each row's merit."""

    pick: Pick
    decoder: str
    cut: Cut
    rows: Array

    @property
    def merit(self) -> float:
        return float(self.rows.mean()) if len(self.rows) else 0.0


class Validation:
    """The trials of all folds, judged as one."""

    def __init__(self, problem: Problem, trials: list[Trial]) -> None:
        self.problem, self.trials = problem, trials
        self.Y = np.concatenate([dense(trial.held.Y) for trial in trials])
        self._mean = problem.mean

    def learn(self, picks: list[Pick]) -> None:
        """Learn at once all that these will need, which is cheaper than bit by bit."""
        for trial in self.trials:
            trial.learn(np.concatenate([pick(trial.stages).indices for pick in picks]))

    def judge(self, pick: Pick, names: list[str] | None = None) -> Outcome:
        """With the better of one or two decoders; by default, of those that the options allow."""
        names = names or decoders_for(self.problem)
        by_trial = [trial.predict(pick(trial.stages), names) for trial in self.trials]
        outcomes = []
        for name, parts in zip(names, zip(*by_trial, strict=True), strict=True):
            outputs = np.concatenate(parts)
            cut = cut_for(self.problem, name, self.Y, outputs)
            if self.problem.has_features:
                tally = tally_of(self.problem, self._mean, self.Y, outputs, cut)
            else:
                tally = NumberTally(self._mean)
                tally.add(self.Y, outputs)
            outcomes.append(Outcome(pick, name, cut, tally.by_row(self.problem.metric)))
        first, last = outcomes[0], outcomes[-1]
        # With numbers, a few extreme rows can lure the stacked decoder far off, so it must win
        # clearly.
        margin = 0.0 if self.problem.labels else standard_error(last.rows - first.rows)
        return last if last.merit > first.merit + margin else first


def decoders_for(problem: Problem) -> list[str]:
    if not problem.has_features:
        return ["refit"]
    return ["refit", "stacked"] if problem.options.decoder == "auto" else [problem.options.decoder]
