"""The labels' own names, encoded like the texts, and how much of each a row holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, cells_at, dense, row_product
from core.data.dataset import Table
from core.encoders.characters import CharacterEncoder
from core.encoders.embeddings import EmbeddingEncoder
from core.encoders.features import FeatureEncoder
from core.encoders.words import TextEncoder

_JOINT = re.compile(r"[\W_]*[-_/.:][\W_]*|(?<=[a-z])(?=[A-Z])")
_LETTERS = re.compile(r"[^\W\d_]{2}")


def as_text(name: str) -> str | None:
    """`food-safety`, `FoodSafety` and `topic=food_safety` read alike. A bare code says nothing."""
    text = _JOINT.sub(" ", name.rpartition("=")[2])
    return text if _LETTERS.search(text) else None


@dataclass(frozen=True)
class Names:
    """`terms` (k×d) holds each name's words and runs, in blocks that begin at the columns `starts`.

    With a pretrained model, `vectors` (k×w) holds each name's vector, and a row's own vectors
    begin at the columns `vector_starts`. Of a vector that stands for several rows, `cohesion` (k,)
    says how alike they are.
    """

    terms: Matrix
    starts: Array
    vectors: Array | None
    vector_starts: list[int]
    cohesion: Array | None = None

    @classmethod
    def of(cls, names: Sequence[str], encoder: FeatureEncoder) -> Self | None:
        """None if the inputs have no text."""
        texts = np.array([as_text(name) for name in names], object)
        columns = tuple(column for column in encoder.columns if column.kind == "text")
        table = Table(columns, np.empty((len(texts), 0)), {c.name: texts for c in columns})
        blocks, starts, vector_starts = [], [], []
        for each, span in encoder.blocks:
            if isinstance(each, TextEncoder | CharacterEncoder):
                blocks.append(each.transform(table))
                starts.append(span.start)
            else:
                blocks.append(sparse.csr_array((len(texts), each.width)))
            if isinstance(each, EmbeddingEncoder) and any(texts):
                vector_starts.append(span.start)
        if not starts:
            return None
        vectors = encoder.embeddings[0].transform(table) if vector_starts else None
        terms = sparse.hstack(blocks, format="csr", dtype=np.float32)
        return cls(terms, np.array(starts), vectors, vector_starts)

    def evidence(self, X: Matrix, labels: Array) -> list[Array]:
        """For encoded rows X (n×d) and some labels of each (n×m), several measures, each n×m.

        They are the share of the name's terms that the row has and their weight in it, for each
        block; then the similarity of the vectors, and its distance from the row's best.
        """
        (n, m), n_blocks = labels.shape, len(self.starts)
        first, flat = self.terms.indptr, labels.ravel()
        counts = first[flat + 1] - first[flat]
        pairs = np.repeat(np.arange(n * m), counts)
        places = np.arange(len(pairs)) + (first[flat] - counts.cumsum() + counts)[pairs]
        columns, weights = self.terms.indices[places], self.terms.data[places]
        values = cells_at(X, pairs // m, columns)
        cells = (np.searchsorted(self.starts, columns, "right") - 1) * (n * m) + pairs
        measures = [
            block
            for each in (weights * weights * (values != 0), weights * values)
            for block in np.bincount(cells, each, n_blocks * n * m).reshape(n_blocks, n, m)
        ]
        if self.vectors is not None:
            for rows in self._vectors_of(X):
                similarity = (self.vectors[labels] @ rows[:, :, None])[:, :, 0]
                measures += [similarity, similarity.max(axis=1, keepdims=True) - similarity]
        return measures

    def likeness(self, X: Matrix) -> Array:
        """n×k: the similarity of encoded rows X (n×d), all texts together, to every vector."""
        assert self.vectors is not None
        return row_product(np.sum(self._vectors_of(X), axis=0), self.vectors.T)

    def _vectors_of(self, X: Matrix) -> list[Array]:
        assert self.vectors is not None
        width = self.vectors.shape[1]
        return [dense(X[:, at : at + width]).astype(np.float32) for at in self.vector_starts]
