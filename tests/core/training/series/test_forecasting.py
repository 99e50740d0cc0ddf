from functools import cache

import numpy as np
import pandas as pd
import pytest

from core.data.dataset import Dataset, Table
from core.data.dates import spell_dates
from core.errors import InputError
from core.model.artifact import load, save
from core.options import Options
from core.training.series.windows import Series
from core.training.train import train

K, LAGS, HORIZON, N = 8, 4, 5, 900
NAMES = [f"s{j}" for j in range(K)]
TIMES = 1_700_000_000 // 3600 * 3600 + 3600.0 * np.arange(1400)


@cache
def rows():
    """Two slow factors and a daily peak drive the series, and s1 repeats s0 two rows later."""
    rng = np.random.default_rng(0)
    factors = np.zeros((len(TIMES), 2))
    for t in range(1, len(TIMES)):
        factors[t] = 0.9 * factors[t - 1] + 0.5 * rng.standard_normal(2)
    peak = 4.0 * (TIMES // 3600 % 24 == 8)
    Y = np.c_[factors, peak] @ rng.uniform(0.5, 1.5, (3, K)) + 0.2 * rng.standard_normal((1400, K))
    Y[:, 0] = rng.standard_normal(len(TIMES))
    Y[:, 1] = np.roll(Y[:, 0], 2)
    return Y + 20


def series(Y, lags=LAGS, task="regression", **fields):
    X = np.hstack([Y[lag : len(Y) - lags + lag] for lag in range(lags)])
    return Dataset(Table.of_numbers(X), Y[lags:], NAMES[: Y.shape[1]], task, lags, **fields)


@cache
def model():
    data = series(rows()[:N], times=TIMES[LAGS:N], ignored=("id", "at"))
    return train(data, Options(horizon=HORIZON))


def backtest(dated, hide=lambda window: window):
    starts = range(N, len(TIMES) - HORIZON)
    replies = [
        model().forecast(
            hide(rows()[at - LAGS : at].copy()),
            times=TIMES[at - LAGS : at] if dated else None,
            include=["intervals"],
        )
        for at in starts
    ]
    truth = np.array([rows()[at : at + HORIZON] for at in starts])
    guess, lower, upper = (
        np.array([reply[key] for reply in replies]) for key in ("forecast", "lower", "upper")
    )
    return (guess - truth) ** 2, (lower <= truth) & (truth <= upper)


def test_forecasts_use_neighbours_and_the_calendar_and_their_intervals_hold():
    (plain, plain_inside), (dated, inside) = backtest(False), backtest(True)
    assert np.sqrt(dated.mean()) < 0.95 * np.sqrt(plain.mean())
    # s0 is noise, but two rows of it are known before s1 shows them.
    assert plain[:, :2, 1].mean() < 0.2 < 0.8 < plain[:, 2:, 1].mean()
    for covered in (plain_inside, inside):
        assert (np.abs(covered.mean(axis=(0, 2)) - 0.9) < 0.05).all()

    report = model().report["forecast"]
    assert report["season"] == 24 and [it["step"] for it in report["steps"]] == [1, 2, 3, 4, 5]
    for step, fresh in zip(report["steps"], np.sqrt(dated.mean(axis=(0, 2))), strict=True):
        assert step["rmse"] == pytest.approx(fresh, rel=0.25)
        assert step["rmse"] < min(step["last_value_rmse"], step["seasonal_rmse"])


def test_a_history_with_gaps_is_filled_in_and_its_intervals_still_hold():
    def hide(window):
        window[:, 5:], window[1], window[-1, 4] = np.nan, np.nan, np.nan
        return window

    (whole, _), (gappy, inside) = backtest(True), backtest(True, hide)
    assert gappy[:, :, 4:].mean() < 1.25 * whole[:, :, 4:].mean()
    assert 0.85 < inside[:, :, 4:].mean() < 0.97


def test_every_form_of_a_history_gives_the_same_forecast(tmp_path):
    window, times = rows()[N - 6 : N], spell_dates(TIMES[N - 6 : N])
    save(model(), tmp_path / "model.joblib")
    loaded, expected = (
        load(tmp_path / "model.joblib", mmap=True),
        model().forecast(window, times=times),
    )
    assert expected["times"] == spell_dates(TIMES[N : N + HORIZON])
    frame = pd.DataFrame(window, columns=NAMES).assign(id=range(2000, 2006), at=times)
    unix = frame.assign(at=TIMES[N - 6 : N])
    for history in (frame, frame.to_dict("records")[::-1], unix.to_dict("records")):
        reply = loaded.forecast(history)
        assert reply["times"] == expected["times"]
        np.testing.assert_allclose(reply["forecast"], expected["forecast"], rtol=1e-5)
    # A row that is absent by its time counts as a row of gaps.
    blank = np.where(np.arange(6)[:, None] == 4, np.nan, window)
    np.testing.assert_allclose(
        loaded.forecast(frame.drop(4))["forecast"], loaded.forecast(blank, times=times)["forecast"]
    )
    first = loaded.forecast(window.tolist())["forecast"][0]
    np.testing.assert_allclose(first, loaded.predict([window[-LAGS:].ravel()])[0])


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ([[1.0] * K] * 3, "3 rows, but the model looks back 4"),
        ([[1.0] * K, [1.0]] * 2, r"history\[1\] has 1 values"),
        ([{"s11": 1}] * 4, r"history\[0\] has 's11'.*did you mean 's1'"),
        ([{"s1": "high"}] * 4, "history: Row 0, column 's1': 'high' is not a number"),
        ([{}] * 4, "no value"),
        ([], "0 rows"),
        ([{"s1": 1, "at": f"9999-12-31T2{hour}:00"} for hour in range(4)], "year 9999"),
        ([1, 2, 3, 4], r"history\[0\] is 1"),
        ([{"s1": 1, "at": "2024-01-01"}, {"s1": 1}] * 2, "Only some rows have 'at'"),
        ([{"s1": 1, "at": "2024-01-01"}, {"s1": 1, "at": "soon"}] * 2, "Row 1, column 'at'"),
    ],
)
def test_a_faulty_history_is_refused_with_the_place(history, message):
    with pytest.raises(InputError, match=message):
        model().forecast(history)


