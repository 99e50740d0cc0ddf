"""The cells of a file to predict, read as the columns that a model was trained on.

A cell is read as `/predict` reads it. Only what has two readings (1.234, 03/04/2024) depends on
the file: an option settles it, else the file's other values, else the training file's spelling.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from app.ingest import quantities
from app.ingest.date_columns import date_column
from app.ingest.frame import Cells, Frame, is_spelled, spelled
from app.ingest.quantities import TWO_READINGS, Distinct, not_of_type
from app.ingest.read_options import ReadOptions
from core.arrays import Array
from core.data.cells import read_number
from core.data.dataset import Column
from core.data.dates import date_order, parse_date
from core.data.spelling import AMBIGUOUS, LARGEST, common_unit, marks_shown, quote, split_unit
from core.errors import InputError

_MEANINGS = {
    ".": "decimal points",
    ",": "decimal commas",
    "dmy": "the day first",
    "mdy": "the month first",
}


@dataclass
class SpellingsShown:
    """By name, the decimal marks or orders of dates that some value of a column needs."""

    marks: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    orders: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    def add(self, frame: Frame, columns: Iterable[tuple[int, Column]]) -> None:
        for j, column in columns:
            if j not in frame.cells or not is_spelled(frame.cells[j]):
                continue
            if column.type.settled_by == "order":
                dates = date_column(frame.cells[j])
                shown = dates.orders if dates else _orders_shown(Distinct(frame.cells[j]).values)
                self.orders[column.name] |= shown
            elif column.type.settled_by == "decimal":
                self.marks[column.name] |= _marks_shown(frame.cells[j])


def _orders_shown(values: list[str]) -> set[str]:
    return {order for order in map(date_order, values) if order}


def _marks_shown(cells: Cells) -> set[str]:
    if (plain := quantities.plain_numbers(cells, None)) is None:
        return marks_shown(Distinct(cells).values)
    mark = plain[1].get("decimal", ".")
    clear = quantities.has_mark(cells, mark) and not quantities.has_ambiguous(cells, mark, True)
    return {mark} if clear else set()


class Converter:
    """Reads the chunks of one file. Each choice is made once, and holds for all of them."""

    def __init__(
        self, options: ReadOptions, survey: Callable[[], SpellingsShown], warnings: list[str]
    ) -> None:
        """`survey` reads the whole file, so it is called only if a value has two readings."""
        self._options, self._survey, self._warnings = options, survey, warnings
        self._settled: dict[str, dict[str, str]] = defaultdict(dict)
        self._told: set[str] = set()

    @cached_property
    def _shown(self) -> SpellingsShown:
        return self._survey()

    def strings(self, frame: Frame, j: int, column: Column) -> Array:
        return Distinct(spelled(frame.column(j))).strings(frame, j, column)

    def numbers(self, frame: Frame, j: int, column: Column) -> Array:
        """Column j as a table's `numbers` hold it, with NaN for a missing value."""
        cells = frame.ordinals[j] if column.type.plain and j in frame.ordinals else frame.column(j)
        values = self._plain(column, cells) if column.type.plain else None
        if column.kind == "date":
            values = self._dates(column, cells)
        if values is None:
            values = self._by_value(frame, j, column, Distinct(spelled(cells)))
        if column.spelling.get("unit") == "%" and j in frame.percents:
            values = np.where(frame.percents[j], values * 100, values)
        elif column.spelling.get("unit") == "%" and frame.format == "xls":
            self._warnings.append(
                f"Column {quote(column.name)} was learnt in percent, but an xls file gives a cell "
                "shown as 12% as 0.12; if it has such cells, save it as xlsx or CSV."
            )
        for row in np.flatnonzero(np.abs(values) > LARGEST)[:1]:
            raise too_large(frame, row, j)
        return values

    def _dates(self, column: Column, cells: Cells) -> Array | None:
        if (dates := date_column(cells)) is None:
            return None
        settled = self._settled[column.name]
        if dates.orders == {trained := column.spelling.get("order", "")}:
            settled.setdefault("order", self._options.date_order or trained)
        return dates.seconds(settled.get("order"))

    def _plain(self, column: Column, cells: Cells) -> Array | None:
        if not is_spelled(cells):
            return cells.to_numpy(zero_copy_only=False)
        if (plain := quantities.plain_numbers(cells, None)) is None:
            return None
        mark = plain[1].get("decimal", ".")
        settled = self._settled[column.name]
        if "decimal" not in settled and not self._options.decimal:
            shown = marks_shown(cells.slice(0, 20).drop_null().to_pylist())
            if shown == {column.spelling.get("decimal", ".")}:
                settled["decimal"] = shown.pop()
        if mark == (self._options.decimal or settled.get("decimal")):
            return plain[0]
        return None if quantities.has_ambiguous(cells, mark, only=False) else plain[0]

    def _by_value(self, frame: Frame, j: int, column: Column, cells: Distinct) -> Array:
        place = partial(cells.place, frame, j)
        if column.type.settled_by == "order":
            self._settle_order(column, cells.values, place)
        elif column.type.settled_by == "decimal":
            found = [split_unit(value) for value in cells.values]
            self._settle_unit(column, {quantity[1] for quantity in found if quantity})
            unclear = (i for i, it in enumerate(found) if it and AMBIGUOUS.fullmatch(it[0]))
            code = next(unclear, None)
            if code is not None and "decimal" not in self._settled[column.name]:
                self._settle_mark(frame, column, place(code), "," in cells.values[code])
        column = replace(column, spelling=column.spelling | self._settled[column.name])
        values = np.empty(len(cells.values))
        for code, value in enumerate(cells.values):
            try:
                values[code] = read_number(value, column, 0, nan_is_missing=True)
            except InputError:
                raise not_of_type(place(code), column) from None
        return values[cells.codes]

    def _settle_unit(self, column: Column, units: set[str]) -> None:
        if column.spelling.keys() & {"unit", "percent"} or "unit" in self._settled[column.name]:
            return
        if unit := common_unit(units):
            self._settled[column.name]["unit"] = unit
            self._warnings.append(
                f"Column {quote(column.name)} was read as numbers without its {quote(unit)}, "
                "which the training file did not have; check that both are on one scale."
            )

    def _settle_mark(self, frame: Frame, column: Column, place: str, comma: bool) -> None:
        trained = column.spelling.get("decimal")
        if mark := self._options.decimal:
            self._settled[column.name]["decimal"] = mark
            return
        shown = self._shown.marks[column.name]
        # A workbook's numbers have no spelling of their own, so they say nothing of its texts.
        if not shown and frame.delimiter:
            shown = set().union(*self._shown.marks.values())
            shown = shown if len(shown) == 1 else set()
        # Semicolons between the fields go with decimal commas, more often than not.
        if len(shown) > 1 or (not shown and not trained and frame.delimiter == ";"):
            raise InputError(f"{place} {TWO_READINGS['decimal']}.")
        mark = self._settled[column.name]["decimal"] = next(iter(shown), trained or ".")
        if mark != (trained or "."):
            self._tell(place, mark, "as other values in the file have them", "decimal")
        elif not shown and (mark == "," if frame.delimiter == "," else comma and not trained):
            self._tell(place, mark, "as in the training file", "decimal")

    def _settle_order(self, column: Column, values: list[str], place: Callable[[int], str]) -> None:
        settled, trained = self._settled[column.name], column.spelling.get("order", "")
        if settled.get("order"):
            return
        doubtful = (
            code
            for code, value in enumerate(values)
            if date_order(value) is not None
            and parse_date(value, "dmy") != parse_date(value, "mdy")
        )
        if (code := next(doubtful, None)) is None:
            return
        if self._options.date_order or _orders_shown(values) == {trained}:
            settled["order"] = self._options.date_order or trained
            return
        shown = self._shown.orders[column.name]
        if len(shown) > 1 or not (shown or trained):
            raise InputError(f"{place(code)} {TWO_READINGS['order']}.")
        settled["order"] = next(iter(shown), trained)
        if trained and settled["order"] != trained:
            self._tell(place(code), settled["order"], "as the column shows", "date_order")

    def _tell(self, place: str, choice: str, reason: str, option: str) -> None:
        """Once for the file: its columns are mostly spelled alike."""
        if choice not in self._told:
            self._told.add(choice)
            self._warnings.append(
                f"{place} and values like it were read with {_MEANINGS[choice]}, {reason}; "
                f"set `{option}` if that is wrong."
            )


def too_large(frame: Frame, row: int, j: int) -> InputError:
    return InputError(
        f"{frame.place(row, j)}: the value is infinite or beyond ±{LARGEST:.1e}; "
        "correct it, or leave it empty if it is missing."
    )
