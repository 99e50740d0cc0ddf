"""Free text as TF-IDF of runs of characters, which see through endings and typing errors."""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import accumulate, chain, islice
from typing import Any, Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix
from core.data.dataset import Table
from core.data.spelling import fold
from core.encoders.words import tfidf

LENGTHS = (3, 4, 5)
# Each term costs a weight for every output that is learnt.
MAX_TERMS = 20_000
# The characters of all text columns that get runs. Runs make learning about five times as dear,
# and gain the less the more text there is to learn the words from.
MAX_CHARACTERS = 4_000_000
# But in a language with endings and compounds, new forms keep coming. A column gets runs up to this
# size if, of its first so many words, this share occur once.
_MAX_INFLECTED, _SAMPLE_WORDS, _SINGLE_SHARE = 20_000_000, 200_000, 0.1
# The runs of this many rows are sorted together, which mostly fits a processor's cache.
_BLOCK_ROWS = 512
# The first words that an encoder meets include the common ones, and take a few megabytes.
_REMEMBERED_WORDS, _REMEMBERED_LETTERS = 20_000, 30
# Khmer, Burmese and Tibetan have no spaces, and the encoder of words cannot cut them up. A column
# with this share of their letters gets runs whatever its size.
_UNSPACED = re.compile("[\u0f00-\u109f\u1780-\u17ff]")
_UNSPACED_SHARE = 0.2
# Anything but space and common punctuation, since \w would cut a word at each combining mark.
_WORD = re.compile(r"[^\s!-/:-@\[-`{-~\u2010-\u2027\u3001\u3002]+")


def runs(word: str) -> list[str]:
    """With a space at each end, so that a word's start and end are told from its middle."""
    word = f" {word} "
    return [word[at : at + size] for size in LENGTHS for at in range(len(word) - size + 1)]


def _words(text: str | None) -> list[str]:
    return _WORD.findall(fold(text)) if text else []


class CharacterEncoder:
    """Row i holds (1 + log count) · weight for each known run of text i, at unit length."""

    sparse = True

    def __init__(self, column: str, terms: list[str], weights: Array) -> None:
        self.column, self.terms, self.weights = column, terms, np.asarray(weights)
        self._positions = {term: position for position, term in enumerate(terms)}

    @classmethod
    def fit(cls, table: Table) -> list[Self]:
        """For the text columns, unless they hold so much that their words serve as well."""
        texts = {c.name: table.strings[c.name] for c in table.columns if c.kind == "text"}
        size = sum(len(text) for column in texts.values() for text in column if text)
        encoders = [
            cls._fit(name, column)
            for name, column in texts.items()
            if size <= MAX_CHARACTERS
            or _is_unspaced(column)
            or (size <= _MAX_INFLECTED and _has_many_forms(column))
        ]
        return [encoder for encoder in encoders if encoder.width]

    @classmethod
    def _fit(cls, column: str, texts: Array) -> Self:
        rows_with: dict[str, int] = defaultdict(int)
        # Counting each word's rows first is many times quicker. A run that two words of one text
        # share then counts twice, which hardly moves its weight.
        for word, count in Counter(chain.from_iterable(map(set, map(_words, texts)))).items():
            for run in set(runs(word)):
                rows_with[run] += count
        fewest = 2 if len(texts) >= 50 else 1
        common = [term for term, count in rows_with.items() if count >= fewest]
        terms = sorted(common, key=lambda term: (-rows_with[term], term))[:MAX_TERMS]
        counts = np.minimum([rows_with[term] for term in terms], len(texts))
        return cls(column, terms, 1 + np.log((1 + len(texts)) / (1 + counts)))

    @staticmethod
    def runs_in(texts: list[str], shortest: int) -> list[str]:
        words = {word for text in texts for word in _words(text)}
        return sorted({run for word in words for run in runs(word) if len(run) >= shortest})

    @property
    def width(self) -> int:
        return len(self.terms)

    def _columns(self, word: str) -> list[int]:
        return [j for j in map(self._positions.get, runs(word)) if j is not None]

    @cached_property
    def _met(self) -> dict[str, bytes]:
        return {}

    def _packed(self, word: str) -> bytes:
        """Most words recur, and bytes join far quicker than lists of numbers."""
        if (found := self._met.get(word)) is None:
            found = array("i", self._columns(word)).tobytes()
            if len(self._met) < _REMEMBERED_WORDS and len(word) <= _REMEMBERED_LETTERS:
                self._met[word] = found
        return found

    def transform(self, table: Table) -> Matrix:
        texts = table.strings[self.column]
        packed = cache(self._packed)
        parts = []
        for at in range(0, max(len(texts), 1), _BLOCK_ROWS):
            rows = [b"".join(map(packed, _words(text))) for text in texts[at : at + _BLOCK_ROWS]]
            starts = [0, *accumulate(len(row) // 4 for row in rows)]
            parts.append(tfidf(np.frombuffer(b"".join(rows), np.int32), starts, self.weights))
        return parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csr")

    def knows(self, text: str) -> bool:
        """Whether some word is mostly made of known runs, as another form of a known word is."""
        return any(2 * len(self._columns(word)) >= len(runs(word)) for word in _words(text))

    def occurrences(self, words: list[str]) -> Iterator[tuple[int, int]]:
        """For each known run in a text of these words: the word that it lies in, and its column."""
        placed = ((at, part) for at, word in enumerate(words) for part in _words(word))
        return ((at, j) for at, part in placed for j in self._columns(part))

    def to_state(self) -> dict[str, Any]:
        return {"column": self.column, "terms": self.terms, "weights": self.weights}


def _has_many_forms(texts: Array) -> bool:
    words = list(islice(chain.from_iterable(map(_words, texts)), _SAMPLE_WORDS))
    single = sum(count == 1 and word.isalpha() for word, count in Counter(words).items())
    return len(words) == _SAMPLE_WORDS and single >= _SINGLE_SHARE * len(words)


def _is_unspaced(texts: Array) -> bool:
    sample = "".join(text[:200] for text in texts[:: len(texts) // 500 + 1] if text)
    return len(_UNSPACED.findall(sample)) > _UNSPACED_SHARE * len(sample)
