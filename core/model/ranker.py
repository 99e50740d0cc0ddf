"""A second look at each row's best labels, with evidence that their own learners lack."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, cell_keys, values_at
from core.encoders.finder import Found
from core.encoders.names import Names
from core.model.associations import shares_together
from core.model.lexicon import Lexicon
from core.model.predictors import LinearPredictor
from core.outputs.scores import Ranked, Scores, top, top_columns

# Only a row's few best labels are sure enough to imply others.
_IMPLYING = 6
_IMAGINED_ROWS = 3
# Rows are ranked this many at a time, which bounds the arrays of their pairs.
_BLOCK_ROWS = 256


@dataclass(frozen=True)
class Habits:
    """How often each label is on (k,), and `implies` (k×k), the chance of one given another."""

    counts: Array
    implies: Matrix

    @classmethod
    def of(cls, Y: Matrix) -> Self:
        shares = shares_together(Y, _IMAGINED_ROWS)
        counts = np.asarray((Y == 1).sum(axis=0), np.float32)
        return cls(counts, shares - sparse.diags_array(shares.diagonal()))

    @cached_property
    def _keys(self) -> Array:
        return cell_keys(self.implies)

    def implied(self, labels: Array, scores: Array) -> Array:
        """What each row's best labels say of all its `labels`; every array is n×m, best first."""
        wanted = labels[:, :_IMPLYING, None].astype(np.int64) * len(self.counts) + labels[:, None]
        chances = values_at(self._keys, self.implies.data, wanted)
        return np.asarray((scores[:, None, :_IMPLYING] @ chances)[:, 0])


def pair_features(
    X: Matrix, best: Ranked, names: Names, habits: Habits, profiles: Names | None, more: list[Array]
) -> Array:
    """For encoded rows X (n×d) and each one's m best labels: (n·m)×f. Each of `more` is n×m."""
    scores = np.clip(best.values, 0, 1.5)
    highest, total = scores[:, :1] + 1e-4, scores.sum(axis=1, keepdims=True)
    features = [
        *(scores, np.log(scores + 1e-3), scores / highest, highest, total),
        np.log1p(habits.counts[best.columns]),
        np.sqrt(habits.implied(best.columns, scores)),
        *names.evidence(X, best.columns),
        *more,
    ]
    if profiles:
        # Long texts are like every profile, so a likeness also counts against the row's greatest.
        for likeness in profiles.evidence(X, best.columns):
            features += [likeness, likeness.max(axis=1, keepdims=True) - likeness]
        if profiles.cohesion is not None:
            features.append(profiles.cohesion[best.columns])
    table = np.empty((*scores.shape, len(features)), np.float32)
    for at, feature in enumerate(features):
        table[:, :, at] = feature
    return table.reshape(-1, len(features))


def with_suggestions(
    X: Matrix, scores: Scores, profiles: Names | None, depth: int, count: int
) -> Scores:
    """`scores`, where the last `count` of the first `depth` places go to the labels whose profiles
    are most like the encoded rows X (n×d). Label trees overlook many labels that have few rows.
    """
    if not count:
        return scores
    assert profiles and isinstance(scores, Ranked)
    kept, parts = scores.columns[:, : depth - count], []
    for at in range(0, len(scores), _BLOCK_ROWS):
        likeness = profiles.likeness(X[at : at + _BLOCK_ROWS])
        np.put_along_axis(likeness, kept[at : at + _BLOCK_ROWS], -np.inf, axis=1)
        parts.append(top_columns(likeness, count))
    return scores.led_by(np.hstack([kept, np.vstack(parts)])) if parts else scores


def reranked(scores: Scores, best: Ranked, chances: Array) -> Scores:
    """`scores`, with `chances` (n×m) for the `best` labels and all others below them, in order."""
    rows, least = np.arange(len(chances))[:, None], chances.min(axis=1, keepdims=True)
    if not isinstance(scores, Ranked):
        values = np.clip(scores, 0, 1) * least
        values[rows, best.columns] = chances
        return values
    if not np.array_equal(scores.columns[:, : chances.shape[1]], best.columns):
        scores = scores.led_by(best.columns)
    values = np.clip(scores.values, 0, 1) * least
    values[:, : chances.shape[1]] = chances
    return scores.reordered(values)


@dataclass(frozen=True)
class Ranker:
    """One small network scores every pair of a row and one of its `depth` best labels.

    The profiles choose `suggested` of those labels, and a vocabulary's `lexicon` some more.
    """

    depth: int
    names: Names
    habits: Habits
    hidden: LinearPredictor
    output: LinearPredictor
    profiles: Names | None = None
    suggested: int = 0
    lexicon: Lexicon | None = None

    def __call__(self, X: Matrix, scores: Scores, found: Sequence[Found] = ()) -> Scores:
        """From encoded rows X (n×d) and their scores to better scores, of the same form.

        A `lexicon` needs the names that were `found` in each row.
        """
        scores, best = self.candidates(X, scores, found)
        chances = np.empty(best.values.shape, best.values.dtype)
        for at in range(0, len(best), _BLOCK_ROWS):
            rows = slice(at, at + _BLOCK_ROWS)
            part = X if len(best) <= _BLOCK_ROWS else X[rows]
            features = self.features(part, best[rows], found[rows])
            chances[rows] = self.chances(features).reshape(chances[rows].shape)
        return reranked(scores, best, chances)

    def candidates(
        self, X: Matrix, scores: Scores, found: Sequence[Found]
    ) -> tuple[Scores, Ranked]:
        """The scores with the profiles' suggestions, and the labels to look at."""
        unnamed = self.depth - (self.lexicon.count if self.lexicon else 0)
        scores = with_suggestions(X, scores, self.profiles, unnamed, self.suggested)
        if self.lexicon is None:
            return scores, top(scores, self.depth)
        return scores, self.lexicon.candidates(X, scores, found, self.names, self.depth)

    def features(self, X: Matrix, best: Ranked, found: Sequence[Found]) -> Array:
        more = self.lexicon.evidence(best, found) if self.lexicon else []
        return pair_features(X, best, self.names, self.habits, self.profiles, more)

    def chances(self, features: Array) -> Array:
        """From pairs × f to pairs × 1."""
        return self.output(np.maximum(self.hidden(features), 0))
