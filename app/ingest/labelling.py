"""What an upload says of its labels beside their cells: a vocabulary, ids, and unlabelled rows."""

from dataclasses import dataclass

import numpy as np

from app.ingest.frame import Frame, spelled
from core.arrays import Array
from core.data.corrections import latest_rows
from core.data.dataset import Dataset, RowKey
from core.data.spelling import quote, tidy
from core.data.terms import in_terms
from core.data.vocabulary import Vocabulary
from core.errors import InputError

# Fewer blank cells than this share of the rows hardly lower the scores, whatever they mean.
_MANY_BLANK = 0.25


@dataclass(frozen=True)
class KnownTags:
    """What is known of a file's tags before it is read. `separator` is an earlier file's."""

    vocabulary: Vocabulary | None = None
    earlier: frozenset[str] = frozenset()
    separator: str | None = None

    def __contains__(self, tag: str) -> bool:
        return tag in self.earlier or bool(self.vocabulary and self.vocabulary.find(tag))

    def __bool__(self) -> bool:
        return bool(self.vocabulary or self.earlier)


def read_ids(frame: Frame, j: int) -> RowKey:
    values = np.array([it and tidy(it) for it in spelled(frame.column(j)).to_pylist()], object)
    blank = np.flatnonzero([not value for value in values])
    values[blank] = None
    if len(blank):
        frame.warnings.append(
            f"{frame.place(blank[0], j)} has no id. Rows without one: {len(blank):,}; no later "
            "row can replace them."
        )
    return RowKey(frame.names[j], values)


def settled(dataset: Dataset, frame: Frame, untagged: str | None, known: KnownTags) -> Dataset:
    """Without the rows that are unlabelled or replaced, and in the terms of the vocabulary."""
    if dataset.tags:
        dataset = _labelled(dataset, frame, untagged)
    elif untagged:
        frame.warnings.append("`untagged` had no effect: it applies to a column of `tags`.")
    if dataset.ids:
        n, name, dataset = dataset.Y.shape[0], dataset.ids.name, latest_rows(dataset)
        if count := n - dataset.Y.shape[0]:
            frame.warnings.append(
                f"{count:,} of the file's rows were replaced by a later one with the same "
                f"{quote(name)}. If that column does not identify rows, leave out `row_id`."
            )
    return in_terms(dataset, known.vocabulary, frame.warnings) if known.vocabulary else dataset


def _labelled(dataset: Dataset, frame: Frame, untagged: str | None) -> Dataset:
    j, n = frame.names.index(dataset.tags or ""), frame.n_rows
    blank = _blank(dataset, frame, j)
    if not (count := int(blank.sum())):
        return dataset
    cells = f"{count:,} of the {n:,} cells in column {quote(frame.names[j])} are blank"
    if untagged == "unknown":
        if count == n:
            raise InputError(f"All {cells}; give some rows tags, or [] where none applies.")
        frame.warnings.append(f"{cells}, so their rows were left out as not labelled.")
        return dataset.take(np.flatnonzero(~blank))
    if untagged is None and count >= _MANY_BLANK * n:
        frame.warnings.append(
            f"{cells}, and teach that such rows have no tags. If nobody has labelled them yet, "
            "set `untagged` to unknown."
        )
    return dataset


def _blank(dataset: Dataset, frame: Frame, j: int) -> Array:
    """An empty list is an answer: someone found that no tag applies."""
    without = np.flatnonzero(np.diff(dataset.Y.indptr) == 0)
    cells = spelled(frame.column(j)).take(without).to_pylist()
    blank = np.zeros(frame.n_rows, bool)
    blank[without] = [not (cell or "").endswith(("]", ")", "}")) for cell in cells]
    return blank
