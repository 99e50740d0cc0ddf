"""The terms in which a file or a request gives its times, so that answers can use the same."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from core.arrays import Array
from core.data import zones
from core.data.dates import parse_offset, spell_dates
from core.data.periods import parse_period, period_form, spell_period
from core.data.spelling import parse_number

HOUR = 3600.0
# Enough rows to place each change of the clocks within days.
_SAMPLE = 2000
# Smaller numbers are years or days, and not Unix time.
UNIX_FROM = 1e8


@dataclass(frozen=True)
class TimeTerms:
    """`zone` is as in `zones`, and `form` as from `period_form`, or '' for ISO 8601.

    `suffix`, if set, is written after the time on the zone's wall in place of its offset.
    """

    zone: str = ""
    form: str = ""
    suffix: str | None = None

    @classmethod
    def of_spellings(cls, spellings: Mapping[str, Mapping[str, str]]) -> Self:
        """Those that a series' file left in the spelling of its column of times."""
        found = (it for it in spellings.values() if it.keys() & {"time_zone", "time_form"})
        it: Mapping[str, str] = next(found, {})
        return cls(it.get("time_zone", ""), it.get("time_form", ""))

    def spelling(self) -> dict[str, str]:
        pairs = (("time_zone", self.zone), ("time_form", self.form))
        return {key: value for key, value in pairs if value}

    def joined(self, times: Array, later: "TimeTerms", later_times: Array) -> Self:
        """With the zone that also fits later rows, which may be the first to show a change."""
        if not (self.zone and later.zone):
            return self
        at = [_sample(times), _sample(later_times)]
        ahead = np.r_[zones.offsets(self.zone, at[0]), zones.offsets(later.zone, at[1])].tolist()
        zone = zones.find_zone(np.concatenate(at).tolist(), ahead, (self.zone, later.zone))
        return replace(self, zone=zone or self.zone)

    def spell(self, times: Array) -> list[str]:
        ahead = zones.offsets(self.zone, times)
        wall = (times + ahead).tolist()
        if self.form:
            labels = [spell_period(time, self.form) for time in wall]
            # The form may be too coarse for these times, or lose their century.
            if list(map(parse_period, labels)) == wall:
                return labels
        texts = spell_dates(wall)
        if not (self.zone if self.suffix is None else self.suffix):
            return texts
        fixed = self.suffix or ("Z" if self.zone == "Z" else None)
        return [
            f"{text}{'' if 'T' in text else 'T00:00:00'}{fixed or zones.spell_offset(offset)}"
            for text, offset in zip(texts, ahead.tolist(), strict=True)
        ]

    def adopt(self, cells: Sequence[Any], times: Array, step: float) -> tuple[Array, "TimeTerms"]:
        """A request's times on the clock of these terms, and the terms to answer it in.

        `times` are the cells as a date column reads them. `step` is that of the series.
        """
        if not len(times):
            return times, self
        texts, last = [_text(cell) for cell in cells], int(times.argmax())
        if (parse_number(texts[last]) or 0) >= UNIX_FROM:
            return times, self
        shown = [parse_offset(text) for text in texts]
        ahead, bare = np.array([it or 0.0 for it in shown]), np.array([it is None for it in shown])
        times = np.where(bare, zones.instants(self.zone, times), times)
        if bare[last]:
            return times, replace(self, form=period_form(texts), suffix="")
        theirs = _fixed_zone(texts[last], ahead[last])
        change = ahead[last] - zones.offsets(self.zone, times[[last]])[0]
        if zones.is_fixed(self.zone):
            # Rows of one season cannot show that the clocks change, as they now seem to have.
            seasonal = self.zone not in ("", "Z") and theirs != "Z" and abs(change) in (0, HOUR)
            if seasonal:
                moved = np.where(bare, 0, ahead - ahead[last]) if step > HOUR else 0
                return times + change + moved, TimeTerms(self.zone, suffix=theirs)
        elif not change and theirs != "Z":
            return times, TimeTerms(self.zone)
        return times, TimeTerms(theirs)


def zone_of(texts: Sequence[str], times: Array, named: str = "") -> tuple[str, bool]:
    """The zone of a file's times, and whether it explains all their offsets.

    `named` is the one that the file declares. Failing all, it is the latest offset.
    """
    rows = _sample(np.argsort(times)[: np.count_nonzero(times == times)])
    shown = {int(row): it for row in rows if (it := parse_offset(texts[row])) is not None}
    if not shown:
        return "", True
    at, ahead, whole = times[list(shown)].tolist(), list(shown.values()), len(shown) == len(rows)
    latest = _fixed_zone(texts[list(shown)[-1]], ahead[-1])
    zone = zones.find_zone(at, ahead, (named, latest))
    return zone or latest, whole and zone is not None


def _sample(values: Array) -> Array:
    return values[np.linspace(0, len(values) - 1, min(len(values), _SAMPLE)).astype(int)]


def _fixed_zone(text: str, offset: float) -> str:
    return "Z" if text.strip().upper().endswith(("Z", "UTC")) else zones.spell_offset(offset)


def _text(cell: Any) -> str:
    return cell.isoformat() if hasattr(cell, "isoformat") else str(cell).removesuffix(".0")
