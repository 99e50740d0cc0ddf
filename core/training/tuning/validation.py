"""Candidates fitted on some rows and scored on others that no stage has seen."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from core.arrays import Array, Matrix, dense
from core.outputs.kinds import Numbers, OutputKind
from core.outputs.metrics import Tally, standard_error
from core.outputs.scores import Scores
from core.training.data import MAX_SCORE_CELLS, Hyperparameters, TrainingData
from core.training.filling import fit_filler
from core.training.kernels import fit_kernels
from core.training.stages import STACKING, Landmarks, Stages

# Each fold picks on its own rows: landmarks picked with the held-out rows in view flatter
# themselves.
Pick = Callable[[Stages], Landmarks]


def most_landmarks(data: TrainingData) -> int:
    """How many outputs' scores and weights fit in memory together."""
    longest = max(data.n_rows, data.X.shape[1] // 2, data.n_outputs)
    return min(data.n_outputs, max(MAX_SCORE_CELLS // longest, 128), 3000)


class Fold:
    """Each output is learnt once, and serves every set of landmarks that holds it."""

    def __init__(self, stages: Stages, held: TrainingData, params: Hyperparameters) -> None:
        self.stages, self.held, self.learners = stages, held, params.learners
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

    def scores(self, columns: Array, held: bool) -> Array:
        """The learners' scores of the held-out rows, or else of the fitted rows, out of fold."""
        self.learn(columns)
        kept = self._held_scores if held else self._fitted_scores
        return np.stack([kept[j] for j in columns.tolist()]).T

    def predict(self, landmarks: Landmarks, decoders: list[str], mixed: bool) -> list[Array]:
        """The held-out rows' scores under each decoder; `mixed` with those of own learners."""
        if not self.held.has_features:
            return [self._filled_in(landmarks)] * len(decoders)
        held = self.scores(landmarks.indices, held=True)
        P = self.scores(landmarks.indices, held=False) if STACKING.intersection(decoders) else None
        outputs = [decoder(held) for decoder in self.stages.decoders(decoders, landmarks, P)]
        if mixed:
            every = np.arange(self.held.n_outputs)
            fitted, own = self.scores(every, held=False), self.scores(every, held=True)
            mixes = [self.stages.mix(name, landmarks, fitted)[0] for name in decoders]
            outputs = [mix(decoded, own) for mix, decoded in zip(mixes, outputs, strict=True)]
        return [self._anchored(each) for each in outputs]

    def _anchored(self, outputs: Array) -> Array:
        return np.ascontiguousarray(outputs if self.offset is None else outputs + self.offset)

    def _filled_in(self, chosen: Landmarks) -> Array:
        landmarks = chosen.indices
        covariance, splitter = self.stages.covariance, self.stages.data.splitter
        filler = fit_filler(self.stages.Y, covariance, landmarks, splitter, only_landmarks=True)
        known = np.full(self.held.Y.shape, np.nan)
        known[:, landmarks] = dense(self.held.Y[:, landmarks])
        guess = covariance.mean + filler.fill(known - covariance.mean)[0]
        if chosen.kernels:
            guess += fit_kernels(self.stages, landmarks, chosen.kernels)(known - covariance.mean)
        return np.where(np.isnan(known), guess, known)


def tally_of(kind: OutputKind, mean: Array, Y: Matrix, scores: Scores) -> Tally:
    """Of the answers that `kind` gives for `scores`, against Y (both n×k). `mean` is (k,)."""
    tally = kind.tally(mean)
    scores = kind.linked(scores) if isinstance(scores, np.ndarray) else scores
    tally.add(Y, kind.decide(scores), scores)
    return tally


def rule_for(data: TrainingData, decoder: str, Y: Matrix, scores: Scores) -> OutputKind:
    """The kind with its decision rule tuned on held-out rows; the paper's rule is fixed."""
    # Links bend the learners' scores, and without features there are none.
    fixed = decoder == "paper" or (data.kind.continuous and not data.has_features)
    return data.kind if fixed else data.kind.tuned(Y, scores)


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
    """All folds, judged as one."""

    def __init__(self, data: TrainingData, folds: list[Fold]) -> None:
        self.data, self.folds = data, folds
        self.Y = np.concatenate([dense(fold.held.Y) for fold in folds])
        self._mean = data.mean

    def learn(self, picks: list[Pick]) -> None:
        """Learn at once all that these will need, which is cheaper than bit by bit."""
        for fold in self.folds:
            fold.learn(np.concatenate([pick(fold.stages).indices for pick in picks]))

    def judge(self, pick: Pick, names: list[str] | None = None, mixed: bool = False) -> Outcome:
        """With the better of one or two decoders; by default, of those that the options allow."""
        names = names or decoders_for(self.data)
        by_fold = [fold.predict(pick(fold.stages), names, mixed) for fold in self.folds]
        outcomes = []
        for name, parts in zip(names, zip(*by_fold, strict=True), strict=True):
            outputs = np.concatenate(parts)
            kind = rule_for(self.data, name, self.Y, outputs)
            # Filling in is judged by its squared error, whatever the outputs are.
            judged = kind if self.data.has_features or kind.continuous else Numbers()
            tally = tally_of(judged, self._mean, self.Y, outputs)
            rows = tally.by_row(self.data.tuning_metric)
            outcomes.append(Outcome(pick, name, kind, rows, mixed))
        first, last = outcomes[0], outcomes[-1]
        # With numbers, a few extreme rows can lure the stacked decoder far off, so it must win
        # clearly.
        margin = standard_error(last.rows - first.rows) if self.data.kind.continuous else 0.0
        return last if last.merit > first.merit + margin else first


def decoders_for(data: TrainingData) -> list[str]:
    if not data.has_features:
        return ["refit"]
    return ["refit", "stacked"] if data.options.decoder == "auto" else [data.options.decoder]
