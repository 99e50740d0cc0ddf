"""Free text as TF-IDF of words, punctuation, emoji and pairs of them."""

import re
import string
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from itertools import count, repeat
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, csr_rows
from core.data.dataset import Table
from core.data.spelling import fold
from core.progress import step_done

# Each term costs a weight for every output that is learnt, so the vocabulary grows with the rows
# that can teach it, between these bounds.
TERMS_PER_ROW = 3
FEWEST_TERMS, MOST_TERMS = 50_000, 500_000
# Pairs are rare, so at full weight they would drown the words that they are made of.
PAIR_WEIGHT = 0.5
# Two words' numbers and a row of a block fit in one 64-bit key, which sorts quickly.
_WORD_BITS, _ROW_BITS = 26, 11

# Scripts without spaces give one token a character; the pairs then stand in for words.
_UNSPACED = "\u0e00-\u0eff\u3040-\u30ff\u3400-\u9fff"
# Python's \w leaves out combining marks, which are the vowels of Arabic and Indic scripts.
_LETTER = rf"(?:[^\W_{_UNSPACED}]|[\u0300-\u036f\u064b-\u065f\u0900-\u0dff])"
_TOKEN = re.compile(rf"{_LETTER}+(?:'{_LETTER}+)?|[^\s_]")
_PIECE = re.compile(r"\S+")
# The ASCII characters that are no token by themselves, or not always.
_JOINING = (string.ascii_letters + string.digits + " '").encode()


def tokens(text: str) -> list[str]:
    """What `_TOKEN` finds. Cutting at spaces is far quicker, so it gets only the odd pieces."""
    text = fold(text).replace("’", "'")
    for mark in map(chr, set(text.encode("ascii", "ignore").translate(None, _JOINING))):
        text = text.replace(mark, " " if mark == "_" else f" {mark} ")
    if text.isascii() and "'" not in text:
        return text.split()
    found: list[str] = []
    for piece in text.split():
        if piece.isalnum() and (piece.isascii() or max(piece) < _UNSPACED[0]):
            found.append(piece)
        else:
            found += _TOKEN.findall(piece)
    return found


def _tokenised(texts: Array) -> Iterator[Iterator[list[str]]]:
    """For blocks of texts, the tokens of each."""
    for at in range(0, max(len(texts), 1), 2**_ROW_BITS):
        yield (tokens(text) if text else [] for text in texts[at : at + 2**_ROW_BITS].tolist())
        step_done()


def _numbered(
    texts: Array, numbers_of: Callable[[list[str]], Iterable[int]]
) -> Iterator[tuple[Array, Array]]:
    """For blocks of texts: their tokens' numbers, with −1 after each text; and the row of each."""
    for block in _tokenised(texts):
        numbers: list[int] = []
        sizes = []
        for found in block:
            numbers += numbers_of(found)
            numbers.append(-1)
            sizes.append(len(found) + 1)
        yield np.array(numbers, np.int32), np.arange(len(sizes)).repeat(sizes)


def _pairs(numbers: Array) -> Array:
    """A key for each token with the next one, which is negative if either is −1."""
    wide = numbers.astype(np.int64)
    return wide[:-1] << _WORD_BITS | wide[1:]


def _once_a_row(keys: Array, rows: Array) -> Array:
    """The keys from 0 up, each as often as there are rows with it. Rows are those of one block."""
    both = np.sort(keys.astype(np.int64) << _ROW_BITS | rows)
    return both[(np.diff(both, prepend=-1) != 0) & (both >= 0)] >> _ROW_BITS


def tfidf(found: list[int] | Array, starts: list[int] | Array, weights: Array) -> Matrix:
    """Row i, at unit length, counts the columns `found[starts[i]:starts[i + 1]]`."""
    n = len(starts) - 1
    return _counted(np.repeat(np.arange(n), np.diff(starts)), np.asarray(found, int), n, weights)


def _counted(rows: Array, columns: Array, n: int, weights: Array) -> Matrix:
    cells = np.sort(rows.astype(np.int64) << 32 | columns)
    edges = np.ones(len(cells) + 1, bool)
    np.not_equal(cells[1:], cells[:-1], out=edges[1:-1])
    (edges,) = edges.nonzero()
    cells = cells[edges[:-1]]
    rows, columns = cells >> 32, cells.astype(np.int32)
    values = (1 + np.log(edges[1:] - edges[:-1])) * weights[columns]
    values /= np.sqrt(np.bincount(rows, values * values))[rows]
    starts = rows.searchsorted(np.arange(n + 1)).astype(np.int32)
    return csr_rows(values, columns, starts, len(weights))


