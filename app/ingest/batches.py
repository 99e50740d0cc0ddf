"""A file of rows to predict, read by a model's own columns, one batch at a time."""

import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from scipy import sparse

from app.ingest.columns import ColumnTyper
from app.ingest.conversion import Converter, SpellingsShown, too_large
from app.ingest.frame import Frame, concatenate, is_spelled, spelled, within_limits
from app.ingest.image_files import FILE, FORMAT, Headings, iter_frames
from app.ingest.patterns import select, split_patterns
from app.ingest.positions import ABSENT, by_name, find_columns, lacking, misspelt
from app.ingest.quantities import Distinct
from app.ingest.read_options import ReadLimits, ReadOptions
from app.ingest.recall import Recall
from app.ingest.timeline import NAMED_TIME, Timeline, is_time, read_timeline
from core.arrays import Array, Matrix, dense, stored
from core.data.dataset import Column, Table, in_numbers
from core.data.dates import date_order
from core.data.names import list_names
from core.data.spelling import LARGEST, quote
from core.data.time_terms import TimeTerms
from core.errors import InputError


@dataclass(frozen=True)
class Wanted:
    """What to take from a file: a model's columns, and the caller's choices."""

    features: tuple[Column, ...]
    outputs: tuple[Column, ...] = ()
    sparse: bool = False
    lags: int = 0
    # How the training file spelled its other columns, by name.
    spellings: dict[str, dict[str, str]] = field(default_factory=dict)
    # The columns that the file may lack, with the value to take then.
    optional: dict[str, str | None] = field(default_factory=dict)
    # The training file's columns that were neither features nor outputs.
    ignored: tuple[str, ...] = ()
    # Whether to read the outputs that the file holds, as measured ones.
    known: bool = False
    # Columns to copy, written like `targets`.
    keep: str | None = None
    # Of a series, whether to give only the latest run of rows.
    latest: bool = False
    # How the training file was read.
    layout: Mapping[str, Any] = field(default_factory=dict)
    # The column of times that places measured rows. It is kept, if the file has it.
    time: Column | None = None
    # A series' inputs that are known in advance, and how many rows the `latest` history may have.
    future: tuple[Column, ...] = ()
    reach: int = 0


@dataclass(frozen=True)
class Batch:
    """Rows in the forms that `Model.answer` takes. `lines` has each row's number in the file.

    For a series, a row is a run of `lags` steps. `times` then has those of all the file's steps,
    oldest first, if it gives them, and `ends` the position in `times` of each row's last step.
    `step_lines` has the steps' numbers in the file, and `partial` says that it lacks some series.
    """

    lines: Array
    unit: str
    inputs: Table | None
    known: list[dict[str, Any]] | None = None
    kept: dict[str, list[str]] = field(default_factory=dict)
    times: Array | None = None
    ends: Array | None = None
    partial: bool = False
    step_lines: Array | None = None
    # For `Wanted.time`, with NaN for a row that has none.
    row_times: Array | None = None
    # How the file wrote `times`.
    terms: TimeTerms | None = None
    # For `Wanted.latest`: the rows up to the last step, and the closing rows that only have inputs.
    # Both hold the outputs and then the inputs.
    history: Array | None = None
    coming: Array | None = None


