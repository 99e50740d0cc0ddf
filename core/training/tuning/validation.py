"""Candidates fitted on some rows and scored on others that no stage has seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from core.arrays import Array, Matrix, dense
from core.outputs.kinds import OutputKind
from core.outputs.metrics import Tally
from core.outputs.scores import Scores
from core.significance import TO_CLAIM, clearly_better
from core.training.data import MAX_SCORE_CELLS, Hyperparameters, TrainingData
from core.training.stages import STACKING, LandmarkSet, Stages

# Each fold picks on its own rows: landmarks picked with the held-out rows in view flatter
# themselves.
Pick = Callable[[Stages], LandmarkSet]


def most_landmarks(data: TrainingData) -> int:
    """How many outputs' scores and weights fit in memory together."""
    longest = max(data.n_rows, data.X.shape[1] // 2, data.n_outputs)
    return min(data.n_outputs, max(MAX_SCORE_CELLS // longest, 128), 3000)


class Fold(Protocol):
    """The `stages` of some rows, and other rows that are `held` out."""

    @property
    def stages(self) -> Stages: ...

    @property
    def held(self) -> TrainingData: ...

    def learn(self, columns: Array) -> None:
        """Get ready for landmarks among these outputs."""

    def predict(self, landmarks: LandmarkSet, decoders: list[str], mixed: bool) -> list[Array]:
        """The held-out rows' scores under each decoder; `mixed` with those of own learners."""


class LearningFold:
    """Each output is learnt once, and serves every set of landmarks that holds it."""

    def __init__(self, stages: Stages, held: TrainingData, params: Hyperparameters) -> None:
        self.stages, self.held, self.learners = stages, held, params.learners
        self.X = stages.weighting.apply(held.X)
        self.offset = stages.anchor(held.X) if stages.anchor else None
        self._fitted_scores: dict[int, Array] = {}
        self._held_scores: dict[int, Array] = {}

    def learn(self, columns: Array) -> None:
        new = np.setdiff1d(columns, np.fromiter(self._held_scores, int))
        if len(new):
            predictor, scores = self.stages.learn(self.learners, new)
            self._fitted_scores.update(zip(new.tolist(), scores.T.copy(), strict=True))
            self._held_scores.update(zip(new.tolist(), predictor(self.X).T.copy(), strict=True))

    def scores(self, columns: Array, held: bool) -> Array:
        """The learners' scores of the held-out rows, or else of the fitted rows, out of fold."""
        self.learn(columns)
        kept = self._held_scores if held else self._fitted_scores
        return np.stack([kept[j] for j in columns.tolist()]).T

    def predict(self, landmarks: LandmarkSet, decoders: list[str], mixed: bool) -> list[Array]:
        held = self.scores(landmarks.indices, held=True)
        P = self.scores(landmarks.indices, held=False) if STACKING.intersection(decoders) else None
        outputs = [decoder(held) for decoder in self.stages.decoders(decoders, landmarks, P)]
        if mixed:
            every = np.arange(self.held.n_outputs)
            fitted, own = self.scores(every, held=False), self.scores(every, held=True)
            mixes = [self.stages.mix(name, landmarks, fitted)[0] for name in decoders]
            outputs = [mix(decoded, own) for mix, decoded in zip(mixes, outputs, strict=True)]
        return [self.anchored(each) for each in outputs]

    def anchored(self, outputs: Array) -> Array:
        return np.ascontiguousarray(outputs if self.offset is None else outputs + self.offset)


def tally_of(kind: OutputKind, mean: Array, Y: Matrix, scores: Scores) -> Tally:
    """Of the answers that `kind` gives for `scores`, against Y (both n×k). `mean` is (k,)."""
    tally = kind.tally(mean)
    scores = kind.linked(scores)
    tally.add(Y, kind.decide(scores), scores)
    return tally


def rule_for(data: TrainingData, decoder: str, Y: Matrix, scores: Scores) -> OutputKind:
    """The kind with its decision rule tuned on held-out rows; the paper's rule is fixed."""
    return data.kind if decoder == "paper" else data.kind.tuned(Y, scores)


@dataclass(frozen=True)
class Outcome:
    """A way to pick landmarks with its best decoder and rule; `rows` holds each row's merit."""

    pick: Pick
    decoder: str
    kind: OutputKind
    rows: Array
    mixed: bool = False

    @property
    def merit(self) -> float:
        return float(self.rows.mean()) if len(self.rows) else 0.0


class Validation:
    """All folds, judged as one by a `metric`. `rule` is tuned for a decoder, outputs and scores."""

    def __init__(
        self,
        data: TrainingData,
        folds: Sequence[Fold],
        decoders: list[str],
        metric: str,
        rule: Callable[[str, Array, Array], OutputKind],
    ) -> None:
        self.data, self.folds = data, folds
        self.Y = np.concatenate([dense(fold.held.Y) for fold in folds])
        self._decoders, self._metric, self._rule = decoders, metric, rule

    def learn(self, picks: list[Pick]) -> None:
        """Learn at once all that these will need, which is cheaper than bit by bit."""
        for fold in self.folds:
            fold.learn(np.concatenate([pick(fold.stages).indices for pick in picks]))

    def scores(self, outcome: Outcome) -> Array:
        return self._scores(outcome.pick, [outcome.decoder], outcome.mixed)[0]

    def judge(self, pick: Pick, names: list[str] | None = None, mixed: bool = False) -> Outcome:
        """With the better of one or two decoders; by default, of those that the options allow."""
        names, outcomes = names or self._decoders, []
        for name, scores in zip(names, self._scores(pick, names, mixed), strict=True):
            kind = self._rule(name, self.Y, scores)
            rows = tally_of(kind, self.data.mean, self.Y, scores).by_row(self._metric)
            outcomes.append(Outcome(pick, name, kind, rows, mixed))
        first, last = outcomes[0], outcomes[-1]
        # With numbers, a few extreme rows can lure the stacked decoder far off.
        if self.data.kind.continuous:
            return last if clearly_better(last.rows - first.rows) else first
        if names is self._decoders and clearly_better(last.rows - first.rows, TO_CLAIM):
            # The stacked map shrinks toward the refitted one, so it will not lose much later on.
            self._decoders = names[-1:]
        return last if last.merit > first.merit else first

    def _scores(self, pick: Pick, names: list[str], mixed: bool) -> list[Array]:
        by_fold = [fold.predict(pick(fold.stages), names, mixed) for fold in self.folds]
        return [np.concatenate(parts) for parts in zip(*by_fold, strict=True)]