class TextEncoder:
    """Row i holds (1 + log count) · weight for each known term of text i, at unit length."""

    sparse = True
    _counter_class: ClassVar[type | None] = None

    def __init__(self, column: str, terms: list[str], weights: Array) -> None:
        # A plain view of a memory map is quicker to index.
        self.column, self.terms, self.weights = column, terms, np.asarray(weights)
        # A word's number is its column. One that is known only within pairs comes after those.
        self._numbers = {term: j for j, term in enumerate(terms) if " " not in term}
        columns = [j for j, term in enumerate(terms) if " " in term]
        parts = [part for j in columns for part in terms[j].split(" ")]
        for extra, part in enumerate(set(parts) - self._numbers.keys(), len(terms)):
            self._numbers[part] = extra
        keys = _pairs(np.array([self._numbers[part] for part in parts], np.int32))[::2]
        order = np.argsort(keys)
        # The last key is larger than any, so that a search never runs off the end.
        self._pair_keys = np.r_[keys[order], np.iinfo(np.int64).max]
        self._pair_columns = np.r_[np.array(columns, np.int32)[order], np.int32(-1)]

    @classmethod
    def fit(cls, table: Table) -> list[Self]:
        names = [column.name for column in table.columns if column.kind == "text"]
        return [cls._fit(name, table.strings[name]) for name in names]

    @classmethod
    def _fit(cls, column: str, texts: Array) -> Self:
        numbered: dict[str, int] = defaultdict(count().__next__)
        single, paired = [], []
        for numbers, rows in _numbered(texts, partial(map, numbered.__getitem__)):
            single.append(_once_a_row(numbers, rows))
            paired.append(_once_a_row(_pairs(numbers), rows[:-1]))
        words, word_rows = np.unique(np.concatenate(single), return_counts=True)
        pairs, pair_rows = np.unique(np.concatenate(paired), return_counts=True)
        counts, names = np.r_[word_rows, pair_rows], list(numbered)
        most = np.clip(TERMS_PER_ROW * len(texts), FEWEST_TERMS, MOST_TERMS)
        # Of terms that are equally common, words come before pairs.
        kept = np.argsort(-counts, kind="stable")[:most]
        kept = kept[counts[kept] >= (2 if len(texts) >= 50 else 1)]
        terms = [
            names[key] if j < len(words) else " ".join(names[i] for i in divmod(key, 2**_WORD_BITS))
            for j, key in zip(kept.tolist(), np.r_[words, pairs][kept].tolist(), strict=True)
        ]
        rarity = 1 + np.log((1 + len(texts)) / (1 + counts[kept]))
        return cls(column, terms, rarity * [PAIR_WEIGHT if " " in term else 1.0 for term in terms])

    @property
    def width(self) -> int:
        return len(self.terms)

    def transform(self, table: Table) -> Matrix:
        texts = table.strings[self.column]
        if self._counter_class:
            parts = [
                self._counter([" ".join(each) for each in block]) for block in _tokenised(texts)
            ]
        else:
            parts = [self._encoded(*block) for block in _numbered(texts, self._numbers_of)]
        return parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csr")

    @classmethod
    def use_compiled_loops(cls) -> None:
        """From now on, in this process. They give the same rows sooner, but need numba, which takes
        too long to load for that alone.
        """
        from core.encoders.term_counts import TermCounter

        cls._counter_class = TermCounter

    @cached_property
    def _counter(self) -> Any:
        assert self._counter_class
        return self._counter_class(self.terms, self.weights)

    def _numbers_of(self, found: list[str]) -> Iterable[int]:
        return map(self._numbers.get, found, repeat(-1))

    def _encoded(self, numbers: Array, rows: Array) -> Matrix:
        columns = self._columns(numbers)
        (known,) = (columns.ravel() >= 0).nonzero()
        n = int(rows[-1]) + 1 if len(rows) else 0
        return _counted(rows[known // 2], columns.ravel()[known], n, self.weights)

    def _columns(self, numbers: Array) -> Array:
        """For each of m tokens, its column and that of the pair that it begins, or −1; m×2."""
        columns = np.full((len(numbers), 2), -1, np.int32)
        columns[:, 0] = np.where(numbers < self.width, numbers, -1)
        keys = _pairs(numbers)
        at = self._pair_keys.searchsorted(keys)
        columns[:-1, 1] = np.where(self._pair_keys[at] == keys, self._pair_columns[at], -1)
        return columns

    def knows(self, text: str) -> bool:
        """Whether it has any word of the text. In most texts, the very first piece settles that."""
        at = 0
        while piece := _PIECE.search(text, at):
            if self._is_word(piece[0].lower()) or any(map(self._is_word, tokens(piece[0]))):
                return True
            at = piece.end()
        return False

    def _is_word(self, token: str) -> bool:
        # Any text may share punctuation with the training texts.
        known = self._numbers.get(token, self.width) < self.width
        return known and (token[0].isalnum() or not token.isascii())

    def occurrences(self, words: list[str]) -> Iterator[tuple[int, int]]:
        """For each known term in a text of these words: a word that it lies in, and its column."""
        placed = [(at, token) for at, word in enumerate(words) for token in tokens(word)]
        numbers = np.fromiter(self._numbers_of([token for _, token in placed]), np.int32)
        for i, (word, pair) in enumerate(self._columns(numbers).tolist()):
            if word >= 0:
                yield placed[i][0], word
            if pair >= 0:
                yield from ((at, pair) for at, _ in placed[i : i + 2])

    def to_state(self) -> dict[str, Any]:
        return {"column": self.column, "terms": self.terms, "weights": self.weights}
