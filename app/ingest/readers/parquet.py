"""Parquet."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from app.ingest.frame import CHUNK_CELLS, Cells, Frame, string_cells, unique_names
from app.ingest.readers.arrays import column_cells
from app.ingest.readers.damage import blame_the_file
from app.ingest.readers.pandas_periods import period_cells
from app.ingest.readers.source import Source
from core.data.spelling import fold, quote
from core.errors import InputError

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


def read(source: Source) -> Iterator[Frame]:
    with blame_the_file("Parquet"):
        file, size = _open(source)
        columns, start = _Columns(source), 1
        order = _column_order(schema := file.schema_arrow)
        for batch in file.iter_batches(size, use_threads=False):
            batch.validate(full=True)
            batch = batch.select(order)
            named: list[tuple[str, Cells]] = []
            ordinals, spellings = {}, {}
            for i, array in zip(order, batch.columns, strict=True):
                field = schema.field(i)
                if zone := getattr(field.type, "tz", None):
                    spellings[len(named)] = {"zone": zone}
                if periods := period_cells(field, array):
                    ordinals[len(named)] = periods[1]
                    named.append((field.name, periods[0]))
                else:
                    named += columns.split(field.name, array)
            names = unique_names((name for name, _ in named), source.warnings if start == 1 else [])
            cells = {j: cells for j, (_, cells) in enumerate(named)}
            lines = np.arange(start, start + len(batch))
            yield Frame(names, lines, cells, unit="Row", spellings=spellings, ordinals=ordinals)
            start += len(batch)


def _column_order(schema: pa.Schema) -> list[int]:
    """pandas shows its index first but stores it last, where `last:N` would take it."""
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    kept = [j for j, name in enumerate(schema.names) if not name.startswith("__index_level_")]
    return sorted(kept, key=lambda j: schema.names[j] not in index)


def _open(source: Source) -> tuple[pq.ParquetFile, int]:
    """The file, and how many rows to read at a time."""
    metadata = pq.read_metadata(source.file)
    source.limits.check_shape(metadata.num_rows, metadata.num_columns, "The file")
    groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
    parts = [group.column(j) for group in groups for j in range(group.num_columns)]
    source.limits.check_cells(sum(part.num_values for part in parts), "The file")
    leaves = [metadata.schema.column(j) for j in range(metadata.num_columns)]
    source.limits.check_bytes(sum(part.total_uncompressed_size for part in parts))
    source.limits.check_bytes(metadata.num_rows * sum(max(leaf.length, 0) for leaf in leaves))
    # Strings stay in their dictionaries until their full size is known.
    strings = [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]
    # Delta encodings have no dictionary, and with prefixes each row may repeat a whole chunk.
    deltas = {part.path_in_schema for part in parts if "DELTA" in "".join(part.encodings)}
    longest = [p.total_uncompressed_size for p in parts if "DELTA_BYTE_ARRAY" in p.encodings]
    size = 4 * CHUNK_CELLS // max(1, metadata.num_columns)
    size = min(size, source.limits.max_unpacked_bytes // max([1, *longest]))
    strings = [path for path in strings if path not in deltas]
    return pq.ParquetFile(source.file, metadata=metadata, read_dictionary=strings), max(1, size)


class _Columns:
    """Arrow's types as cells. Structs and vectors become several columns, as in JSON records."""

    def __init__(self, source: Source) -> None:
        self._limits, self._tags = source.limits, fold(source.options.tags or "")
        self._widths: dict[str, int] = {}
        self._bytes = 0

    def split(self, name: str, array: Any) -> Iterator[tuple[str, Cells]]:
        if pa.types.is_struct(array.type):
            for member, child in zip(array.type, array.flatten(), strict=True):
                yield from self.split(f"{name}.{member.name}", child)
        elif width := self._vector_width(name, array):
            items = (pc.list_element(array, i) for i in range(width))
            yield from ((f"{name}[{i}]", self._cells(item)) for i, item in enumerate(items))
        else:
            self._count_bytes(array)
            yield name, self._cells(array)

    def _vector_width(self, name: str, array: Any) -> int:
        item = array.type.value_type if _is_list(array.type) else pa.null()
        if not (_is_number(item) or pa.types.is_boolean(item)) or fold(name) == self._tags:
            return 0
        lengths = pc.unique(pc.list_value_length(array)).drop_null().to_pylist()
        width = self._widths.setdefault(name, lengths[0] if len(lengths) == 1 else 0)
        if width and set(lengths) - {width}:
            raise InputError(
                f"Column {quote(name)} has lists of different lengths; give them one length, "
                "or name the column in `tags`."
            )
        self._limits.check_columns(width)
        return width

    def _count_bytes(self, array: Any) -> None:
        if pa.types.is_dictionary(array.type) and not _is_number(array.type.value_type):
            lengths = pc.binary_length(array.dictionary).take(array.indices)
            self._bytes += pc.sum(lengths).as_py() or 0
            self._limits.check_bytes(self._bytes)
        elif pa.types.is_string(array.type) or pa.types.is_large_string(array.type):
            self._bytes += array.nbytes
            self._limits.check_bytes(self._bytes)
        elif pa.types.is_struct(array.type):
            for child in array.flatten():
                self._count_bytes(child)
        elif pa.types.is_nested(array.type):
            self._count_bytes(array.values)

    def _cells(self, array: Any) -> Cells:
        if pa.types.is_dictionary(array.type):
            array = array.dictionary_decode()
        kind = array.type
        if pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType):
            if "[ns" in str(kind):
                array = array.cast(_in_microseconds(kind), safe=False)
            return column_cells(array.to_pylist())
        if pa.types.is_duration(kind):
            ticks = array.cast(pa.int64()).cast(pa.float64(), safe=False)
            return pc.divide(ticks, _PER_SECOND[kind.unit])
        if pa.types.is_timestamp(kind) and kind.tz:
            # A machine that lacks the zone still has the instants.
            with suppress(pa.ArrowInvalid):
                return string_cells(array.cast(pa.string()))
            return string_cells(array.cast(pa.timestamp(kind.unit, "+00:00")).cast(pa.string()))
        if _is_number(kind) or pa.types.is_null(kind):
            try:
                return array.cast(pa.float64())
            except pa.ArrowInvalid:
                pass  # Whole numbers past 2**53 are codes, whose last digits matter.
        try:
            return string_cells(array.cast(pa.string()))
        except pa.ArrowInvalid:
            return column_cells([value and f"0x{value.hex()}" for value in array.to_pylist()])


def _in_microseconds(kind: Any) -> Any:
    """Python's own times are no finer, and Arrow needs pandas for those that are."""
    if pa.types.is_struct(kind):
        return pa.struct([member.with_type(_in_microseconds(member.type)) for member in kind])
    if pa.types.is_map(kind):
        return pa.map_(_in_microseconds(kind.key_type), _in_microseconds(kind.item_type))
    if _is_list(kind):
        return pa.large_list(_in_microseconds(kind.value_type))
    if pa.types.is_timestamp(kind):
        return pa.timestamp("us", kind.tz)
    return {pa.duration("ns"): pa.duration("us"), pa.time64("ns"): pa.time64("us")}.get(kind, kind)


def _is_number(kind: Any) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def _is_list(kind: Any) -> bool:
    return isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType) and not (
        pa.types.is_map(kind)
    )
