"""From label scores to labels."""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class Thresholds:
    """A label is on if its score reaches threshold·(the row's top score)^relative.

    With `always_one`, so is the row's top label.
    """

    threshold: float = 0.5
    relative: float = 0.0
    always_one: bool = False

    def apply(self, scores: Scores) -> Matrix:
        """n×k of 0 and 1, sparse if the scores are."""
        return as_matrix(relisted(scores, self._on(listed(scores))))

    def _on(self, scores: Array) -> Array:
        if not (self.relative or self.always_one):
            return (scores >= self.threshold).view(np.uint8)
        rows, best = np.arange(len(scores)), scores.argmax(axis=1)
        highest = np.maximum(scores[rows, best], _LEAST)
        on = scores >= (self.threshold * highest**self.relative)[:, None]
        if self.always_one:
            on[rows, best] |= highest > _LEAST
        return on.view(np.uint8)


def tune_thresholds(Y: Matrix, scores: Scores, metric: str) -> Thresholds:
    """From held-out rows (n×k): the least Hamming loss or the best F1 of that kind."""
    n_true = np.asarray((Y == 1).sum(axis=1)).reshape(-1, 1)
    best = top(hide_unknown(scores, Y), max(16, 2 * int(n_true.max())))
    if metric in ("macro_f1", "micro_f1"):
        return _for_cells(Y, best, metric)
    ranked, found = best.values, truth_for(best, Y) == 1
    # What each label adds to its row's measure when it comes on after those above it.
    if metric == "hamming":
        gain = 2.0 * found - 1
        shapes = [(0.0, False)]
    else:
        f1 = f1_score(found.cumsum(axis=1), n_true + np.arange(1, ranked.shape[1] + 1), 1.0)
        gain = np.diff(f1, axis=1, prepend=n_true == 0)
        shapes = [(0.0, False), (0.0, True), (0.5, False), (0.5, True)]
    gain[ranked < _LEAST] = 0
    ranked = np.maximum(ranked, _LEAST)
    # Neighbouring thresholds vote, so that one lucky row cannot place the threshold.
    radius = int(np.clip(200 / np.sqrt(len(ranked)), 2, 10))
    window = np.bartlett(2 * radius + 3)[1:-1]
    results = []
    for relative, always_one in shapes:
        # Thresholds are evenly spaced in their square root: rare labels need low ones.
        bins = (np.sqrt(np.minimum(ranked / ranked[:, :1] ** relative, 1)) * _BINS).astype(int)
        if always_one:
            bins[:, 0] = _BINS
        total = np.bincount(bins.ravel(), gain.ravel(), _BINS + 1)[::-1].cumsum()[::-1][1:-1]
        smooth = np.convolve(np.pad(total, radius, "edge"), window / window.sum(), "valid")
        tied = np.flatnonzero(smooth >= smooth.max() - 1e-9)
        threshold = ((tied[len(tied) // 2] + 1) / _BINS) ** 2
        results.append((round(smooth.max(), 6), Thresholds(float(threshold), relative, always_one)))
    return max(results, key=lambda result: result[0])[1]


def _for_cells(Y: Matrix, best: Ranked, metric: str) -> Thresholds:
    """The plain threshold with the best F1 over all cells, or over each label's."""
    pooled = metric == "micro_f1"
    true = np.asarray((Y == 1).sum(axis=0)).ravel()
    true = true.sum(keepdims=True) if pooled else true
    labels, found = best.columns * (not pooled), truth_for(best, Y) == 1
    ladder = (np.arange(2, _BINS, 2) / _BINS) ** 2

    def f1(on: Array) -> float:
        hits, given = (
            np.bincount(labels[cells], minlength=len(true)) for cells in (on & found, on)
        )
        return float(f1_score(hits, true + given, 0.0).mean())

    merits = np.pad([f1(best.values >= threshold) for threshold in ladder], 2, "edge")
    return Thresholds(float(ladder[np.convolve(merits, np.bartlett(7)[1:-1], "valid").argmax()]))


def expected_f1_labels(probabilities: Array) -> Array:
    """For each row of n×k probabilities, the top labels that promise the best F1."""
    ranked = -np.sort(-probabilities, axis=1)
    total = ranked.sum(axis=1, keepdims=True) + np.arange(1, ranked.shape[1] + 1)
    f1 = 2 * ranked.cumsum(axis=1) / total
    last = ranked[np.arange(len(ranked)), f1.argmax(axis=1)]
    better_empty = (1 - ranked).prod(axis=1) > f1.max(axis=1)
    return ((probabilities >= last[:, None]) & ~better_empty[:, None]).view(np.uint8)
