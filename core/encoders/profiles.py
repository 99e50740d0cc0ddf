"""Each label's profile: the typical words and the mean vector of the rows that have it."""

from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense, unit_rows
from core.encoders.embeddings import EmbeddingEncoder
from core.encoders.features import FeatureEncoder
from core.encoders.names import Names
from core.encoders.words import TextEncoder
from core.progress import step_done

# Of a profile at unit length, this keeps the few dozen terms that hold most of it.
_LEAST_WEIGHT = 0.05
# Before its slight terms go, a common label's profile holds most of the vocabulary.
_LABELS_AT_ONCE = 2048


@dataclass(frozen=True)
class Profiler:
    """`shared` (d×v) takes the words of all text columns to one vocabulary, so that a word learnt
    from titles also counts in an abstract. The blocks of words begin at the columns `starts`.
    """

    shared: Matrix
    starts: Array
    vector_spans: list[slice]

    @classmethod
    def of(cls, encoder: FeatureEncoder) -> Self | None:
        """None if the inputs have no text."""
        words = [(each, span) for each, span in encoder.blocks if isinstance(each, TextEncoder)]
        if not words:
            return None
        numbers: dict[str, int] = {}
        terms = [numbers.setdefault(term, len(numbers)) for each, _ in words for term in each.terms]
        columns = np.concatenate([np.arange(span.start, span.stop) for _, span in words])
        cells = columns.astype(np.int32), np.array(terms, np.int32)
        shape = encoder.blocks[-1][1].stop, len(numbers)
        shared = sparse.csr_array((np.ones(len(terms), np.float32), cells), shape=shape)
        spans = [span for each, span in encoder.blocks if isinstance(each, EmbeddingEncoder)]
        return cls(shared, np.array([span.start for _, span in words]), spans)

    def __call__(self, X: Matrix, Y: Matrix) -> Names:
        """From encoded rows X (n×d) and their labels Y (n×k): names that the rows have earned."""
        rows_of = sparse.csr_array((Y == 1).T, dtype=np.float32)
        words, parts = sparse.csr_array(X, dtype=np.float32) @ self.shared, []
        for at in range(0, rows_of.shape[0], _LABELS_AT_ONCE):
            sums = rows_of[at : at + _LABELS_AT_ONCE] @ words
            sums.data /= np.repeat(np.sqrt(sums.power(2).sum(axis=1)), np.diff(sums.indptr))
            sums.data[sums.data < _LEAST_WEIGHT] = 0
            sums.eliminate_zeros()
            parts.append(sums @ self.shared.T)
            step_done()
        terms = sparse.vstack(parts, format="csr").sorted_indices()
        if not self.vector_spans:
            return Names(terms, self.starts, None, [])
        blocks = (dense(X[:, span]).astype(np.float32) for span in self.vector_spans)
        rows = unit_rows(reduce(np.add, blocks))
        sums, whitening = rows_of @ rows, _whitening(rows)
        # With the second product here, a row's own vector needs none.
        vectors = unit_rows(sums @ whitening) @ whitening.T
        cohesion = np.linalg.norm(sums, axis=1) / np.maximum(rows_of.sum(axis=1), 1)
        starts = [span.start for span in self.vector_spans]
        return Names(terms, self.starts, vectors, starts, cohesion)


def _whitening(rows: Array) -> Array:
    """w×w: shrinks the directions that most `rows` (n×w) share, which tell no two labels apart."""
    energy, directions = np.linalg.eigh((rows.T @ rows).astype(np.float64))
    return (directions / np.sqrt(1 + energy / (energy.mean() or 1))).astype(np.float32)
