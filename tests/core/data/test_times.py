"""Zones, periods and days of the month, against pandas where it knows them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from core.data.clock import Clock
from core.data.dates import parse_date, unknown_zone
from core.data.periods import parse_period, period_form, spell_period
from core.data.time_terms import TimeTerms, zone_of
from core.model.state import from_plain


def seconds(index):
    return np.array([time.timestamp() for time in index])


def clock_of(index):
    times = seconds(index)
    return Clock.fit(times, TimeTerms(zone_of([t.isoformat() for t in index], times)[0]))


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("2024-01-15 10:00 GMT+0100", "09:00"),
        ("2024-01-15 10:00 UTC-5", "15:00"),
        ("15/01/2024 10:00:00 GMT+05:30", "04:30"),
        ("Mon Jan 15 2024 10:00:00 GMT+0100 (Central European Standard Time)", "09:00"),
        ("Mon, 15 Jan 2024 10:00:00 -0800", "18:00"),
        ("2024-01-15 10:00:00 +0100 CET", "09:00"),
        ("2024-01-15 10:00 EST", "15:00"),
        ("01/15/2024 1:00:00 PM PST", "21:00"),
        ("01/15/2024 1:00 PM", "13:00"),
        ("2024/01/15 10:00:00.000 UTC", "10:00"),
    ],
)
def test_zones_are_read(text, utc):
    assert parse_date(text) == parse_date(f"2024-01-15T{utc}")


@pytest.mark.parametrize("zone", ["CST", "IST", "XYZ"])
def test_a_doubtful_zone_is_refused(zone):
    text = f"2024-01-15 10:00 {zone}"
    assert parse_date(text) is None and unknown_zone(text) == zone


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Adelaide"])
@pytest.mark.parametrize(("frequency", "n"), [("h", 4000), ("D", 300), ("B", 200), ("MS", 30)])
def test_steps_and_offsets_go_on_through_changes_of_the_clocks(zone, frequency, n):
    index = pd.date_range("2021-01-04", periods=2 * n, freq=frequency, tz=zone)
    clock, times = clock_of(index[:n]), seconds(index)
    assert clock.spell(clock.walk(times[n - 1], n)) == [t.isoformat() for t in index[n:]]
    np.testing.assert_array_equal(clock.walk(times[n], -n), times[:n][::-1])
    assert not len(clock.walk(times[0], 0))
    naive = seconds(index.tz_localize(None))
    np.testing.assert_allclose(clock.calendar(times), replace(clock, terms=None).calendar(naive))


def test_days_of_utc_stay_so_when_shown_in_local_time():
    index = pd.date_range("2021-01-01", periods=500, tz="UTC").tz_convert("Europe/Berlin")
    times = seconds(index)
    np.testing.assert_array_equal(clock_of(index[:200]).walk(times[199], 300), times[200:])


@pytest.mark.parametrize("frequency", ["BME", "BMS", "BQE", "WOM-3FRI", "LWOM-THU", "28", "30"])
def test_the_day_of_the_month_comes_from_all_rows(frequency):
    if frequency.isdigit():
        months = pd.date_range("2014-01-01", periods=80, freq="MS")
        index = [m.replace(day=min(int(frequency), m.days_in_month)) for m in months]
    else:
        index = pd.date_range("2014-01-01", periods=80, freq=frequency)
    times = seconds(index)
    clock = Clock.fit(times[:40])
    for last in range(39, 64):
        np.testing.assert_array_equal(clock.walk(times[last], 12), times[last + 1 : last + 13])


def test_holidays_and_an_odd_saturday_leave_working_days():
    days = seconds(pd.bdate_range("2023-01-02", periods=320))
    rows = np.sort(np.r_[np.delete(days[:300], [40, 41, 170, 255]), days[9] + 86_400])
    np.testing.assert_array_equal(Clock.fit(rows).walk(days[299], 20), days[300:])


def test_a_stored_clock_keeps_its_calendar_and_its_steps():
    stored = {"part": "clock", "step": 86_400.0, "months": 0, "open_at": np.empty(0), "span": 4e7}
    assert from_plain(stored).calendar(np.zeros(1)).shape == (1, 8)
    monthly = from_plain(stored | {"step": 31 * 86_400.0, "months": 1})
    assert monthly.spell(monthly.walk(parse_date("2023-02-28"), 1)) == ["2023-03-31"]


@pytest.mark.parametrize("text", ["2022Q5", "2021M13", "2021-W54", "Abc-21", "12", "Aug", ""])
def test_other_labels_are_no_periods(text):
    assert parse_period(text) is None


def test_a_week_belongs_to_the_year_of_its_thursday():
    assert spell_period(parse_period("2020-W01"), period_form(["2019-W52"])) == "2020-W01"
    assert parse_period("2020-W01") == parse_date("2019-12-30")


@pytest.mark.parametrize(
    ("zone", "sent", "trained_as", "an_hour_on"),
    [
        ("Europe/Berlin", "2024-07-01T08:00", "06:00Z", "2024-07-01T09:00:00"),
        ("Europe/Berlin", "2024-07-01T06:00Z", "06:00Z", "2024-07-01T07:00:00Z"),
        ("Europe/Berlin", "2024-07-01T02:00-04:00", "06:00Z", "2024-07-01T03:00:00-04:00"),
        # Trained in winter alone, and asked in summer: eight o'clock is still eight o'clock.
        ("+01:00", "2024-07-01T08:00+02:00", "08:00+01:00", "2024-07-01T09:00:00+02:00"),
        ("", "2024-07-01T08:00+02:00", "06:00Z", "2024-07-01T09:00:00+02:00"),
    ],
)
def test_a_request_is_answered_in_its_own_terms(zone, sent, trained_as, an_hour_on):
    times, terms = TimeTerms(zone).adopt([sent], np.array([parse_date(sent)]), 3600)
    assert times[0] == parse_date(f"2024-07-01T{trained_as}")
    assert terms.spell(times + 3600) == [an_hour_on]
