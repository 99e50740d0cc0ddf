"""Free text as TF-IDF of words, punctuation, emoji and pairs of them."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix
from core.data.dataset import Table
from core.data.spelling import fold

# Each term costs a weight for every output that is learnt.
MAX_TERMS = 50_000
# Pairs are rare, so at full weight they would drown the words that they are made of.
PAIR_WEIGHT = 0.5

# Scripts without spaces give one token a character; the pairs then stand in for words.
_UNSPACED = "\u0e00-\u0eff\u3040-\u30ff\u3400-\u9fff"
# Python's \w leaves out combining marks, which are the vowels of Arabic and Indic scripts.
_LETTER = rf"(?:[^\W_{_UNSPACED}]|[\u0300-\u036f\u064b-\u065f\u0900-\u0dff])"
_TOKEN = re.compile(rf"{_LETTER}+(?:'{_LETTER}+)?|[^\s_]")
_ASCII_TOKEN = re.compile(r"[a-z0-9]+(?:'[a-z0-9]+)?|[^\s_]")


def tokens(text: str) -> list[str]:
    text = fold(text).replace("’", "'")
    return (_ASCII_TOKEN if text.isascii() else _TOKEN).findall(text)


def _terms(text: str | None) -> list[str]:
    words = tokens(text) if text else []
    return words + [f"{first} {second}" for first, second in pairwise(words)]


def tfidf(found: list[int], starts: list[int], weights: Array) -> Matrix:
    """Row i, at unit length, counts the columns `found[starts[i]:starts[i + 1]]`."""
    n = len(starts) - 1
    parts = (np.ones(len(found)), np.array(found, np.int32), np.array(starts, np.int32))
    X = sparse.csr_array(parts, shape=(n, len(weights)))
    X.sum_duplicates()
    X.data = (1 + np.log(X.data)) * weights[X.indices]
    rows = np.repeat(np.arange(n), np.diff(X.indptr))
    X.data /= np.sqrt(np.bincount(rows, X.data**2))[rows]
    return X


class TextEncoder:
    """Row i holds (1 + log count) · weight for each known term of text i, at unit length."""

    sparse = True

    def __init__(self, column: str, terms: list[str], weights: Array) -> None:
        self.column, self.terms, self.weights = column, terms, weights
        self._positions = {term: position for position, term in enumerate(terms)}

    @classmethod
    def fit(cls, table: Table) -> list[Self]:
        names = [column.name for column in table.columns if column.kind == "text"]
        return [cls._fit(name, table.strings[name]) for name in names]

    @classmethod
    def _fit(cls, column: str, texts: Array) -> Self:
        rows_with: Counter[str] = Counter()
        for text in texts:
            rows_with.update(set(_terms(text)))
        fewest = 2 if len(texts) >= 50 else 1
        common = [term for term, count in rows_with.items() if count >= fewest]
        terms = sorted(common, key=lambda term: (-rows_with[term], term))[:MAX_TERMS]
        counts = np.array([rows_with[term] for term in terms], dtype=np.float64)
        rarity = 1 + np.log((1 + len(texts)) / (1 + counts))
        return cls(column, terms, rarity * [PAIR_WEIGHT if " " in term else 1.0 for term in terms])

    @property
    def width(self) -> int:
        return len(self.terms)

    def transform(self, table: Table) -> Matrix:
        texts = table.strings[self.column]
        found: list[int] = []
        starts = [0]
        for text in texts:
            found += [j for j in map(self._positions.get, _terms(text)) if j is not None]
            starts.append(len(found))
        return tfidf(found, starts, self.weights)

    def occurrences(self, words: list[str]) -> Iterator[tuple[int, int]]:
        """For each known term in a text of these words: a word that it lies in, and its column."""
        placed = [(at, token) for at, word in enumerate(words) for token in tokens(word)]
        for (first, one), (second, other) in list(pairwise(placed)):
            placed += [(first, f"{one} {other}"), (second, f"{one} {other}")]
        return ((at, self._positions[term]) for at, term in placed if term in self._positions)

    def to_state(self) -> dict[str, Any]:
        return {"column": self.column, "terms": self.terms, "weights": self.weights}
