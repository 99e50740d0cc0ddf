"""The pretrained model's part in a job."""

import os
from collections.abc import Callable
from time import monotonic

from core.data.dataset import Table
from core.encoders import DEFAULT_TEXT_MODEL
from core.encoders.embeddings import EmbeddingEncoder
from core.encoders.pretrained import MAX_TOKENS, TextNetwork, obtain
from core.progress import Progress

OpenTextModel = Callable[[], TextNetwork]


def text_model_of_environment() -> TextNetwork:
    return TextNetwork(*obtain(os.environ.get("LANDMARK_TEXT_MODEL") or DEFAULT_TEXT_MODEL))


def embed_texts(
    table: Table, open_model: OpenTextModel, progress: Progress
) -> list[EmbeddingEncoder]:
    progress("fetching the text model", 0.0)
    model = open_model()
    # Once a second: a report for each batch would flood the listener, and a percent may take long.
    due = 0.0

    def report(fraction: float) -> None:
        nonlocal due
        if monotonic() >= due:
            due = monotonic() + 1
            progress("embedding the texts", fraction)

    return EmbeddingEncoder.fit(table, model, report)


def cut_texts(table: Table, encoders: list[EmbeddingEncoder]) -> list[str]:
    counts = {each.column: each.n_cut for each in encoders}
    return [
        f"The text model reads a text's first {MAX_TOKENS} tokens, and column {name!r} has longer "
        f"ones in {count:,} of {table.n_rows:,} rows. The rest still counts by its words."
        for name, count in counts.items()
        if count
    ]
