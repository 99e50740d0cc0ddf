import pytest

from app.storage.container import load_dataset, save_dataset

DAY = 86_400
START = 1_704_067_200  # 2024-01-01


def series(name, times):
    return f"{name},a\n" + "".join(f"{time},{value + 0.5}\n" for value, time in times)


@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("date", lambda day: f"2024-01-{day + 1:02}"),
        ("timestamp", lambda day: START + day * DAY),
        ("created_at", lambda day: (START + day * DAY) * 1000),
        ("ts", lambda day: (START + day * DAY) * 10**9),
        ("Date", lambda day: 20240101 + day),
        ("day", lambda day: 45292 + day),
        ("stand", lambda day: START + day * DAY),
    ],
)
@pytest.mark.parametrize("days", [range(5, -1, -1), [2, 0, 5, 1, 4, 3]])
def test_rows_are_put_in_time_order(read, tmp_path, name, spell, days):
    result = read(series(name, ((day, spell(day)) for day in days)), lags=2)
    assert result.y == {"a": [2.5, 3.5, 4.5, 5.5]}
    assert result.x["a[t-1]"] == [1.5, 2.5, 3.5, 4.5]
    assert "put in time order" in result.warned
    save_dataset(result.dataset, tmp_path / "stored")
    times = load_dataset(tmp_path / "stored").times
    assert times.tolist() == [START + day * DAY for day in range(2, 6)]


def test_a_measurement_is_no_time(read):
    result = read(series("time", enumerate([2100, 1250, 2790, 1800, 1300, 2455])), lags=1)
    assert list(result.y) == ["time", "a"] and result.dataset.times is None


def test_repeats_and_gaps_are_named(read):
    days = [1, 2, 2, 3, 4, 8, 9]
    warned = read(series("d", ((day, f"2024-01-0{day}") for day in days)), lags=1).warned
    assert "Line 4, column 'd' repeats the time '2024-01-02'" in warned
    assert "Line 7, column 'd' comes 4 days after the row before, where most are 1 day" in warned
    months = series("d", ((month, f"2024-0{month}-01") for month in range(1, 8)))
    assert "gaps" not in read(months, lags=1).warned


def test_series_stacked_in_one_file_are_not_interleaved(read):
    result = read(series("d", enumerate([f"2024-01-0{day}" for day in (1, 2, 3)] * 2)), lags=1)
    assert result.y["a"] == [1.5, 2.5, 3.5, 4.5, 5.5] and "`pivot`" in result.warned


def test_a_time_of_day_beside_the_date_counts(read):
    rows = ["02,09:00,4", "01,21:00,3", "01,09:00,2", "02,21:00,5"]
    result = read("d,at,a\n" + "".join(f"2024-01-{row}\n" for row in rows), lags=1)
    assert result.y == {"a": [3, 4, 5]} and "repeats" not in result.warned


def test_the_reading_of_dates_that_spaces_them_evenly_wins(read):
    firsts = [f"01/{month:02}/{year}" for year in (2023, 2024) for month in range(1, 13)]
    result = read(series("d", reversed(list(enumerate(firsts)))), lags=1)
    assert result.y["a"] == [i + 0.5 for i in range(1, 24)]
    assert result.dataset.features.spellings["d"] == {"order": "dmy"}