class BatchReader:
    """Gives each row of a file once, or raises InputError. `warnings` is whole at the end."""

    def __init__(
        self, path: Path, options: ReadOptions, limits: ReadLimits, wanted: Wanted
    ) -> None:
        self._path, self._options, self._limits, self._wanted = path, options, limits, wanted
        self._columns = (*wanted.outputs, *wanted.future) if wanted.lags else wanted.features
        self._names = [column.name for column in self._columns]
        self._output_names = [column.name for column in wanted.outputs]
        self._own_warnings: list[str] = []
        self._file_warnings: list[str] = []
        self._absent: list[str] = []
        self._names_seen: list[str] = []
        self._n_missing, self._first_missing = 0, ""
        self._converter = Converter(options, self._survey, self._own_warnings)

    @property
    def warnings(self) -> list[str]:
        remedy = (
            "they were filled in" if self._wanted.lags else "their rows were predicted without them"
        )
        missing = (
            f"{self._first_missing} has no value. Missing values: {self._n_missing:,}; {remedy}."
        )
        own = self._own_warnings + [missing] * bool(self._n_missing)
        return list(dict.fromkeys([*self._file_warnings, *own]))

    def batches(self, size: int) -> Iterator[Batch]:
        """Batches of at most `size` rows."""
        wanted = self._wanted
        if wanted.lags and (wanted.known or wanted.keep):
            name = "known" if wanted.known else "keep"
            raise InputError(f"This model forecasts the rows after the file's; leave out `{name}`.")
        return self._windows(size) if wanted.lags else self._rows(size)

    def _frames(self) -> Iterator[Frame]:
        expected = [*self._names, *(self._output_names if self._wanted.known else ())]
        expected += split_patterns(self._wanted.keep)
        recall = Recall(self._wanted.layout, self._columns or self._wanted.outputs)
        read = partial(recall.frames, options=self._options, limits=self._limits, expected=expected)
        image = next((column.name for column in self._columns if column.kind == "image"), "image")
        frames = iter_frames(self._path, self._options, self._limits, Headings(image, None), read)
        return within_limits(frames, self._limits)

    def _positions(self, frame: Frame) -> list[int]:
        if not self._names:
            return []
        return find_columns(frame, self._names, self._wanted.sparse, self._options)

    def _located(self) -> Iterator[tuple[Frame, list[int]]]:
        """Each chunk, with the positions of the model's columns in it."""
        absent: list[str] = []
        for frame in self._frames():
            self._file_warnings = frame.warnings
            positions = self._positions(frame)
            pairs = zip(self._columns, positions, strict=True)
            absent = [
                c.name for c, j in pairs if j == ABSENT and c.name not in self._wanted.optional
            ]
            if frame.format in ("xmc", "libsvm") and len(absent) < len(positions):
                absent = []
            if self._wanted.lags and len(absent) < len(positions):
                self._absent, absent = absent, []
            # A later record may bring a key that the first ones lack.
            if absent and (not frame.format.startswith("json") or len(absent) == len(positions)):
                break
            if self._wanted.known or self._absent:
                self._look_for_misspelt(frame, positions)
            yield frame, positions
        if absent:
            with frame.advising():
                raise lacking(frame, absent)

    def _look_for_misspelt(self, frame: Frame, positions: list[int]) -> None:
        """An output may be absent, so one under a wrong name would be filled in unnoticed."""
        if frame.named and frame.names != self._names_seen:
            self._names_seen = list(frame.names)
            explained = {*positions, *self._kept(frame), *by_name(frame, self._wanted.ignored)}
            explained.update(select(self._options.ignore, frame.names, "ignore"))
            self._own_warnings += misspelt(frame, self._output_names, explained)

    def _survey(self) -> SpellingsShown:
        shown = SpellingsShown()
        for frame in self._frames():
            shown.add(frame, zip(self._positions(frame), self._columns, strict=True))
            outputs = by_name(frame, self._output_names) if not self._wanted.lags else []
            shown.add(frame, zip(outputs, self._wanted.outputs, strict=False))
        return shown

    def _rows(self, size: int) -> Iterator[Batch]:
        measured = False
        for frame, positions in self._located():
            table = self._inputs(frame, positions) if positions else None
            known = self._known(frame) if self._wanted.known else None
            kept = {frame.names[j]: _as_text(frame, j) for j in self._kept(frame)}
            times, clock = None, self._wanted.time
            if clock and (at := by_name(frame, [clock.name])[0]) != ABSENT:
                times = self._converter.numbers(frame, at, clock)
                kept = {frame.names[at]: _as_text(frame, at)} | kept
            for start in range(0, frame.n_rows, size):
                rows = slice(start, start + size)
                records = None if known is None else _records(known.take(rows))
                measured = measured or any(records or ())
                yield Batch(
                    frame.lines[rows],
                    frame.unit,
                    table and table.take(rows),
                    records,
                    {name: cells[rows] for name, cells in kept.items()},
                    row_times=None if times is None else times[rows],
                )
        if self._wanted.known and not measured:
            raise InputError(
                "The file holds none of the model's outputs, so there is nothing to fill in from; "
                "give each measured output a column of its name, such as "
                f"{self._output_names[0]!r}."
            )

    def _kept(self, frame: Frame) -> list[int]:
        """In the order in which they were named."""
        without_table = frame.format == FORMAT and frame.unpack_image
        text = self._wanted.keep or (FILE if without_table else None)
        patterns = [text] if text in frame.names else split_patterns(text)
        found = (j for it in patterns for j in select(_only(it), frame.names, "keep"))
        return list(dict.fromkeys(found))

    def _inputs(self, frame: Frame, positions: list[int]) -> Table:
        table = self._table(frame, positions, self._columns)
        gaps = {name: ~values.astype(bool) for name, values in table.strings.items()}
        if np.isnan(stored(table.numbers)).any():
            numeric = [name for name in self._names if name not in table.strings]
            X = table.numbers
            slots = np.unique(X.indices[np.isnan(X.data)]) if sparse.issparse(X) else None
            for slot in np.flatnonzero(np.isnan(X).any(axis=0)) if slots is None else slots:
                gaps[numeric[slot]] = np.isnan(dense(X[:, [slot]])).ravel()
        for name, rows in gaps.items():
            if rows.any() and name not in self._wanted.optional and name not in self._absent:
                line = frame.lines[rows.argmax()]
                place = f"{frame.unit} {line}, column {quote(name)}"
                self._first_missing = self._first_missing or place
                self._n_missing += int(rows.sum())
        return table

    def _table(self, frame: Frame, positions: list[int], columns: tuple[Column, ...]) -> Table:
        numeric: list[tuple[int, Column]] = []
        strings = {}
        for j, column in zip(positions, columns, strict=True):
            if not column.type.in_strings:
                numeric.append((j, column))
            elif j == ABSENT:
                value = self._wanted.optional.get(column.name)
                strings[column.name] = np.full(frame.n_rows, value, object)
            else:
                strings[column.name] = self._converter.strings(frame, j, column)
        with frame.advising():
            return Table(columns, self._numbers(frame, numeric), strings)

    def _numbers(self, frame: Frame, columns: list[tuple[int, Column]]) -> Matrix:
        """Rows × columns; sparse if the file is."""
        is_sparse = sparse.issparse(frame.block)
        own: dict[int, Array] = {}
        for slot, (j, column) in enumerate(columns):
            if j in frame.cells or (j != ABSENT and not column.type.plain):
                own[slot] = self._converter.numbers(frame, j, column)
            elif j == ABSENT and frame.format not in ("xmc", "libsvm"):
                own[slot] = np.full(frame.n_rows, np.nan)
        X = np.array(list(own.values())).reshape(len(own), frame.n_rows).T
        if len(own) == len(columns):
            return np.ascontiguousarray(X)
        # What a sparse file never mentions is 0, which ABSENT finds in the last column.
        order = np.array([j for j, _ in columns])
        order[list(own)] = len(frame.names) + np.arange(len(own))
        if is_sparse:
            rest = sparse.csr_array(np.column_stack([X, np.zeros(frame.n_rows)]))
            X = sparse.hstack([frame.block, rest], format="csr")[:, order]
            X.sort_indices()
        else:
            X = np.hstack([frame.block, X]).take(order, axis=1)
        if (np.abs(stored(X)) > LARGEST).any():
            row, slot = (int(axis[0]) for axis in (abs(X) > LARGEST).nonzero())
            raise too_large(frame, row, columns[slot][0])
        return X

    def _known(self, frame: Frame) -> Table:
        """The outputs that the file holds, among its columns or in a table of their own."""
        positions = by_name(frame, self._output_names)
        if frame.paired and max(positions) == ABSENT:
            return self._known(frame.paired)
        found = [(j, c) for j, c in zip(positions, self._wanted.outputs, strict=True) if j >= 0]
        return self._table(frame, [j for j, _ in found], tuple(c for _, c in found))

    def _windows(self, size: int) -> Iterator[Batch]:
        """Each run of `lags` steps. The steps wait on disk until their order is known."""
        lags, width = self._wanted.lags, len(self._columns)
        with tempfile.TemporaryFile() as spool:
            clocks: list[int] | None = None
            stamps, empty, unread, k = [], [], [], len(self._wanted.outputs)
            for frame, positions in self._located():
                Y = dense(self._inputs(frame, positions).numbers)
                spool.write(Y.astype(np.float64).tobytes())
                empty.append(np.isnan(Y).all(axis=1))
                unread.append(np.isnan(Y[:, :k]).all(axis=1))
                if clocks is None:
                    typer, taken = ColumnTyper(frame, self._options, []), set(positions)
                    others = (j for j in range(len(frame.names)) if j not in taken)
                    named = self._named_time(frame)
                    clocks = [j for j in others if j == named or is_time(typer, j)]
                stamps.append(_only_columns(frame, clocks))
            whole = concatenate(stamps, self._limits)
            timeline = self._timeline(whole, np.concatenate(empty))
            n = len(order := timeline.order)
            if self._wanted.future:
                n -= int(np.logical_and.accumulate(np.concatenate(unread)[order[::-1]]).sum())
                self._n_missing -= (len(order) - n) * (k - len(self._absent_series))
            if n < lags:
                raise InputError(
                    f"The file has too few rows of data; give one with at least {lags} rows."
                )
            spool.flush()
            if absent := self._absent_series:
                self._own_warnings.append(
                    f"The file lacks {len(absent):,} of the {k:,} series, which were "
                    f"filled in from the others: {list_names(absent)}."
                )
            lines = whole.lines[order[:n]]
            first = n - 1 if self._wanted.latest else lags - 1
            for start in range(first, n, size):
                ends = np.arange(start, min(start + size, n))
                # Mapped anew for each batch, so that the pages that were read are let go.
                steps = np.memmap(spool, np.float64, "r", shape=(whole.n_rows, width))
                X = np.asarray(steps[order[ends[:, None] + np.arange(1 - lags, 1)], :k])
                latest = order[max(n - max(self._wanted.reach, lags), 0) : n]
                table = Table(self._wanted.features, X.reshape(len(ends), -1))
                yield Batch(
                    lines[ends],
                    whole.unit,
                    table,
                    times=None if timeline.times is None else timeline.times[:n],
                    ends=ends,
                    partial=bool(self._absent),
                    step_lines=lines,
                    terms=timeline.terms,
                    history=np.asarray(steps[latest]) if self._wanted.latest else None,
                    coming=np.asarray(steps[order[n:]]) if self._wanted.future else None,
                )

    @property
    def _absent_series(self) -> list[str]:
        inputs = {column.name for column in self._wanted.future}
        return [name for name in self._absent if name not in inputs]

    def _timeline(self, stamps: Frame, empty: Array) -> Timeline:
        options = self._options
        for j, name in enumerate(stamps.names):
            trained = self._wanted.spellings.get(name, {}).get("order")
            if trained and not any(map(date_order, Distinct(spelled(stamps.cells[j])).values)):
                options = replace(options, date_order=options.date_order or trained)
        typer = ColumnTyper(stamps, options, self._own_warnings)
        return read_timeline(typer, range(len(stamps.names)), self._named_time(stamps), empty)

    def _named_time(self, frame: Frame) -> int | None:
        spellings = self._wanted.spellings.items()
        names = [name for name, spelling in spellings if NAMED_TIME.items() <= spelling.items()]
        return next((j for j in by_name(frame, names) if j != ABSENT), None)


def _records(table: Table) -> list[dict[str, Any]]:
    """Each row's values by name, without the missing ones."""
    names = [column.name for column in in_numbers(table.columns)]
    records: list[dict[str, Any]] = [
        {name: value for name, value in zip(names, row, strict=True) if value == value}
        for row in dense(table.numbers).tolist()
    ]
    for name, values in table.strings.items():
        for record, value in zip(records, values, strict=True):
            record.update({} if value is None else {name: value})
    return records


def _only(pattern: str) -> str:
    """A list of patterns that holds this one, whatever commas it has."""
    return orjson.dumps([pattern]).decode()


def _only_columns(frame: Frame, positions: list[int]) -> Frame:
    # A copy, since a slice would keep its whole chunk in memory.
    cells = {i: frame.column(j).take(np.arange(frame.n_rows)) for i, j in enumerate(positions)}
    return Frame([frame.names[j] for j in positions], frame.lines, cells, unit=frame.unit)


def _as_text(frame: Frame, j: int) -> list[str]:
    cells = frame.column(j)
    if is_spelled(cells):
        return cells.fill_null("").to_pylist()
    return ["" if v is None or v != v else repr(v).removesuffix(".0") for v in cells.to_pylist()]
