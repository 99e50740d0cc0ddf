"""Rows that correct earlier rows: those that say so by their id, and those that only seem to."""

import numpy as np

from core.data.dataset import Dataset
from core.data.repeats import fingerprints
from core.data.seen import SeenRows, row_keys
from core.data.spelling import quote


def latest_rows(dataset: Dataset) -> Dataset:
    """The last row of each id, in the place of the first. A row without an id stays as it is."""
    assert dataset.ids
    latest = {row if key is None else key: row for row, key in enumerate(dataset.ids.values)}
    if len(latest) == dataset.Y.shape[0]:
        return dataset
    return dataset.take(np.fromiter(latest.values(), np.intp))


def corrected(joined: Dataset, n_earlier: int, warnings: list[str]) -> Dataset:
    """Of a data set whose rows from `n_earlier` on have just been added."""
    n = joined.Y.shape[0]
    if not joined.ids:
        warnings += _conflicts(joined, n_earlier)
        return joined
    kept = latest_rows(joined)
    if count := n - kept.Y.shape[0]:
        warnings.append(
            f"{count:,} of the file's {n - n_earlier:,} rows replaced the earlier row with the "
            f"same {quote(joined.ids.name)}."
        )
    return kept


def _conflicts(joined: Dataset, n_earlier: int) -> list[str]:
    table, Y = joined.features, joined.Y
    earlier = slice(n_earlier)
    if not table.columns or SeenRows.of(table.take(earlier), Y[earlier]).in_order:
        return []
    inputs = row_keys(table, Y, in_order=False)
    whole = inputs + fingerprints(Y, len(table.columns))
    repeats, agrees = (np.isin(keys[n_earlier:], keys[earlier]) for keys in (inputs, whole))
    if not len(rows := np.flatnonzero(repeats & ~agrees)):
        return []
    what = "tags" if joined.tags else "outputs"
    return [
        f"{len(rows):,} of the file's rows, first its row {rows[0] + 1:,}, have the inputs of an "
        f"earlier row, but the {what} conflict, and both rows are kept. If they are corrections, "
        "name the column that identifies rows in `row_id`."
    ]
