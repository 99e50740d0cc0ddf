"""Series files whose times are periods, have zones, or do not order the rows."""

import io

import numpy as np
import pandas as pd
import pytest

from app.ingest.batches import BatchReader, Wanted
from app.ingest.extension import Earlier
from app.ingest.reading import ReadLimits, ReadOptions, read_dataset
from core.data.clock import Clock
from core.data.dataset import Column
from core.data.time_terms import TimeTerms
from core.options import Options
from core.training.train import train


def table(heading, labels):
    return f"{heading},a\n" + "".join(f"{label},{i + 0.5}\n" for i, label in labels)


def coming(dataset, count):
    clock = Clock.fit(dataset.times, TimeTerms.of_spellings(dataset.features.spellings))
    return clock.spell(clock.walk(dataset.times[-1], count))


def scored(path, names=("a",), lags=2):
    outputs = tuple(map(Column, names))
    wanted = Wanted(outputs * lags, outputs, lags=lags, latest=True)
    reader = BatchReader(path, ReadOptions(), ReadLimits(), wanted)
    (batch,) = reader.batches(10)
    return batch


def parquet(frame):
    frame.to_parquet(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("frequency", "form"),
    [
        *(("Q", form) for form in ("%YQ%q", "%Y-Q%q", "Q%q %Y")),
        *(("M", form) for form in ("%YM%m", "%b-%y", "%Y %b", "%B %Y", "%m/%Y", "%Y%m", "%Y-%m")),
        ("W", "%G-W%V"),
        ("W", None),
    ],
)
def test_labels_order_the_rows_and_go_on(read, write, frequency, form):
    periods = pd.period_range("2020-08", periods=33, freq=frequency)
    labels = list((periods.start_time if form == "%G-W%V" else periods).strftime(form))
    text = table("label", reversed(list(enumerate(labels[:30]))))
    result = read(text, lags=2)
    assert result.y == {"a": [i + 0.5 for i in range(2, 30)]}
    assert coming(result.dataset, 3) == labels[30:]
    batch = scored(write(text))
    assert batch.terms.spell(batch.times[-2:]) == labels[28:30]


@pytest.mark.parametrize(
    ("heading", "frequency", "form", "following"),
    [
        ("Year,Month", "M", "%Y,%m", "2023-02"),
        ("month,year", "M", "%b,%Y", "2023-02"),
        ("year,quarter", "Q", "%Y,Q%q", "2028Q1"),
        ("year,month,day", "D", "%Y,%m,%d", "2020-08-31"),
    ],
)
def test_a_date_may_stand_in_several_columns(read, heading, frequency, form, following):
    labels = pd.period_range("2020-08", periods=30, freq=frequency).strftime(form)
    result = read(table(heading, reversed(list(enumerate(labels)))), lags=2)
    assert result.y == {"a": [i + 0.5 for i in range(2, 30)]}
    assert coming(result.dataset, 1) == [following]
    model = train(result.dataset, Options(horizon=1, learner="ridge"))
    keys = heading.split(",")
    history = [dict(zip(keys, it.split(","), strict=True), a=1.0) for it in labels[-2:]]
    assert model.forecast(history)["times"] == [following]


@pytest.mark.parametrize("frequency", ["Y", "Q", "Q-MAR", "M", "W", "W-WED", "D", "h"])
def test_periods_in_parquet_are_those_that_pandas_shows(read, write, frequency):
    index = pd.period_range("2016-01-01", periods=23, freq=frequency, name="p")
    content = parquet(pd.DataFrame({"a": np.arange(20.0)}, index[:20]))
    result = read(content, lags=2)
    shown = [str(it).replace(" ", "T") + ":00" * (frequency == "h") for it in index[20:]]
    assert list(result.y) == ["a"] and coming(result.dataset, 3) == shown
    assert scored(write(content)).times[-1] == result.dataset.times[-1]
    # A model of an earlier release took the column for a number.
    counts = scored(write(content), ("p", "a")).inputs.numbers[0, ::2]
    assert counts.tolist() == index.asi8[18:20].tolist()


def test_parquet_names_the_zone_before_its_clocks_have_changed(read):
    days = pd.date_range("2024-03-01", periods=31, tz="Europe/Berlin")
    result = read(parquet(pd.DataFrame({"day": days, "a": np.arange(31.0)})), lags=2)
    assert coming(result.dataset, 1) == ["2024-04-01T00:00:00+02:00"]


