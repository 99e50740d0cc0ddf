"""Free text, which counts word by word."""

import re
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from core.arrays import Array
from core.columns.category import StringType
from core.data.column_types import Check, Entries, Part
from core.data.dataset import Table
from core.data.spelling import fold, quote
from core.encoders.characters import CharacterEncoder
from core.encoders.embeddings import EmbeddingEncoder
from core.encoders.words import TextEncoder

# In these scripts, what stands between two spaces is a sentence, so its terms are named instead.
_UNSPACED = re.compile("[\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]")
_PUNCTUATION = "!\"'(),.:;?[]{}*‘’“”…"
_MAX_LETTERS = 60

_Encoder = TextEncoder | CharacterEncoder | EmbeddingEncoder


class TextType(StringType):
    encoders: ClassVar = {
        "words": TextEncoder,
        "characters": CharacterEncoder,
        "embeddings": EmbeddingEncoder,
    }
    drift_sign = "unknown_text"

    def parts(self, encoder: _Encoder, row: Table, block: Array) -> Iterator[Entries]:
        column, words = encoder.column, row.strings[encoder.column][0].split()
        if isinstance(encoder, EmbeddingEncoder):
            if not encoder.model.adds_words:
                yield from super().parts(encoder, row, block)
                return
            for word, term in zip(words, encoder.model.by_word(words), strict=True):
                if term.any():
                    yield [Part(column, _bare(word))] * len(term), np.arange(len(term)), term
            return
        found = [(at, j) for at, j in encoder.occurrences(words) if block[j]]
        names = [None if _UNSPACED.search(word) else _bare(word) for word in words]
        parts = [Part(column, names[at] or encoder.terms[j].replace(" ", "")) for at, j in found]
        places = np.array([j for _, j in found], int)
        # A term's value is shared equally by the words in which it lies.
        yield parts, places, block[places] / np.bincount(places)[places]

    def check(self, encoder: _Encoder) -> Check | None:
        if not isinstance(encoder, TextEncoder):
            return None
        sentence = f"The text in column {quote(encoder.column)} has no word that the model knows."
        return lambda table: [
            (i, sentence)
            for i, text in enumerate(table.strings[encoder.column])
            if text and not text.isspace() and not encoder.knows(text)
        ]


def _bare(word: str) -> str:
    word = fold(word).encode(errors="replace").decode()
    return (word.strip(_PUNCTUATION) or word)[:_MAX_LETTERS]
