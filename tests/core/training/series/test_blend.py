"""Business series: seasonal, growing, and with the faults that such files have."""

from functools import cache

import numpy as np
import pytest

from core.data.dataset import Dataset, Table
from core.model.artifact import load, save
from core.options import Options
from core.training.series.totals import find_totals
from core.training.train import train

K, N, LAGS = 8, 72, 12
MONTHS = np.arange("2015-01", "2022-01", dtype="M8[M]").astype("M8[s]").astype(float)


def shops():
    rng, t = np.random.default_rng(0), np.arange(len(MONTHS))[:, None]
    season = 1 + 0.15 * np.sin(t * np.pi / 6) + 0.4 * (t % 12 == 11)
    return rng.uniform(50, 400, K) * (1 + 0.008 * t) * season * rng.normal(1, 0.015, (len(t), K))


def trained(Y, horizon=6):
    X = np.hstack([Y[lag : len(Y) - LAGS + lag] for lag in range(LAGS)])
    names, times = [f"s{j}" for j in range(Y.shape[1])], MONTHS[LAGS : len(Y)]
    dataset = Dataset(Table.of_numbers(X), Y[LAGS:], names, "regression", LAGS, times=times)
    return train(dataset, Options(horizon=horizon, learner="ridge"))


@cache
def plain():
    return trained(shops()[:N])


def forecast(model, Y, **more):
    return model.forecast(Y, times=MONTHS[: len(Y)], **more)


def errors(reply, start=N):
    """Each shop's mean relative error."""
    found = reply["forecast"][:, :K]
    return np.abs(found / shops()[start : start + len(found)] - 1).mean(axis=0)


def test_more_history_is_used_and_the_report_has_each_series():
    whole, report = forecast(plain(), shops()[:N]), plain().report["forecast"]
    least = plain().forecast(shops()[N - LAGS : N], times=MONTHS[N - LAGS : N])
    assert errors(whole).mean() < min(0.025, errors(least).mean())
    assert sum(report["blend"].values()) == pytest.approx(1, abs=0.01) and report["totals"] == []
    assert report["mase"] == pytest.approx(np.mean([it["mase"] for it in report["series"]]))
    assert report["mase"] < 0.5 and len(report["series"]) == K


@pytest.mark.parametrize("value", [0, -9999])
def test_a_bad_last_value_is_named_and_set_aside(value):
    Y = shops()[:N]
    assert "set aside" not in str(forecast(plain(), Y, include=["warnings"])["warnings"])
    Y[-1, 2] = value
    reply = forecast(plain(), Y, include=["warnings"])
    assert f"The last value of 's2', {value}," in reply["warnings"][-1][-1]
    assert errors(reply).max() < 0.04


def test_a_fall_of_all_series_is_no_fault():
    Y = shops()[:N]
    Y[-1] = 0
    assert "set aside" not in str(forecast(plain(), Y, include=["warnings"])["warnings"])


def test_new_ended_and_constant_series_spoil_no_other_and_are_named():
    Y = np.c_[shops()[:N], np.full(N, 7.0)]
    Y[:-3, 0], Y[50:, 1] = np.nan, np.nan
    model = trained(Y)
    with pytest.warns(UserWarning, match="No value in the last 12 rows: 's1'"):
        reply = forecast(model, Y, include=["intervals"])
    assert errors(reply)[2:].max() < 0.04 and errors(reply)[0] < 0.25
    assert (reply["upper"] > reply["lower"]).all()
    warnings = " ".join(model.report["warnings"])
    assert "start late: 's0'" in warnings and "ended: 's1'" in warnings


def test_two_seasons_are_enough_for_a_third():
    model = trained(shops()[:26], horizon=12)
    assert errors(forecast(model, shops()[:26]), 26).mean() < 0.07
    assert any("too few rows to check" in warning for warning in model.report["warnings"])


def test_totals_add_up_in_forecasts_and_around_known_outputs(tmp_path):
    Y = shops()[:N]
    Y = np.c_[Y, Y[:, :3].sum(axis=1), Y.sum(axis=1)].round(4)
    save(trained(Y), tmp_path / "model.joblib")
    model = load(tmp_path / "model.joblib", mmap=True)
    assert model.report["forecast"]["totals"][0] == {"name": "s8", "parts": ["s0", "s1", "s2"]}
    informed = model.predict([Y[-LAGS:].ravel()], known=[{"s8": 900.0, "s4": 200.0}])
    assert informed[0, [8, 4]].tolist() == [900, 200]
    for rows in forecast(model, Y)["forecast"], informed:
        np.testing.assert_allclose(rows[:, 8], rows[:, :3].sum(axis=1))
        np.testing.assert_allclose(rows[:, 9], rows[:, :K].sum(axis=1))


@pytest.mark.parametrize("n_rows", [40, 200])
@pytest.mark.parametrize("seed", range(3))
def test_sums_are_found_among_more_series_than_rows_or_fewer(n_rows, seed):
    rng = np.random.default_rng(seed)
    Y = rng.gamma(4, 10, (n_rows, 60)) * rng.uniform(0.5, 2, 60)
    assert find_totals(Y) is None
    groups = rng.permutation(60).reshape(15, 4)
    found = find_totals(np.c_[Y, Y[:, groups].sum(axis=2), Y.sum(axis=1)].round(4))
    parts = dict(zip(found.totals, map(np.flatnonzero, found.parts.toarray()), strict=True))
    expected = [*np.sort(groups).tolist(), list(range(60))]
    assert [parts[60 + i].tolist() for i in range(16)] == expected
