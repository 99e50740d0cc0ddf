"""An encoded row, taken apart into the words and the columns that it was made from."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.data.dataset import STRING_KINDS, Table
from core.data.spelling import fold
from core.encoders.categories import CategoryEncoder
from core.encoders.characters import CharacterEncoder
from core.encoders.embeddings import EmbeddingEncoder
from core.encoders.features import FeatureEncoder
from core.encoders.numbers import NumberEncoder
from core.encoders.table import Encoder
from core.encoders.words import TextEncoder

# In these scripts, what stands between two spaces is a sentence, so its terms are named instead.
_UNSPACED = re.compile("[\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]")
_PUNCTUATION = "!\"'(),.:;?[]{}*‘’“”…"
_MAX_LETTERS = 60


class Part(NamedTuple):
    """A whole column, or one word of a text."""

    column: str
    word: str | None = None


# Entries of a block: the part that each belongs to, its column in the block, and its value.
_Entries = tuple[list[Part], Array, Array]


def take_apart(encoder: FeatureEncoder, row: Table, x: Matrix) -> tuple[list[Part], Matrix]:
    """The parts of a table of one row, and a parts × d matrix whose rows sum to its x (1×d)."""
    values, numbers = dense(x)[0], dict[Part, int]()
    rows, columns, data = [], [], []
    for each, span in encoder.blocks:
        for parts, places, shares in _entries(each, row, values[span]):
            rows.append(np.array([numbers.setdefault(part, len(numbers)) for part in parts], int))
            columns.append(span.start + places)
            data.append(shares)
    if not numbers:
        return [], sparse.csr_array((0, len(values)))
    cells = np.concatenate(data), (np.concatenate(rows), np.concatenate(columns))
    return list(numbers), sparse.csr_array(cells, shape=(len(numbers), len(values)))


def _entries(encoder: Encoder, row: Table, block: Array) -> Iterator[_Entries]:
    used = np.flatnonzero(block)
    if not len(used):
        return
    if isinstance(encoder, NumberEncoder):
        names = [column.name for column in row.columns if column.kind not in STRING_KINDS]
        owners = encoder.positions[used // (encoder.width // len(encoder.positions))]
        yield [Part(names[j]) for j in owners], used, block[used]
    elif isinstance(encoder, CategoryEncoder):
        yield [Part(encoder.column)] * len(used), used, block[used]
    elif isinstance(encoder, EmbeddingEncoder):
        words = row.strings[encoder.column][0].split()
        for word, term in zip(words, encoder.model.by_word(words), strict=True):
            if term.any():
                yield [Part(encoder.column, _bare(word))] * len(term), np.arange(len(term)), term
    else:
        assert isinstance(encoder, TextEncoder | CharacterEncoder)
        yield _terms(encoder, row.strings[encoder.column][0].split(), block)


def _terms(encoder: TextEncoder | CharacterEncoder, words: list[str], block: Array) -> _Entries:
    """A term's value is shared equally by the words in which it lies."""
    found = [(at, j) for at, j in encoder.occurrences(words) if block[j]]
    names = [None if _UNSPACED.search(word) else _bare(word) for word in words]
    parts = [
        Part(encoder.column, names[at] or encoder.terms[j].replace(" ", "")) for at, j in found
    ]
    columns = np.array([j for _, j in found], int)
    return parts, columns, block[columns] / np.bincount(columns)[columns]


def _bare(word: str) -> str:
    word = fold(word).encode(errors="replace").decode()
    return (word.strip(_PUNCTUATION) or word)[:_MAX_LETTERS]