@pytest.mark.parametrize(("frequency", "first"), [("D", 25), ("MS", 14)])
def test_an_extended_series_keeps_its_times_and_finds_its_zone(write, frequency, first):
    index = pd.date_range("2024-03-01", periods=300, freq=frequency, tz="Europe/Berlin")
    rows = list(enumerate(time.isoformat() for time in index))
    old = read_dataset(write(table("t", rows[:first])), ReadOptions(lags=2))
    earlier, options = Earlier(old.dataset, old.fields), ReadOptions(extends="id")
    joined = read_dataset(write(table("t", rows[first:40])), options, earlier=earlier).dataset
    assert joined.times.tolist() == [time.timestamp() for time in index[2:40]]
    assert coming(joined, 260) == [text for _, text in rows[40:]]


def test_a_loggers_events_are_no_steps(read, write):
    rows = [f"06/21/24 0{hour}:50:13 PM,{hour if hour != 3 else ''}," for hour in range(1, 8)]
    rows += ["06/21/24 08:33:54 PM,,Logged", "06/21/24 08:34:06 PM,,Logged"]
    text = "\n".join(["Date Time,a,Host", *rows])
    result = read(text, lags=1, targets="a")
    assert result.y == {"a": [2, None, 4, 5, 6, 7]} and "Such rows: 2;" in result.warned
    assert coming(result.dataset, 1) == ["2024-06-21T20:50:13"]
    assert scored(write(text)).inputs.numbers.tolist() == [[6, 7]]


def test_a_row_of_units_loses_no_dates(write):
    batch = scored(write("date,a\n,-\n2024-04-19,2.5\n2024-04-18,1.5\n"))
    assert batch.inputs.numbers.tolist() == [[1.5, 2.5]]
    assert batch.terms.spell(batch.times) == ["2024-04-18", "2024-04-19"]


@pytest.mark.parametrize(
    ("labels", "said"),
    [
        ([f"FY{i}H1" for i in range(30, 10, -1)], "No column was read as times"),
        (["Aug-29", "Aug-30", "Aug-31", "Sep-01", "Sep-02"], "No column was read as times"),
        (["22:00", "23:00", "00:00", "01:00"], "times of day but no dates"),
        ([f"2024-01-1{i} 10:00 CST" for i in range(5)], "the zone 'CST' is unknown"),
        ([*(f"202{i}Q1" for i in range(9)), "soon"], "'soon' is not a date"),
    ],
)
def test_rows_that_cannot_be_ordered_are_said_to_stand(read, labels, said):
    result = read(table("when", enumerate(labels)), lags=1, targets="a")
    assert result.y["a"] == [i + 0.5 for i in range(1, len(labels))]
    assert said in result.warned and "in the order in which they stand" in result.warned


def test_offsets_of_no_one_zone_are_named(read):
    labels = [f"2024-01-1{i}T12:00+0{i % 3}:00" for i in range(8)]
    assert "not those of one time zone" in read(table("t", enumerate(labels)), lags=1).warned


def test_a_peak_stays_at_its_hour_when_the_clocks_change(read):
    index = pd.date_range("2024-03-10", "2024-04-10", freq="h", tz="Europe/Berlin")
    values = 20 * (index.hour == 8) + np.random.default_rng(0).normal(size=(2, len(index)))
    frame = pd.DataFrame({"time": index, "a": values[0], "b": values[1]})
    model = train(read(frame.to_csv(index=False), lags=3).dataset, Options(horizon=12))
    reply = model.forecast(**model.report["forecast"]["latest"])
    assert reply["times"][7] == "2024-04-10T08:00:00+02:00"
    assert np.abs(reply["forecast"][:, 0] - 20 * (np.arange(12) == 7)).max() < 4


def test_the_first_of_the_month_is_foreseen(read):
    index = pd.date_range("2022-06-04", "2024-05-28")
    values = 100 + 500 * (index.day == 1) + np.random.default_rng(0).normal(0, 5, (2, len(index)))
    frame = pd.DataFrame({"date": index, "a": values[0], "b": values[1]})
    model = train(read(frame.to_csv(index=False), lags=7).dataset, Options(horizon=7))
    reply = model.forecast(**model.report["forecast"]["latest"])
    np.testing.assert_allclose(reply["forecast"][:, 0], 100 + 500 * (np.arange(7) == 3), rtol=0.2)
