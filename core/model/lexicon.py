"""What a vocabulary tells the ranker: which terms to look at, and what speaks for each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.arrays import Array, Matrix, cell_keys, values_at
from core.encoders.finder import COSINE, COVERED, FIT, MATCHED, N_MEASURES, TOGETHER, Found
from core.encoders.names import Names
from core.outputs.scores import Ranked, Scores, top, top_columns

# With a pretrained model, this share of the candidates are the names nearest in meaning.
_BY_MEANING = 0.25
# A name's record counts as if it had one more match, which was right this often.
_USUAL_PRECISION = 0.1


@dataclass(frozen=True)
class Lexicon:
    """Names bring `count` of a row's candidates. In training rows, each term's name `matched` (k,)
    so often, and was `right` (k,) so often. `broader` (CSR, k×k) marks each term's broader terms.
    """

    count: int
    matched: Array
    right: Array
    broader: Matrix

    def candidates(
        self, X: Matrix, scores: Scores, found: Sequence[Found], names: Names, depth: int
    ) -> Ranked:
        """`depth` terms for each encoded row (n×d): its best, and then those that names bring."""
        best, kept = top(scores, depth), depth - self.count
        columns, n_meant = best.columns.copy(), int(_BY_MEANING * self.count)
        for i, (terms, measures) in enumerate(found):
            record = self._precision(terms) * measures[:, FIT] * measures[:, TOGETHER]
            merit = np.sqrt(record) / 4 + measures[:, COSINE] * measures[:, COVERED]
            wanted = columns[i, :kept].tolist()
            if names.vectors is not None and n_meant:
                wanted += top_columns(names.likeness(X[i : i + 1]), n_meant)[0].tolist()
            wanted += terms[np.argsort(-merit, kind="stable")[:depth]].tolist()
            columns[i] = list(dict.fromkeys(wanted + columns[i, kept:].tolist()))[:depth]
        if isinstance(scores, Ranked):
            led = scores.led_by(columns)
            return Ranked(columns, led.values[:, :depth], led.width)
        return Ranked(columns, np.take_along_axis(scores, columns, axis=1), best.width)

    def evidence(self, best: Ranked, found: Sequence[Found]) -> list[Array]:
        """Several measures of each row's candidates, each n×m."""
        columns = best.columns
        measures = np.zeros((*columns.shape, N_MEASURES), np.float32)
        for i, (terms, own) in enumerate(found):
            if len(terms):
                at = np.minimum(terms.searchsorted(columns[i]), len(terms) - 1)
                measures[i] = own[at] * (terms[at] == columns[i])[:, None]
        cosine, matched = measures[:, :, COSINE], measures[:, :, MATCHED]
        precision = self._precision(columns)
        evidence = [
            *np.moveaxis(measures, 2, 0),
            cosine / (cosine.max(axis=1, keepdims=True) + 1e-3),
            np.log1p(self.matched[columns]),
            matched * np.log(precision),
            matched * precision,
        ]
        if self.broader.nnz:
            pairs = columns[:, :, None].astype(np.int64) * best.width + columns[:, None, :]
            up = values_at(self._keys, self.broader.data, pairs)
            signs = np.clip(best.values, 0, 1), measures[:, :, FIT] * measures[:, :, TOGETHER]
            for links in (up, up.mT):
                evidence += [(links * sign[:, None, :]).max(axis=2) for sign in signs]
        return evidence

    def _precision(self, terms: Array) -> Array:
        return np.asarray((self.right[terms] + _USUAL_PRECISION) / (self.matched[terms] + 1))

    @cached_property
    def _keys(self) -> Array:
        return cell_keys(self.broader)
