"""Which kind each column has, and its values as that kind."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.ingest import quantities
from app.ingest.date_columns import date_column
from app.ingest.frame import Cells, Frame, is_spelled, spelled
from app.ingest.image_cells import are_data_uris, are_file_names
from app.ingest.quantities import TWO_READINGS, Attempt, Distinct
from app.ingest.read_options import ReadOptions
from core.arrays import Array
from core.data.column_types import Ambiguity, Hints, column_type
from core.data.dataset import Column, Kind
from core.data.dates import parse_date
from core.data.names import name_key
from core.data.spelling import BOOLEANS, TICKS, fold, marks_shown, quote, split_unit
from core.encoders.words import tokens
from core.errors import InputError

_DATE_NAME = re.compile(
    r"\b(date|datum|fecha|day|week|month|when|timestamp|start|end|due|deadline|dob|since)\b"
    r"|\b(created|updated|modified|opened|closed|joined|born)\b|ed (at|on)$"
)


@dataclass(frozen=True)
class Typed:
    """`values` is float64 with NaN, or for a type held in strings an object array with None."""

    column: Column
    values: Array


class ColumnTyper:
    """Types the columns of one frame, which may settle each other's ambiguities."""

    def __init__(self, frame: Frame, options: ReadOptions, warnings: list[str]) -> None:
        self.frame, self.options, self.warnings = frame, options, warnings
        # Those of the columns typed so far, by name.
        self.spellings: dict[str, dict[str, str]] = {}

    def feature(self, j: int, kind: Kind | None = None) -> Typed:
        """Column j as `kind`, or else as the file declares it or its values suggest."""
        return self._read(j, kind or self.frame.declared.get(j), output=False)

    def output(self, j: int) -> Typed:
        return self._read(j, None, output=True)

    def holds_dates(self, j: int) -> bool:
        return self._likely_kind(Distinct(spelled(self.frame.column(j))), output=False) == "date"

    def plain_numbers(self, j: int) -> Array | None:
        """Column j, if it holds bare numbers that have one reading."""
        plain = self._plain(self.frame.column(j))
        return None if plain is None else plain[0]

    def _read(self, j: int, kind: Kind | None, output: bool) -> Typed:
        cells = self.frame.column(j)
        if kind in (None, "number") and (plain := self._plain(cells)):
            values, spelling = plain
            binary = not kind and _is_binary(values)
            if not (kind or output):
                self._warn_of_serial_dates(j, values)
            return self._typed(j, "boolean" if binary else "number", values, spelling)
        if kind in (None, "date") and not output and (dates := date_column(cells)):
            shown = dates.orders
            order = self.options.date_order or (shown.pop() if len(shown) == 1 else None)
            if (seconds := dates.seconds(order)) is not None:
                return self._typed(j, "date", seconds, {"order": order} if order else {})
        column = Distinct(spelled(cells))
        if not (kind or output):
            kind = "image" if are_data_uris(sample := column.sample()) else None
            if not kind and are_file_names(sample):
                self.warnings.append(
                    f"Column {quote(self.frame.names[j])} names images that the upload does not "
                    "hold. To learn from them, upload a zip of the table and its images."
                )
                return self._strings(j, column, "category")
        if kind and column_type(kind).in_strings:
            return self._strings(j, column, kind)
        if output and (marked := self._marks(j, column)):
            return marked
        tried = kind or self._likely_kind(column, output)
        if tried is None:
            return self._strings(j, column, None)
        attempt = self._attempt(j, column, tried, forced=kind is not None)
        if attempt.strays.any():
            self._report_strays(j, column, attempt, tried, output or kind is not None, output)
            return self._strings(j, column, None)
        if unit := attempt.spelling.get("unit"):
            name = quote(self.frame.names[j])
            self.warnings.append(f"Column {name} was read as numbers without its {quote(unit)}.")
        if any(
            fold(v) == "nan" for v, on in zip(column.values, column.present, strict=True) if not on
        ):
            attempt.spelling["nan"] = "missing"
        return self._typed(j, tried, attempt.values[column.codes], attempt.spelling)

    def _marks(self, j: int, column: Distinct) -> Typed | None:
        """A label that people tick, and leave blank where it does not apply."""
        marks = {fold(value) for value in column.values[:-1]}
        if not marks or not (marks <= set(TICKS) or self._is_option(j, column, marks)):
            return None
        warning = (
            "Outputs that hold only a mark such as 'x', or the text of their option, were read as "
            "1, and their blanks as 0."
        )
        if warning not in self.warnings:
            self.warnings.append(warning)
        ticked = column.codes < len(column.values) - 1
        return self._typed(j, "boolean", ticked.astype(float), {"true": column.values[0]})

    def _is_option(self, j: int, column: Distinct, words: set[str]) -> bool:
        """Survey tools write a box's own text where it was ticked."""
        word = min(words)
        if len(words) > 1 or not column.present[0] or word in BOOLEANS:
            return False
        is_named = word in fold(self.frame.names[j])
        if split_unit(word) or parse_date(word, "dmy") is not None:
            return False
        return is_named or bool(column.counts[-1])

    def _warn_of_serial_dates(self, j: int, values: Array) -> None:
        name = self.frame.names[j]
        if not _DATE_NAME.search(name_key(name)):
            return
        if np.fmin.reduce(values) > 20_000 and np.fmax.reduce(values) < 60_000:
            self.warnings.append(
                f"Column {quote(name)} was read as numbers, but looks like a spreadsheet's serial "
                f"dates; if it is, set `types` to {name[:60]}:date."
            )

    def _plain(self, cells: Cells) -> tuple[Array, dict[str, str]] | None:
        if not is_spelled(cells):
            return cells.to_numpy(zero_copy_only=False), {}
        decimal = self.options.decimal
        plain = quantities.plain_numbers(cells, decimal)
        if plain is None:
            return None
        if decimal:
            unclear = decimal == "," and quantities.has_ambiguous(cells, ".", only=False)
        else:
            mark = plain[1].get("decimal", ".")
            unclear = quantities.has_ambiguous(cells, mark, only=True)
            unclear = unclear and self._mark_elsewhere(f"1{mark}000") != mark
        return None if unclear else plain

    def _likely_kind(self, column: Distinct, output: bool) -> Kind | None:
        sample = column.sample()
        if not sample:
            return "number"
        if quantities.looks_boolean(column):
            return "boolean"
        enough = 0.4 * len(sample)
        if not output and sum(parse_date(value, "dmy") is not None for value in sample) >= enough:
            return "date"
        if sum(split_unit(value) is not None for value in sample) >= enough:
            return "number"
        return "boolean" if output else None

    def _attempt(self, j: int, column: Distinct, kind: Kind, forced: bool) -> Attempt:
        hints = Hints(self.options.decimal, self.options.date_order, forced, self._mark_elsewhere)
        try:
            return column.attempt(*column_type(kind).reader(column.values, hints))
        except Ambiguity as doubt:
            place = column.place(self.frame, j, column.values.index(doubt.args[0]))
            raise InputError(
                f"{place} {TWO_READINGS[str(column_type(kind).settled_by)]}."
            ) from None

    def _mark_elsewhere(self, digits: str) -> str | None:
        if len(self._marks_in_file) == 1:
            return next(iter(self._marks_in_file))
        # Decimal commas go with semicolons, and never with commas, between the fields.
        delimiter = self.frame.delimiter
        return "." if delimiter == "," or ("." in digits and delimiter != ";") else None

    @cached_property
    def _marks_in_file(self) -> set[str]:
        marks = set(self.frame.marks)
        tags = fold(self.options.tags or "")
        for j, cells in list(self.frame.cells.items())[:300]:
            if is_spelled(cells) and fold(self.frame.names[j]) != tags:
                values = cells.slice(0, 100).drop_null().to_pylist()
                if sum(split_unit(value) is not None for value in values) >= 0.8 * len(values):
                    marks |= marks_shown(values)
        # Between commas, a quoted "1,2" is more often a list than a number.
        return {"."} if self.frame.delimiter == "," and len(marks) > 1 else marks

    def _report_strays(
        self, j: int, column: Distinct, attempt: Attempt, kind: Kind, forced: bool, output: bool
    ) -> None:
        """Refuse a few words among numbers; warn of many, which make the column a category."""
        row = column.first_row(attempt.strays)
        value = quote(column.values[column.codes[row]])
        fault = f"{self.frame.place(row, j)}: {value} is not {column_type(kind).noun}"
        name = self.frame.names[j][:60]
        if output:
            raise InputError(
                f"{fault}, and an output holds numbers or booleans; correct it, leave it empty if "
                "it is unknown, leave the column out with `ignore`, name it in `tags` if it "
                f"lists labels, or set `types` to {name}:category if each row has one value."
            )
        if forced:
            raise InputError(f"{fault}; correct it, leave it empty, or choose another type.")
        fitting = column.present & ~attempt.strays
        words, fits = column.counts[attempt.strays].sum(), column.counts[fitting].sum()
        measured = kind == "number" and (attempt.values[fitting] % 1 > 0).any() and fits >= words
        graded = fitting.sum() <= 12 and column.counts[attempt.strays].min() >= 3
        if (measured or fits >= 9 * words or (words == 1 and fits > 1)) and not graded:
            raise InputError(
                f"{fault}, unlike most of the column; correct it, leave it empty if it is "
                f"missing, or set `types` to {name}:category."
            )
        if fits or kind == "number":
            self.warnings.append(
                f"{fault}, so the column was read as categories or text; "
                f"set `types` to {name}:{kind} to have such values refused."
            )

    def _strings(self, j: int, column: Distinct, kind: Kind | None) -> Typed:
        kind = kind or _category_or_text(column)
        values = column.strings(self.frame, j, Column(self.frame.names[j], kind))
        if kind == "image" and (empty := np.flatnonzero(~values.astype(bool))).size:
            self.warnings.append(
                f"{self.frame.place(int(empty[0]), j)} has no image. Rows without one: "
                f"{len(empty):,}; the column tells the model nothing about them."
            )
        return self._typed(j, kind, values, {})

    def _usual_mark(self, values: Array) -> dict[str, str]:
        """A mark that later rows could not take for granted: whole numbers have their file's."""
        delimiter = self.frame.delimiter
        if delimiter in (",", "") and not self.options.decimal:
            return {}
        if (values > np.floor(values)).any():
            return {"decimal": "."} if delimiter == ";" else {}
        marks = {self.options.decimal} if self.options.decimal else self._marks_in_file
        return {"decimal": ","} if marks == {","} else {}

    def _typed(self, j: int, kind: Kind, values: Array, spelling: dict[str, str]) -> Typed:
        spelling = self.frame.spellings.get(j, {}) | spelling
        if column_type(kind).settled_by == "decimal" and "decimal" not in spelling:
            spelling |= self._usual_mark(values)
        self.spellings[self.frame.names[j]] = spelling
        return Typed(Column(self.frame.names[j], kind, spelling), values)


def _is_binary(values: Array) -> bool:
    # The first value settles most columns.
    if values[0] not in (0, 1) and values[0] == values[0]:
        return False
    known = values[~np.isnan(values)]
    return bool(known.size and ((known == 0) | (known == 1)).all())


def _category_or_text(column: Distinct) -> Kind:
    """Text has many words, or a few in combinations that seldom repeat."""
    sample = column.sample()
    words = np.mean([sum(map(str.isalpha, tokens(value[:500]))) for value in sample])
    distinct, rows = column.present.sum(), column.counts[column.present].sum()
    varied = distinct > rows / 2 or distinct > max(30, rows / 10)
    # Lists of codes, such as "E11 I10 N18 Z79", have no word of letters alone.
    pieces = np.mean(
        [sum(any(map(str.isalpha, p)) for p in value[:500].split()) for value in sample]
    )
    return "text" if words >= 4 or (varied and (words >= 1.5 or pieces >= 4)) else "category"
