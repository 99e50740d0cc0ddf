"""The pretrained text model's part in a job."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import PurePath

import numpy as np

from core.arrays import Array
from core.data.dataset import Table
from core.encoders import DEFAULT_TEXT_MODEL, MULTILINGUAL_TEXT_MODEL
from core.encoders.embeddings import EmbeddingEncoder
from core.encoders.offered import offered_by_environment, pick
from core.encoders.pretrained import TextNetwork, obtain
from core.encoders.vectors import in_bulk
from core.progress import Progress

OpenTextModel = Callable[[], TextNetwork]

_WORD = re.compile(r"[^\W\d_]{3,}")
_SAMPLE, _FIRST_LETTERS = 300, 500
# The English model has one token for most words of an English text, even of a technical one.
_LEAST_WHOLE = 0.6
_MOST_FOREIGN = 0.25


def text_model_of_environment(name: str | None = None) -> TextNetwork:
    return TextNetwork(*obtain(pick("text", name, offered_by_environment("text"))))


def embed_texts(
    table: Table, open_model: OpenTextModel, progress: Progress
) -> list[EmbeddingEncoder]:
    progress("fetching the text model", 0.0)
    model = open_model()
    progress("embedding the texts", 0.0)
    with in_bulk():
        return EmbeddingEncoder.fit(table, model, lambda it: progress("embedding the texts", it))


def cut_texts(table: Table, encoders: list[EmbeddingEncoder]) -> list[str]:
    return [
        f"The text model reads a text's first {each.model.max_tokens} tokens, and column "
        f"{each.column!r} has longer ones in {each.n_cut:,} of {table.n_rows:,} rows. The rest "
        "still counts by its words."
        for each in encoders
        if each.n_cut
    ]


def foreign_texts(table: Table, encoders: list[EmbeddingEncoder]) -> list[str]:
    english = PurePath(DEFAULT_TEXT_MODEL).name
    return [
        f"About {share:.0%} of the texts in column {each.column!r} do not look like English, which "
        f"is all that the text model '{each.identity.name}' knows. Set `text_model` to one for "
        f"their language, such as {MULTILINGUAL_TEXT_MODEL}."
        for each in encoders
        if PurePath(each.identity.name).name == english
        and (share := foreign_share(table.strings[each.column], each.model)) > _MOST_FOREIGN
    ]


def foreign_share(cells: Array, model: TextNetwork) -> float:
    """Of a sample of the texts: those in which the model knows too few words whole."""
    # A word in a script that it lacks is one token too, the unknown one.
    is_whole = cache(lambda word: word.isascii() and model.count_tokens(word) == 1)
    texts = [text for text in cells if text]
    sample = (_WORD.findall(t[:_FIRST_LETTERS]) for t in texts[:: len(texts) // _SAMPLE or 1])
    foreign = [np.mean(list(map(is_whole, words))) < _LEAST_WHOLE for words in sample if words]
    return float(np.mean(foreign)) if foreign else 0.0
