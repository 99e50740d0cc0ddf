"""One page of a model's outputs. Whole columns are sorted, and only the page becomes objects."""

from collections.abc import Mapping, Sequence

import numpy as np

from app.errors import Invalid
from app.schemas.outputs import OutputQuality, OutputsQuery
from core.arrays import Array
from core.data.vocabulary import Vocabulary

_METRICS = {"classification": ("precision", "recall", "f1"), "regression": ("r2", "mae", "rmse")}


def page_of_outputs(
    names: Sequence[str],
    task: str,
    columns: Mapping[str, Array],
    query: OutputsQuery,
    vocabulary: Vocabulary | None = None,
) -> tuple[list[OutputQuality], int]:
    """The page, and how many outputs match. `columns` is what `Model.outputs` gives."""
    unknown = np.full(len(names), np.nan)
    metrics = {key: columns.get(key, unknown) for key in _METRICS[task]}
    support, source = columns.get("support", unknown), np.asarray(columns["source"])
    keys = {"index": np.arange(len(names)), "support": support, **metrics}
    if query.sort in ("name", "source"):
        words = [name.casefold() for name in names] if query.sort == "name" else source
        keys[query.sort] = np.unique(np.array(words, object), return_inverse=True)[1]
    if query.sort not in keys:
        raise Invalid(
            f"sort is '{query.sort}', which a {task} model does not measure; "
            f"use index, name, source, support, {', '.join(metrics)}."
        )
    # NaN sorts last whatever its sign, and ties stay in the outputs' order.
    sign = -1.0 if query.order == "desc" else 1.0
    order = np.argsort(sign * keys[query.sort], kind="stable")
    if query.source:
        order = order[source[order] == query.source]
    if query.seen is not None:
        order = order[(support[order] != 0) == query.seen]
    if text := query.search.casefold():
        spellings = (names, vocabulary.labels) if vocabulary else (names,)
        found = np.any([[text in name.casefold() for name in each] for each in spellings], axis=0)
        order = order[found[order]]
    items = [
        OutputQuality(
            index=j,
            name=names[j],
            source=source[j],
            support=None if np.isnan(support[j]) else int(support[j]),
            label=vocabulary.label(j) if vocabulary else None,
            seen=None if np.isnan(support[j]) else bool(support[j]),
            metrics={key: _finite(values[j]) for key, values in metrics.items()},
        )
        for j in order[query.offset : query.offset + query.limit].tolist()
    ]
    return items, len(order)


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
