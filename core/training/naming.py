"""What the training rows show of a vocabulary's names."""

from typing import Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix
from core.data.dataset import Dataset, Table
from core.data.vocabulary import Vocabulary
from core.encoders.finder import CLOSE, MATCHED, Finder, Found
from core.model.evaluation import even_sample
from core.model.lexicon import Lexicon
from core.model.naming import NamedRanker
from core.model.ranker import Ranker
from core.outputs.kinds import OutputKind
from core.progress import step_done

# Each name's record comes from at most this many rows, since finding names takes milliseconds.
_RECORD_ROWS = 6000
# Terms that rows have show how often a name is right. For terms without rows, that holds until
# about this many of their own matches show otherwise.
_IMAGINED_MATCHES = 10
_ROWS_AT_ONCE = 512


class Naming:
    """Rows are known by their places in the data set, and each is searched once."""

    def __init__(self, vocabulary: Vocabulary, table: Table) -> None:
        self.vocabulary, self.finder, self._table = vocabulary, Finder.of(vocabulary, table), table
        self._recorded = even_sample(np.arange(table.n_rows), _RECORD_ROWS)
        self._found: dict[int, Found] = {}
        places, k = vocabulary.places, len(vocabulary.ids)
        links = np.array([[places[it] for it in pair] for pair in vocabulary.broader], np.int32)
        cells = np.ones(len(links), np.float32), tuple(links.reshape(-1, 2).T)
        self._broader = sparse.csr_array(cells, shape=(k, k))

    @classmethod
    def of(cls, dataset: Dataset) -> Self | None:
        """None without a vocabulary, or without a text in which to find its names."""
        if not (dataset.vocabulary and dataset.features.strings_of("text")):
            return None
        return cls(dataset.vocabulary, dataset.features)

    def found(self, rows: Array) -> list[Found]:
        new = np.array([row for row in rows.tolist() if row not in self._found], np.intp)
        for block in (new[at : at + _ROWS_AT_ONCE] for at in range(0, len(new), _ROWS_AT_ONCE)):
            self._found.update(
                zip(block.tolist(), self.finder(self._table.take(block)), strict=True)
            )
            step_done()
        return [self._found[row] for row in rows.tolist()]

    def lexicon(self, rows: Array, Y: Matrix, count: int) -> Lexicon:
        """From these rows and their labels Y."""
        return Lexicon(count, *self._record(rows, Y, MATCHED), self._broader)

    def ranker(
        self, rows: Array, Y: Matrix, ranker: Ranker | None, kind: OutputKind
    ) -> NamedRanker:
        """For a model of these rows and their labels Y, whose scores `kind` has calibrated."""
        support = kind.support(Y)
        matched, right = self._record(rows, Y, CLOSE)
        seen = support > 0
        usual = (right[seen].sum() + 1) / (matched[seen].sum() + 2)
        # To its only row, a term is as new as one without rows is to any.
        hits = right[support == 1].sum()
        trials = hits + matched[~seen].sum()
        chance = (hits + _IMAGINED_MATCHES * usual) / (trials + _IMAGINED_MATCHES)
        # With many trials the ranker has learnt more of them than their mean.
        chance *= _IMAGINED_MATCHES / (trials + _IMAGINED_MATCHES) if ranker else 1
        floor = max(float(kind.score_for(np.array([chance]))[0]), 0.0)
        return NamedRanker(self.finder, ranker, ~seen, floor)

    def _record(self, rows: Array, Y: Matrix, measure: int) -> tuple[Array, Array]:
        """(k,) each: in how many of the rows a term has this measure, and in how many rightly."""
        (counted,), k = np.nonzero(np.isin(rows, self._recorded)), Y.shape[1]
        terms = [it.terms[it.measures[:, measure] > 0] for it in self.found(rows[counted])]
        columns = np.concatenate([np.empty(0, np.int32), *terms])
        starts = np.cumsum([0, *map(len, terms)])
        hits = sparse.csr_array((np.ones(len(columns)), columns, starts), shape=(len(terms), k))
        right = hits.multiply(Y[counted] == 1).sum(axis=0)
        return hits.sum(axis=0).astype(np.float32), right.astype(np.float32)
