"""A column of dates in digits, all of one form, read at once. It agrees with `parse_date`."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.ingest.frame import Cells
from core.arrays import Array
from core.data.dates import DAY

_START = re.compile(r"(?:([0-9]{4})|[0-9][0-9]?)([-/.])[0-9][0-9]?\2[0-9]")
_CLOCK = (
    r"(?:[ T](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.0+)?)?(?P<half> ?[AaPp][Mm])?"
    r"(?:Z|(?P<sign>[-+])(?P<hours>[01]\d):?(?P<minutes>[0-5]\d))?)?"
)


@dataclass(frozen=True)
class DateColumn:
    """The parts of the `filled` cells. Unless `year_first`, either of the two may be the day."""

    filled: Array
    year: Array
    first: Array
    second: Array
    clock: Array
    year_first: bool
    dotted: bool

    @property
    def orders(self) -> set[str]:
        """Those that some date needs."""
        if self.year_first:
            return set()
        day_first = (self.first > 12) | (self.dotted & (self.second <= 12))
        shown = {"dmy": day_first.any(), "mdy": (~day_first & (self.second > 12)).any()}
        return {order for order, needed in shown.items() if needed}

    def seconds(self, order: str | None) -> Array | None:
        """Since 1970, with NaN for a blank; None unless every cell is a date in this order."""
        if not (self.year_first or order):
            return None
        day_first = order == "dmy" and not self.year_first
        day, month = (self.first, self.second) if day_first else (self.second, self.first)
        months = ((self.year - 1970) * 12 + month - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (day - 1)
        real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == months)
        if not (real & (self.year > 0)).all():
            return None
        seconds = np.full(len(self.filled), np.nan)
        seconds[self.filled] = days.astype(np.int64) * DAY + self.clock
        return seconds


def date_column(cells: Cells) -> DateColumn | None:
    """None if the cells have several forms, or one that needs more care."""
    sample = cells.slice(0, 20).drop_null().to_pylist()
    if not (sample and isinstance(sample[0], str) and (start := _START.match(sample[0]))):
        return None
    mark = re.escape(start[2])
    pair = rf"(?P<first>\d\d?){mark}(?P<other>\d\d?)"
    date = rf"(?P<year>\d{{4}}){mark}{pair}" if start[1] else rf"{pair}{mark}(?P<year>\d{{4}})"
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    found = pc.extract_regex(cells.drop_null(), f"^{date}{_CLOCK}$")
    if found.null_count:
        return None
    year, first, other, hour, minute, second, hours, minutes = (
        pc.utf8_lpad(found.field(name), 1, "0").cast(pa.int64()).to_numpy()
        for name in ("year", "first", "other", "hour", "minute", "second", "hours", "minutes")
    )
    am, pm = (
        pc.ends_with(pc.ascii_lower(found.field("half")), half).to_numpy(zero_copy_only=False)
        for half in ("am", "pm")
    )
    if ((hour > np.where(am | pm, 12, 23)) | (minute > 59) | (second > 59)).any():
        return None
    hour = np.where(am | pm, hour % 12 + 12 * pm, hour)
    filled = cells.is_valid().to_numpy(zero_copy_only=False)
    behind = pc.equal(found.field("sign"), "-").to_numpy(zero_copy_only=False)
    ahead = np.where(behind, -1, 1) * (hours * 3600 + minutes * 60)
    clock = hour * 3600 + minute * 60 + second - ahead
    return DateColumn(filled, year, first, other, clock, bool(start[1]), start[2] == ".")
