"""A stored data set as a table that can be uploaded again."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from scipy import sparse

from app.errors import TooLarge
from app.ingest.separators import as_mark
from app.schemas.predictions import CSV
from app.serving.writers import text_cell
from core.arrays import Array, dense
from core.data.clock import Clock
from core.data.dataset import Column, Dataset, category_output, in_numbers
from core.data.spelling import spell_number
from core.data.time_terms import TimeTerms

# Each column's cells, with None for a missing value.
Cells = dict[str, list[Any]]

_BLOCK_CELLS = 500_000
# A cell of strings may be a whole document or a photograph.
_BLOCK_ROWS_OF_STRINGS = 500
# No reader would split such a tag, or take it for a list or for a missing value.
_PLAIN_TAG = re.compile(r"(?!(?i:nan?|null|none|n/a)$)\w[\w./:+=-]*")


def export(dataset: Dataset, fields: dict[str, Any], to: Path, media: str, limit: int) -> list[str]:
    """`fields` are those of its upload, and `limit` bounds the cells. Gives the warnings."""
    lists = dataset.tags or _is_listed(dataset)
    width = len(dataset.features.columns) + (1 if lists else len(dataset.output_names))
    if (cells := width * dataset.Y.shape[0]) > limit:
        raise TooLarge(
            f"As a table, the data set has {cells:,} cells, above the limit of {limit:,}. "
            "Use the file that was uploaded, or raise LANDMARK_MAX_CELLS."
        )
    size = max(_BLOCK_CELLS // width, 1)
    if any(column.type.in_strings for column in dataset.features.columns):
        size = min(size, _BLOCK_ROWS_OF_STRINGS)
    blocks = _blocks(dataset, fields, size)
    return _write_csv(blocks, to) if media == CSV else _write_parquet(blocks, to)


def _is_listed(dataset: Dataset) -> bool:
    """Labels that came without a column of their own each, and are all known."""
    Y = dataset.Y
    plain = dataset.task == "classification" and not (dataset.categories or dataset.lags)
    return plain and dataset.vocabulary is not None and not np.isnan(Y.data).any()


def _blocks(dataset: Dataset, fields: dict[str, Any], size: int) -> Iterator[Cells]:
    if dataset.lags:
        yield _series(dataset, fields)
        return
    tags = dataset.tags or ("tags" if _is_listed(dataset) else None)
    shown = dataset.features.spellings.get(tags or "", {}).get("separator", "|")
    separator = as_mark(fields.get("tag_separator") or (shown if shown in "|;," else "|"))
    used = np.unique(sparse.csr_array(dataset.Y).indices).tolist() if tags else []
    names = [dataset.output_names[j] for j in used]
    plain = all(_PLAIN_TAG.fullmatch(name) and separator not in name for name in names)
    for at in range(0, dataset.Y.shape[0], size):
        part = dataset.take(slice(at, at + size))
        outputs = {tags: _tags(part, separator if plain else None)} if tags else _outputs(part)
        yield _keys(part) | _inputs(part) | outputs


def _keys(part: Dataset) -> Cells:
    """The columns that are no inputs, but identify, group or order the rows."""
    table, inputs = part.features, set(part.features.names)
    cells: Cells = {key.name: key.values.tolist() for key in (part.ids, part.groups) if key}
    cells |= {name: values.tolist() for name, values in table.strings.items()}
    if part.time:
        cells[part.time.name] = list(map(spell_number, part.time.values.tolist()))
    return {name: values for name, values in cells.items() if name not in inputs}


def _inputs(part: Dataset) -> Cells:
    table = part.features
    numeric = (column.name for column in in_numbers(table.columns))
    values = table.strings | dict(zip(numeric, dense(table.numbers).T, strict=True))
    return {column.name: _spelled(column, values[column.name]) for column in table.columns}


def _spelled(column: Column, values: Array) -> list[Any]:
    spell, spelling = column.type.spell, column.spelling
    return [None if v is None or v != v else spell(v, spelling) for v in values.tolist()]


def _tags(part: Dataset, separator: str | None) -> list[str]:
    """Joined by the separator, or else as JSON lists. No tags are [], since a blank is unknown."""
    Y, names = sparse.csr_array(part.Y == 1), part.output_names
    rows = ([names[j] for j in row.tolist()] for row in np.split(Y.indices, Y.indptr[1:-1]))
    return [separator.join(r) if r and separator else orjson.dumps(r).decode() for r in rows]


def _outputs(part: Dataset) -> Cells:
    columns = dict(zip(part.output_names, dense(part.Y).T, strict=True))
    cells: Cells = {}
    owners = {category_output(c, v): c for c, values in part.categories.items() for v in values}
    for name, values in columns.items():
        if (owner := owners.get(name)) is None:
            spelling = part.features.spellings.get(name, {})
            cells[name] = _spelled(Column(name, "number", spelling), values)
        elif owner not in cells:
            choices = part.categories[owner]
            on = np.column_stack([columns[category_output(owner, v)] for v in choices]) == 1
            cells[owner] = [choices[row.argmax()] if row.any() else None for row in on]
    return cells


def _series(dataset: Dataset, fields: dict[str, Any]) -> Cells:
    """With the first rows, which only served as inputs."""
    first = dense(dataset.features.numbers[:1])[0, : dataset.lags * dataset.Y.shape[1]]
    Y = np.vstack([first.reshape(dataset.lags, -1), dense(dataset.Y)])
    cells = _outputs(replace(dataset, Y=Y))
    if future := dataset.future and dataset.future.all_rows(dataset.lags):
        cells |= _outputs(
            replace(dataset, Y=future.values, output_names=future.names, task="regression")
        )
    terms = TimeTerms.of_spellings(dataset.features.spellings)
    if dataset.times is None or (clock := Clock.fit(dataset.times, terms)) is None:
        return cells
    times = np.r_[clock.walk(dataset.times[0], -dataset.lags)[::-1], dataset.times]
    return {fields.get("time", "time"): [*clock.spell(times)]} | cells


def _write_csv(blocks: Iterator[Cells], to: Path) -> list[str]:
    guarded = 0
    with to.open("w", encoding="utf-8", errors="replace", newline="") as file:
        for number, block in enumerate(blocks):
            rows = [tuple(block)] if number == 0 else []
            for row in (*rows, *zip(*block.values(), strict=True)):
                cells = [text_cell(cell) if cell else "" for cell in row]
                guarded += sum(
                    new.lstrip('"').startswith("'") and not old.startswith("'")
                    for old, new in zip(row, cells, strict=True)
                    if old
                )
                file.write((",".join(cells) or '""') + "\n")
    if not guarded:
        return []
    return [
        f"Cells that a spreadsheet would run as formulas begin with an added ': {guarded:,}. "
        "Ask for Parquet to get every cell as it is."
    ]


def _write_parquet(blocks: Iterator[Cells], to: Path) -> list[str]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    first = next(blocks)
    schema = pa.schema([(name, pa.string()) for name in first])
    with pq.ParquetWriter(to, schema) as writer:
        writer.write_table(pa.table(first, schema))
        for block in blocks:
            writer.write_table(pa.table(block, schema))
    return []
