"""From label scores to labels."""

from dataclasses import dataclass, replace

import numpy as np

from core.arrays import Array, Matrix
from core.outputs.metrics import f1_score
from core.outputs.scores import (
    Ranked,
    Scores,
    as_matrix,
    hide_unknown,
    listed,
    relisted,
    top,
    truth_for,
)

# Steps of the threshold; finer ones differ by less than a validation set can show.
_BINS = 200
# A score this small is rounding, and never turns a label on.
_LEAST = 1e-6
# The held-out occurrences at which a label's own threshold counts as much as the shared one.
_SUPPORTS = (300, 100, 30, 10)
# Labels get thresholds of their own only if that adds this share to the metric on unseen rows.
_LEAST_GAIN = 0.004
# Fewer labels than this cannot vouch for a precision.
_FEWEST_GIVEN = 10


@dataclass(frozen=True)
class Thresholds:
    """A label is on if its score reaches threshold·(the row's top score)^relative.

    With `always_one`, so is the row's top label. `by_label` (k,) takes the place of `threshold`.
    """

    threshold: float = 0.5
    relative: float = 0.0
    always_one: bool = False
    by_label: Array | None = None

    def apply(self, scores: Scores) -> Matrix:
        """n×k of 0 and 1, sparse if the scores are."""
        return as_matrix(relisted(scores, self.on(scores).view(np.uint8)))

    def on(self, scores: Scores) -> Array:
        """Booleans in the shape of `listed(scores)`."""
        values, least = listed(scores), self.by_label
        if least is not None and isinstance(scores, Ranked):
            least = least[scores.columns]
        threshold = self.threshold if least is None else least
        if not (self.relative or self.always_one):
            return values >= threshold
        rows, best = np.arange(len(values)), values.argmax(axis=1)
        highest = np.maximum(values[rows, best], _LEAST)
        on = values >= threshold * highest[:, None] ** self.relative
        if self.always_one:
            on[rows, best] |= highest > _LEAST
        return on


class _Candidates:
    """The best few labels of held-out rows (Y and scores n×k), which alone a threshold can reach.

    Arrays are n×m. The labels that occur in Y are numbered from 0 in `labels`; all others share
    the next number.
    """

    def __init__(self, Y: Matrix, scores: Scores, metric: str) -> None:
        self.metric, true = metric, Y == 1
        n_true = np.asarray(true.sum(axis=1)).reshape(-1, 1)
        self.best = top(hide_unknown(scores, Y), max(16, 2 * int(n_true.max(initial=0))))
        self.usable = self.best.values >= _LEAST
        self.found = (truth_for(self.best, Y) == 1) & self.usable
        support = np.asarray(true.sum(axis=0)).ravel()
        self.occurring = np.flatnonzero(support)
        self.support = np.r_[support[self.occurring], 0]
        numbers = np.where(support > 0, np.cumsum(support > 0) - 1, len(self.occurring))
        self.labels = numbers[self.best.columns]
        # What each label adds to its row's measure when it comes on after those above it.
        if metric == "hamming":
            gain = 2.0 * self.found - 1
        else:
            given = np.arange(1, self.found.shape[1] + 1)
            f1 = f1_score(self.found.cumsum(axis=1), n_true + given, 1.0)
            gain = np.diff(f1, axis=1, prepend=n_true == 0)
        self.gain = gain * self.usable
        self.n_true = n_true.ravel()

    def bins(self, rule: Thresholds) -> Array:
        """Thresholds are evenly spaced in their square root: rare labels need low ones."""
        values = np.maximum(self.best.values, _LEAST)
        bins = (np.sqrt(np.minimum(values / values[:, :1] ** rule.relative, 1)) * _BINS).astype(int)
        if rule.always_one:
            bins[:, 0] = _BINS
        return bins

    def shared_curve(self, bins: Array) -> Array:
        """The metric, up to a rising map, at each threshold."""
        if self.metric == "macro_f1":
            return self.label_curves(bins).sum(axis=0)
        if self.metric == "micro_f1":
            hits, given = (_reached(bins, each)[0] for each in (self.found, self.usable))
            return f1_score(hits, given + self.support.sum(), 0.0)
        return _reached(bins, self.gain)[0]

    def label_curves(self, bins: Array) -> Array:
        """Each label's part in the metric at each threshold, labels × thresholds."""
        cells, count = bins + self.labels * (_BINS + 1), len(self.support)
        if self.metric not in ("macro_f1", "micro_f1"):
            return _reached(cells, self.gain, count)
        hits, given = (_reached(cells, each, count) for each in (self.found, self.usable))
        if self.metric == "macro_f1":
            return f1_score(hits, given + self.support[:, None], 0.0)
        # A label raises the pooled F1 if its chance of being right is above half of that F1.
        return 2 * hits - given * self.shared_curve(bins).max()

    def merit(self, rule: Thresholds) -> float:
        """The metric under a rule; for 'hamming', the mistakes saved against giving no label."""
        on = rule.on(self.best) & self.usable
        hits = on & self.found
        if self.metric == "hamming":
            return float(2 * hits.sum() - on.sum())
        if self.metric == "micro_f1":
            return float(f1_score(hits.sum(), on.sum() + self.support.sum(), 0.0))
        if self.metric == "macro_f1":
            count = len(self.support)
            right, given = (np.bincount(self.labels[each], minlength=count) for each in (hits, on))
            return float(f1_score(right, given + self.support, 0.0).mean())
        return float(f1_score(hits.sum(axis=1), on.sum(axis=1) + self.n_true, 1.0).mean())


