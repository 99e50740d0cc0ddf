"""Very many labels on few rows, where one exact ridge can serve them all.

A label tree's router must learn each leaf from its few rows, and what it loses stays lost.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, has_missing
from core.data.splitter import Split
from core.encoders.characters import CharacterEncoder
from core.encoders.words import TextEncoder
from core.model.label_tree import N_RANKED
from core.model.row_ridge import RowRidge, gram, held_out_weights, regularised_inverse
from core.outputs.scores import Ranked
from core.training.data import TrainingData

# The model holds a number for each pair of rows, and a prediction reads them all: 100 MB.
MAX_ROWS = 5000
# Penalties, for rows of unit length.
_ALPHAS = (0.5, 0.15)
# Where words have many forms, their runs say more than they do themselves.
_WORD_WEIGHTS = (1.0, 0.1)


@dataclass(frozen=True)
class RidgeSettings:
    alpha: float
    word_weight: float


def suits_ridge(data: TrainingData) -> bool:
    """Of all rows of a job. A choice of learner, penalty or trees asks for the label trees."""
    chosen = data.options.learner != "auto" or data.fixed.n_trees or data.fixed.alpha
    return data.n_rows <= MAX_ROWS and not (chosen or has_missing(data.Y))


class RidgeFits:
    """Of the rows of `data`, whose weighted features are X (n×d)."""

    def __init__(self, data: TrainingData, X: Matrix) -> None:
        self._X, self._words = sparse.csr_array(X, dtype=np.float32), np.zeros(X.shape[1], bool)
        blocks = data.encoder.blocks if data.encoder else []
        with_runs = {each.column for each, _ in blocks if isinstance(each, CharacterEncoder)}
        for each, span in blocks:
            self._words[span] = isinstance(each, TextEncoder) and each.column in with_runs
        self._grams = gram(self._X[:, self._words]), gram(self._X[:, ~self._words])
        on = sparse.csr_array(data.Y == 1, dtype=np.float32)
        seen = on.sum(axis=0) > 0
        # Every row lists as many labels as it does under label trees.
        count = max(seen.sum(), N_RANKED)
        self._columns = np.sort(np.argsort(~seen, kind="stable")[:count])
        self._n_labels, self._labels = data.n_outputs, on[:, self._columns]

    def best(self, held: Array, merits: Callable[[Ranked], Array]) -> tuple[RidgeSettings, Array]:
        """The settings under which the other rows serve the `held` ones best, and their merits."""
        weights, tried = _WORD_WEIGHTS if self._words.any() else _WORD_WEIGHTS[:1], {}
        for settings in (RidgeSettings(alpha, weight) for alpha in _ALPHAS for weight in weights):
            ridge = self.fit(settings)
            tried[settings] = merits(ridge.ranked([held_out_weights(ridge.inverse, held)]))
        return max(tried.items(), key=lambda it: it[1].mean())

    def fit(self, settings: RidgeSettings) -> RowRidge:
        words, others = self._grams
        inverse = regularised_inverse(settings.word_weight * words + others, settings.alpha)
        weights = np.where(self._words, settings.word_weight, 1).astype(np.float32)
        rows = sparse.csr_array(self._X.T)
        rows.data *= np.repeat(weights, np.diff(rows.indptr))
        return RowRidge(self._n_labels, self._columns, rows, inverse, self._labels)


def out_of_fold(ridge: RowRidge, folds: list[Split]) -> Ranked:
    """The scores of all its training rows, each by the other folds."""
    scores = ridge.ranked([held_out_weights(ridge.inverse, held) for _, held in folds])
    return scores[np.argsort(np.concatenate([held for _, held in folds]))]
