"""Fitting the ranker on scores of rows that the learners did not see."""

import warnings
from dataclasses import replace

import numpy as np

from core.arrays import Array
from core.data.splitter import Split
from core.encoders.finder import Found
from core.encoders.names import Names
from core.encoders.profiles import Profiler
from core.model.predictors import LinearPredictor
from core.model.ranker import Habits, Ranker, reranked
from core.outputs.scores import Ranked, Scores, listed, stacked, top, truth_for
from core.progress import step_done
from core.training.data import TrainingData

# With fewer held-out rows, chance would decide whether a ranker pays.
MIN_ROWS = 100
# A true label is seldom further down, unless rows have many; then it is twice their usual number.
_DEPTH, _MAX_DEPTH = 25, 100
# The further labels that a vocabulary's names bring.
_NAMED = 40
_FOLDS, _SURE_ROWS = 3, 500
# A dozen inputs need no more units or steps: on real tags, more of either gained nothing. More
# inputs than units get a multiple of both.
_HIDDEN, _STEPS, _MAX_EPOCHS, _BATCH = 16, 1200, 60, 512


def ready_for_ranking(data: TrainingData, with_profiles: bool = False) -> TrainingData:
    """`data` with what a ranker reads, where one can be tried."""
    if data.kind.continuous or data.encoder is None:
        return data
    profiler = Profiler.of(data.encoder) if with_profiles else None
    vocabulary = data.naming and data.naming.vocabulary
    names = list(map(vocabulary.label, range(data.n_outputs))) if vocabulary else data.output_names
    return replace(data, names=Names.of(names, data.encoder), profiler=profiler)


def fit_ranker(
    data: TrainingData, rows: Array, scores: Scores, folds: list[Split] | None = None
) -> tuple[Ranker, Scores] | None:
    """From held-out `scores` of these `rows`: a ranker, and what it makes of rows that it did not
    see. Each fold fits a network, and the ranker is their mean. None if it has nothing to learn.

    `folds` are those that gave the scores, if all rows have one.
    """
    if data.names is None or len(rows) < MIN_ROWS:
        return None
    Y, draft = data.Y[rows], _draft(data, data.names, rows, listed(scores).shape[1])
    folds = folds or data.splitter.take(rows).folds(_FOLDS)
    parts, lists, bests = [], [], []
    for _, held in folds:
        # A row must not be part of the evidence for its own labels.
        judge = with_evidence_of(data, draft, np.setdiff1d(np.arange(data.n_rows), rows[held]))
        X, found = data.X[rows[held]], _found(data, rows[held])
        suggested, candidates = judge.candidates(X, scores[held], found)
        parts.append(judge.features(X, candidates, found))
        lists.append(suggested)
        bests.append(candidates)
    order = np.argsort(np.concatenate([held for _, held in folds]))
    features = np.concatenate(parts).reshape(len(rows), draft.depth, -1)[order]
    scores, best = stacked(lists)[order], top(stacked(bests)[order], draft.depth)
    truth = truth_for(best, Y)

    draft = with_evidence_of(data, draft)
    chances, members = np.empty_like(best.values), []
    for fitted, held in folds:
        known = ~np.isnan(truth[fitted])
        if len(np.unique(truth[fitted][known])) < 2:
            return None
        hidden, output = _network(features[fitted][known], truth[fitted][known], data.splitter.seed)
        members.append(replace(draft, hidden=hidden, output=output))
        chances[held] = members[-1].chances(features[held])[:, :, 0]
        step_done()
    ranker = _mean(members)
    if not _keeps_sure_labels(ranker, data, rows[:_SURE_ROWS], best[:_SURE_ROWS]):
        return None
    return ranker, reranked(scores, best, chances)