def _reached(cells: Array, weights: Array, count: int = 1) -> Array:
    """For `count` runs of bins, the weight that reaches each threshold: count × (_BINS − 1)."""
    sums = np.bincount(cells.ravel(), weights.ravel(), count * (_BINS + 1)).reshape(count, -1)
    return sums[:, ::-1].cumsum(axis=1)[:, ::-1][:, 1:-1]


def _smoothed(curves: Array, radius: int) -> Array:
    """Neighbouring thresholds vote, so that one lucky row cannot place the threshold."""
    window = np.bartlett(2 * radius + 3)[1:-1]
    padded = np.pad(curves, [(0, 0)] * (curves.ndim - 1) + [(radius, radius)], "edge")
    parts = (weight * padded[..., at : at + _BINS - 1] for at, weight in enumerate(window))
    return np.asarray(sum(parts) / window.sum())


def tune_thresholds(Y: Matrix, scores: Scores, metric: str) -> Thresholds:
    """The rule with one threshold that serves `metric` best on held-out rows (n×k).

    A metric that looks only at the order of labels gets the rule with the best F1.
    """
    candidates = _Candidates(Y, scores, metric)
    shapes = [Thresholds(0.0, relative, one) for relative in (0.0, 0.5) for one in (False, True)]
    radius = int(np.clip(200 / np.sqrt(max(Y.shape[0], 1)), 2, 10))
    results = []
    for shape in shapes[:1] if metric == "hamming" else shapes:
        smooth = _smoothed(candidates.shared_curve(candidates.bins(shape)), radius)
        tied = np.flatnonzero(smooth >= smooth.max() - 1e-9)
        threshold = float(((tied[len(tied) // 2] + 1) / _BINS) ** 2)
        results.append((round(smooth.max(), 6), replace(shape, threshold=threshold)))
    return max(results, key=lambda result: result[0])[1]


def tune_by_label(Y: Matrix, scores: Scores, metric: str, shared: Thresholds) -> Thresholds:
    """`shared`, with a threshold for each label if that pays on held-out rows (n×k).

    A label's own best threshold is shrunk toward the shared one, the more the rarer it is. Each
    half of the rows judges what the other half chose.
    """
    if Y.shape[0] < 2 * min(_SUPPORTS):
        return shared
    halves = [_Candidates(Y[at::2], scores[at::2], metric) for at in (0, 1)]
    gains = np.zeros(len(_SUPPORTS))
    for chooser, judge in (halves, halves[::-1]):
        before = judge.merit(shared)
        after = np.array([judge.merit(rule) for rule in _shrunk(chooser, shared)])
        gains += (after - before) / max(before, _LEAST) / 2
    if gains.max() < _LEAST_GAIN:
        return shared
    return _shrunk(_Candidates(Y, scores, metric), shared)[int(gains.argmax())]


def _shrunk(candidates: _Candidates, shared: Thresholds) -> list[Thresholds]:
    """One rule for each of `_SUPPORTS`."""
    steps, centre = np.arange(1, _BINS) / _BINS, np.sqrt(shared.threshold)
    curves = _smoothed(candidates.label_curves(candidates.bins(shared))[:-1], 10)
    # Of equally good thresholds, the one nearest to the shared one.
    own = steps[(curves - 1e-7 * np.abs(steps - centre)).argmax(axis=1)]
    support, rules = candidates.support[:-1], []
    for half in _SUPPORTS:
        roots = np.full(candidates.best.width, centre, np.float32)
        roots[candidates.occurring] += (own - centre) * support / (support + half)
        rules.append(replace(shared, by_label=roots**2))
    return rules


def reach_precision(Y: Matrix, scores: Scores, rule: Thresholds, target: float) -> Thresholds:
    """`rule` if `target` of the labels that it gives held-out rows (n×k) are right; otherwise the
    lowest threshold that is as precise or, failing that, the one whose precision is surest.

    A precision counts less one standard error, so that new rows usually reach it too.
    """
    candidates = _Candidates(Y, scores, "micro_f1")
    usable, found = candidates.usable, candidates.found

    def assured(hits: Array, given: Array) -> Array:
        return hits / given - np.sqrt(target * (1 - target) / given)

    on = rule.on(candidates.best) & usable
    if not usable.any() or (on.any() and assured(found[on].sum(), on.sum()) >= target):
        return rule
    order = np.argsort(-candidates.best.values[usable], kind="stable")
    values, hits = candidates.best.values[usable][order], found[usable][order].cumsum()
    # A threshold cannot part equal scores.
    ends = np.flatnonzero(np.diff(values, append=-np.inf))
    ends = ends[ends + 1 >= min(_FEWEST_GIVEN, len(values))]
    reached = ends[assured(hits[ends], ends + 1) >= target]
    # Precision levels off among the top scores. Above the surest threshold it is only luckier.
    surest = ends[_wilson_bound(hits[ends], ends + 1).argmax()]
    return Thresholds(float(values[reached.max(initial=surest)]))


def _wilson_bound(hits: Array, given: Array) -> Array:
    """The true precision that `hits` of `given` would exceed by two standard errors."""
    return np.asarray((hits + 2 - 2 * np.sqrt(hits * (given - hits) / given + 1)) / (given + 4))


def precision_recall(Y: Matrix, probabilities: Scores) -> list[dict[str, float]]:
    """Over all known cells of Y (n×k), for thresholds from 0.05 to 0.95 that give any label."""
    truth, values = truth_for(probabilities, Y), listed(probabilities)
    reachable = (values >= 0.05) & ~np.isnan(truth)
    values, right = values[reachable], truth[reachable] == 1
    n_true, points = max(int((Y == 1).sum()), 1), []
    for threshold in (step / 20 for step in range(1, 20)):
        given = right[values >= threshold]
        if len(given):
            precision, recall = float(given.mean()), float(given.sum() / n_true)
            points.append({"threshold": threshold, "precision": precision, "recall": recall})
    return points


def expected_f1_labels(probabilities: Array) -> Array:
    """For each row of n×k probabilities, the top labels that promise the best F1."""
    ranked = -np.sort(-probabilities, axis=1)
    total = ranked.sum(axis=1, keepdims=True) + np.arange(1, ranked.shape[1] + 1)
    f1 = 2 * ranked.cumsum(axis=1) / total
    last = ranked[np.arange(len(ranked)), f1.argmax(axis=1)]
    better_empty = (1 - ranked).prod(axis=1) > f1.max(axis=1)
    return ((probabilities >= last[:, None]) & ~better_empty[:, None]).view(np.uint8)
