"""The latest rows of a series, as a caller sends them."""

from collections.abc import Mapping, Sequence, Sized
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from core.arrays import Array
from core.data.cells import read_number
from core.data.clock import Clock
from core.data.dataset import Column
from core.data.dates import DAY
from core.data.names import NameIndex, list_names
from core.data.periods import join_parts, part_of_date, parts_in_use, spell_period
from core.data.rows import RowReader
from core.data.spelling import parse_number, quote
from core.data.time_terms import TimeTerms
from core.encoders.features import FeatureEncoder
from core.errors import InputError
from core.model.series.protocol import Forecasts, Histories

_FORMS = "a list with every output's value, or an object keyed by output name"


@dataclass(frozen=True)
class History:
    """`values` has `lags` rows or more, oldest first, with NaN in its gaps. `times` (lags,) are
    those of the last, if known. `inputs` has a row for each of them and for each step ahead, of
    which the caller gave `steps`.
    """

    values: Array
    times: Array | None = None
    # Those in which to answer.
    terms: TimeTerms | None = None
    inputs: Array | None = None
    steps: int | None = None

    def alone(self) -> Histories:
        times, inputs = (None if each is None else each[None] for each in (self.times, self.inputs))
        return Histories(self.values[None], times, inputs)


class HistoryReader:
    def __init__(
        self, names: list[str], encoder: FeatureEncoder, lags: int, forecaster: Forecasts
    ) -> None:
        self._k, self._inputs = len(names), forecaster.input_names()
        self._names, self._encoder, self._lags = [*names, *self._inputs], encoder, lags
        self._clock, self._horizon = forecaster.clock, forecaster.horizon
        self._reach = forecaster.rows_read(lags)
        self._rows = RowReader(tuple(map(encoder.other_column, self._names)), (), sparse=False)
        inputs = set(self._inputs)
        self._other_names = [name for name in encoder.ignored if name not in inputs]
        self._others = NameIndex(self._other_names)

    def read(self, history: Any, times: Any = None, future: Any = None) -> History:
        """`history` is a list of rows, an array or a DataFrame. Its rows' times, if they have any,
        are in `times` or in the column that held them in training. `future` has the same forms.
        """
        others: dict[str, list[Any]] = {}
        values = self._numbers(history, "history", others)
        try:
            seconds, terms = self._on_the_clock(*self._times(times, others, len(values)))
        except InputError as error:
            raise InputError(f"history: {error}") from None
        found = replace(self._latest(values, seconds), terms=terms)
        values, inputs = found.values[:, : self._k], found.values[:, self._k :]
        if np.isnan(values[-self._lags :]).all():
            raise InputError(
                f"The last {self._lags} rows of history hold no value; send what was measured."
            )
        if not self._inputs:
            return found
        ahead = self._future(future)
        rest = np.full((self._horizon - len(ahead), len(self._inputs)), np.nan)
        return History(values, found.times, terms, np.vstack([inputs, ahead, rest]), len(ahead))

    def _future(self, future: Any) -> Array:
        ahead = self._numbers([] if future is None else future, "future", {})[:, self._k :]
        if np.isnan(ahead).all():
            raise InputError(
                f"This model needs {list_names(self._inputs)} for the steps that it forecasts. "
                "Send `future`, with one object for each step; or end the file with a row for each "
                "step, which has its time and these inputs but no outputs."
            )
        if len(ahead) > self._horizon:
            raise InputError(
                f"There are inputs for {len(ahead):,} steps, but the model looks {self._horizon} "
                "ahead; send fewer, or train with a larger `horizon`."
            )
        return ahead

    def _numbers(self, rows: Any, field: str, others: dict[str, list[Any]]) -> Array:
        """The outputs and then the inputs. `others` collects the cells of other columns."""
        if hasattr(rows, "columns") and hasattr(rows, "notna"):
            cells = rows.astype(object).where(rows.notna(), None)
            named = any(str(name) in self._rows.index for name in rows.columns)
            rows = cells.to_dict("records") if named else cells.to_numpy().tolist()
        if not isinstance(rows, list | tuple | np.ndarray):
            forms = _FORMS if field == "history" else "an object keyed by input name"
            raise InputError(f"{field} must be a list of rows, oldest first, each {forms}.")
        if not isinstance(rows, np.ndarray) or rows.shape[1:] != (len(self._names),):
            rows = [self._cells(row, field, i, others) for i, row in enumerate(rows)]
        try:
            return np.asarray(self._rows.read(rows).numbers, np.float64)
        except InputError as error:
            raise InputError(f"{field}: {error}") from None

    def _cells(self, row: Any, field: str, i: int, others: dict[str, list[Any]]) -> list[Any]:
        k, p, place = self._k, len(self._inputs), f"{field}[{i}]"
        if field == "future" and not isinstance(row, Mapping):
            raise InputError(f"{place} is {quote(row)}; a step is an object keyed by input name.")
        if isinstance(row, list | tuple | np.ndarray):
            if len(row) not in (k, k + p):
                raise InputError(
                    f"{place} has {len(row)} values, but the model has {k} outputs; send one "
                    "for each, with null for a gap, or an object with those that were measured."
                )
            return [*row, *[None] * (k + p - len(row))]
        if not isinstance(row, Mapping):
            raise InputError(f"{place} is {quote(row)}; a row is {_FORMS}.")
        found: dict[int, Any] = {}
        for key, cell in row.items():
            name = str(key)
            j = None if name in self._others.exact else self._rows.index.find(name)
            if j is None and (other := self._others.find(name)) is not None:
                others.setdefault(self._other_names[other], []).append(cell)
            elif j is None:
                raise InputError(
                    f"{place} has {quote(name)}, which is not an output{' or input' * bool(p)} of "
                    f"this model; {self._rows.index.suggest(name)}"
                )
            elif j in found:
                raise InputError(f"{place} gives {quote(self._names[j])} twice; keep one.")
            else:
                found[j] = cell
        absent = 0.0 if self._encoder.sparse else None
        return [found.get(j, absent if j < k else None) for j in range(k + p)]

    def _on_the_clock(
        self, seconds: Array | None, cells: Any
    ) -> tuple[Array | None, TimeTerms | None]:
        clock = self._clock
        if clock is None or clock.terms is None or seconds is None or cells is None:
            return seconds, clock.terms if clock else None
        return clock.terms.adopt(cells, seconds, clock.step)

    def _times(self, given: Any, others: dict[str, list[Any]], n: int) -> tuple[Array | None, Any]:
        """With the cells that spell them, if any do."""
        if given is not None:
            if isinstance(given, str | Mapping) or not isinstance(given, Sized) or len(given) != n:
                raise InputError(f"times must be a list with one time for each of the {n} rows.")
            if isinstance(given, np.ndarray) and given.dtype.kind == "f":
                return given, None
            return _seconds(cast(Sequence[Any], given), Column("times", "date")), given
        if self._clock is None or not n:
            return None, None
        days, of_day, written = None, None, None
        parts = {part_of_date(name): cells for name, cells in others.items() if len(cells) == n}
        in_use = parts_in_use(parts)
        joined, form = join_parts({key: parts[key] for key in in_use}) if in_use else (None, "")
        if joined is not None and np.isnan(joined).any():
            joined = None
        for name, cells in others.items():
            if joined is not None and part_of_date(name) in in_use:
                continue
            column = self._encoder.other_column(name, "date")
            if not _holds_times(cells, column, self._clock):
                continue
            if len(cells) < n:
                raise InputError(f"Only some rows have {quote(name)}; give it in all, or in none.")
            seconds = _seconds(cells, column)
            if ((seconds >= 0) & (seconds < DAY)).all():
                of_day = seconds
            elif days is None:
                days, written = seconds, cells
        if days is None and joined is not None:
            days, written = joined, [spell_period(time, form) for time in joined.tolist()]
        if days is None or of_day is None or (days % DAY).any():
            return days, written
        return days + of_day, written

    def _latest(self, values: Array, times: Array | None) -> History:
        lags, reach = self._lags, self._reach
        if times is not None and len(times):
            order = np.argsort(times, kind="stable")
            values, times = values[order], times[order]
            # A row that is absent from the usual rhythm is a gap, and not a shorter step.
            if self._clock:
                grid = np.r_[self._clock.walk(times[-1], 1 - reach)[::-1], times[-1]]
                astray = ~np.isin(times, grid) | (np.diff(times, append=np.inf) == 0)
                grid = grid[(grid >= times[0]) & (grid > times[astray].max(initial=-np.inf))]
                if len(grid) >= lags:
                    recent, placed = times >= grid[0], np.full((len(grid), values.shape[1]), np.nan)
                    placed[np.searchsorted(grid, times[recent])] = values[recent]
                    return History(placed, grid[-lags:])
        if len(values) < lags:
            raise InputError(
                f"history has {len(values)} rows, but the model looks back {lags}; send the "
                f"latest {lags}, oldest first, with {{}} for a row that is missing."
            )
        return History(values[-reach:], None if times is None else times[-lags:])


def _holds_times(cells: list[Any], column: Column, clock: Clock) -> bool:
    """Dates do. Numbers may be an id, so they also have to keep the series' rhythm."""
    seconds: list[float] = []
    for cell in cells:
        with suppress(InputError):
            seconds.extend(_seconds([cell], column))
            if parse_number(str(cell)) is None:
                return True
    steps = np.diff(np.unique(seconds))
    return bool(0.5 < np.median(steps) / clock.step < 2) if len(steps) else len(seconds) == 1


def _seconds(cells: Sequence[Any], column: Column) -> Array:
    cells = [str(cell) if isinstance(cell, np.datetime64) else cell for cell in cells]
    seconds = np.array([read_number(cell, column, i) for i, cell in enumerate(cells)])
    if np.isnan(seconds).any():
        row = int(np.isnan(seconds).argmax())
        raise InputError(f"Row {row} has no time; give every row its time, or none.")
    return seconds