def with_evidence_of(data: TrainingData, ranker: Ranker, rows: Array | None = None) -> Ranker:
    """The same network, with the habits, profiles and names' records of these rows, or of all."""
    rows = np.arange(data.n_rows) if rows is None else rows
    Y, lexicon = data.Y[rows], ranker.lexicon
    profiles = data.profiler(data.X[rows], Y) if data.profiler else None
    if data.naming and lexicon:
        lexicon = data.naming.lexicon(data.rows[rows], Y, lexicon.count)
    return replace(ranker, habits=Habits.of(Y), profiles=profiles, lexicon=lexicon)


def _draft(data: TrainingData, names: Names, rows: Array, n_listed: int) -> Ranker:
    """How many labels a ranker looks at, and what brings them. It has learnt nothing yet."""
    usual = np.quantile((data.Y[rows] == 1).sum(axis=1), 0.9)
    depth = min(int(np.clip(2 * usual, _DEPTH, _MAX_DEPTH)), n_listed)
    # Suggestions by words gain nothing: the trees have read those.
    suggested = min(_DEPTH, n_listed - depth) if data.profiler and data.profiler.vector_spans else 0
    depth += suggested
    named, none = min(_NAMED, n_listed - depth) if data.naming else 0, data.Y[:0]
    lexicon = data.naming.lexicon(rows[:0], none, named) if data.naming else None
    layer = LinearPredictor(np.empty((0, 0)), np.empty(0), "identity")
    return Ranker(depth + named, names, Habits.of(none), layer, layer, None, suggested, lexicon)


def _found(data: TrainingData, rows: Array) -> list[Found]:
    return data.naming.found(data.rows[rows]) if data.naming else []


def _keeps_sure_labels(ranker: Ranker, data: TrainingData, rows: Array, best: Ranked) -> bool:
    """Whether it mostly leaves a true label first when the learners are sure of it.

    They are on a repeat of a training row. No held-out row is one, so nothing else checks that.
    """
    Y = data.Y[rows]
    sure = best.reordered(np.where(truth_for(best, Y) == 1, 1, best.values))
    again = ranker(data.X[rows], sure, _found(data, rows))
    before, after = (truth_for(top(each, 1), Y) == 1 for each in (sure, again))
    return bool(2 * after.sum() >= before.sum())


def _network(X: Array, y: Array, seed: int) -> tuple[LinearPredictor, LinearPredictor]:
    """Its two layers, with the scaling of X (pairs × f) folded into the first."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    mean, spread = X.mean(axis=0, dtype=np.float64), X.std(axis=0, dtype=np.float64)
    # A measure that hardly varies here must not be blown up when a new row has it.
    mean, spread = mean.astype(X.dtype), np.maximum(spread, 0.05).astype(X.dtype)
    size = -(-X.shape[1] // _HIDDEN)
    network = MLPClassifier(
        (size * _HIDDEN,),
        alpha=0.01,
        batch_size=min(_BATCH, len(X)),
        learning_rate_init=0.008,
        max_iter=int(np.clip(size * _STEPS * _BATCH // len(X), 3, _MAX_EPOCHS)),
        random_state=seed,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network.fit((X - mean) / spread, y)
    (first, second), (first_bias, second_bias) = network.coefs_, network.intercepts_
    first = first / spread[:, None]
    hidden = LinearPredictor(first, first_bias - mean @ first, "identity")
    return hidden, LinearPredictor(second, second_bias, "logistic")


def _mean(members: list[Ranker]) -> Ranker:
    """The networks side by side as one, whose log-odds are the mean of theirs."""
    hidden, output = [each.hidden for each in members], [each.output for each in members]
    return replace(
        members[0],
        hidden=LinearPredictor(
            np.hstack([layer.coef for layer in hidden]),
            np.hstack([layer.intercept for layer in hidden]),
            "identity",
        ),
        output=LinearPredictor(
            np.vstack([layer.coef for layer in output]) / len(members),
            np.mean([layer.intercept for layer in output], axis=0),
            "logistic",
        ),
    )