def test_windows_hold_no_truth_from_outside_their_rows():
    data = series(np.arange(40.0)[:, None], lags=2)
    cut = Series(data.features.numbers, data.Y, horizon=4)
    assert np.nanmax(cut.windows(0, 20).future) == data.Y[19, 0]
    later = cut.windows(20, 30).future[:, :, 0]
    for step in range(4):
        np.testing.assert_array_equal(later[:, step][~np.isnan(later[:, step])], data.Y[20:30, 0])


def test_a_wild_cell_in_training_does_not_spoil_the_later_steps():
    errors = []
    for cell in (rows()[100, 3], -99999):
        Y = rows()[:400].copy()
        Y[100, 3] = cell
        errors.append(train(series(Y, lags=2), Options(horizon=2)).report["forecast"]["steps"][1])
    assert errors[1]["rmse"] < 1.05 * errors[0]["rmse"]


def test_random_walks_are_forecast_as_well_as_by_their_last_value_and_have_no_season():
    Y = 1e6 + np.random.default_rng(3).standard_normal((700, K)).cumsum(axis=0)
    walks = train(series(Y[:500], lags=2), Options(horizon=4))
    ahead = np.array([walks.forecast(Y[at - 2 : at])["forecast"][-1] for at in range(500, 696)])
    assert ((ahead - Y[503:699]) ** 2).mean() < 1.1 * ((Y[499:695] - Y[503:699]) ** 2).mean()
    assert walks.report["forecast"]["season"] is None
    assert any("last row" in warning for warning in walks.report["warnings"])


@pytest.mark.parametrize(("n", "k", "lags"), [(7, 1, 1), (20, 2, 3), (60, 3, 1)])
@pytest.mark.parametrize("kind", ["counts", "gaps", "labels", "constant"])
def test_small_and_odd_series_give_finite_forecasts(n, k, lags, kind):
    rng = np.random.default_rng(n)
    Y = {
        "counts": rng.poisson(0.7, (n, k)) * 2.0,
        "gaps": np.where(rng.random((n, k)) < 0.2, np.nan, rng.standard_normal((n, k))),
        "labels": 1.0 * (rng.random((n, k)) < 0.4),
        "constant": np.full((n, k), 0.1),
    }[kind]
    task = "classification" if kind == "labels" else "regression"
    found = train(series(Y, lags, task, times=TIMES[lags:n]), Options(horizon=3))
    include = ["predictions"] if kind == "labels" else ["intervals"]
    reply = found.forecast(np.nan_to_num(Y[-lags:]), include=include)
    assert reply["forecast"].shape == (3, k) and np.isfinite(list(reply.values())).all()
    if kind == "labels" or (kind == "counts" and n == 60):
        assert reply["forecast"].min() >= 0 and reply.get("lower", reply["forecast"]).min() >= 0
    if kind == "constant":
        np.testing.assert_allclose(reply["forecast"], 0.1)
