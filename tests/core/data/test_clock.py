import numpy as np
import pandas as pd
import pytest

from core.data.clock import Clock
from core.data.dates import spell_dates


def seconds(index):
    return index.to_numpy().astype("M8[s]").astype(float)


@pytest.mark.parametrize(
    ("frequency", "season"),
    [
        ("5min", 288),
        ("h", 24),
        ("bh", 8),
        ("D", 7),
        ("B", 5),
        ("W", 52),
        ("4W", 13),
        ("MS", 12),
        ("ME", 12),
        ("QE", 4),
        ("YS", None),
    ],
)
def test_a_clock_continues_the_rhythm_of_its_rows(frequency, season):
    times = seconds(pd.date_range("1999-01-04", periods=230, freq=frequency))
    clock = Clock.fit(times[:200])
    np.testing.assert_array_equal(clock.walk(times[199], 30), times[200:])
    np.testing.assert_array_equal(clock.walk(times[199], -30), times[198:168:-1])
    assert clock.season == season


def test_rows_lost_at_random_close_no_time_of_the_week():
    times = seconds(pd.date_range("2024-01-01", periods=24 * 7 * 4, freq="h"))
    for lost in (0.1, 0.3):
        clock = Clock.fit(times[np.random.default_rng(0).random(len(times)) > lost])
        np.testing.assert_array_equal(clock.walk(times[0], 200), times[1:201])


def test_times_are_spelled_alike():
    assert spell_dates([0, 86400]) == ["1970-01-01", "1970-01-02"]
    assert spell_dates([0, 3600]) == ["1970-01-01T00:00:00", "1970-01-01T01:00:00"]
