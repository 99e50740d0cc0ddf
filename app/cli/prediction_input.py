"""Read a file as batches of rows for one model."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from app.cli.terminal import CommandError
from app.ingest.read_options import ReadOptions
from app.ingest.reading import iter_rows

# Lists of equal length under `inputs`, `known` and `kept`, as far as each is wanted.
Batch = dict[str, list[Any]]

_ROWS_PER_CALL = 1000
_CELLS_PER_CALL = 500_000


def read_batches(
    path: Path, options: ReadOptions, model: dict[str, Any], known: bool, keep: list[str]
) -> Iterator[Batch]:
    features, outputs = model["feature_names"], model["output_names"]
    size = min(max(_CELLS_PER_CALL // max(len(features), len(outputs)), 1), _ROWS_PER_CALL)
    if model["lags"] and (known or keep):
        flag = "--known" if known else "--keep"
        raise CommandError(f"This model forecasts the rows after FILE's; leave out {flag}.", 2)

    def present(options: ReadOptions, names: list[str], complaint: str) -> Iterator[list[Any]]:
        return _not_all_empty(iter_rows(path, options, names, [], size, partial=True), complaint)

    sources = {}
    if features:
        sources["inputs"] = iter_rows(path, options, features, outputs, size)
    if known or not features:
        complaint = (
            "The file holds none of the model's outputs, so there is nothing to fill in from; "
            f"give each measured output a column of its name, such as {outputs[0]!r}."
        )
        sources["known"] = present(options, outputs, complaint)
    if keep:
        # As text, so that an id like 007 is copied as it stands.
        as_text = replace(options, types=json.dumps(dict.fromkeys(keep, "text")))
        complaint = "--keep is {!r}, but the file has no values in such a column; check the name."
        sources["kept"] = _joined([present(as_text, [it], complaint.format(it)) for it in keep])
    for parts in zip(*sources.values(), strict=True):
        yield dict(zip(sources, parts, strict=True))


def _joined(columns: list[Iterator[list[Any]]]) -> Iterator[list[Any]]:
    for batches in zip(*columns, strict=True):
        rows = zip(*batches, strict=True)
        yield [{name: value for cell in row for name, value in cell.items()} for row in rows]


def _not_all_empty(batches: Iterator[list[Any]], complaint: str) -> Iterator[list[Any]]:
    """Hold empty rows back until a value turns up, so that the wrong file writes nothing."""
    held: list[int] = []
    for batch in batches:
        if any(batch):
            yield from ([{}] * size for size in held)
            yield batch
            yield from batches
            return
        held.append(len(batch))
    raise CommandError(complaint)
