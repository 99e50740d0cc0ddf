"""Holes in training tables, gaps in time, readings that lie, and outputs as people record them."""

import csv

import numpy as np
import pytest

import core
from app.ingest.read_options import ReadLimits, ReadOptions
from app.ingest.reading import read_dataset
from app.schemas.predictions import CSV, FileRequest
from app.serving import files, timed
from app.serving.registry import Loaded
from core.errors import InputError
from core.model import smoother
from core.model.artifact import save
from core.model.drift import Drift
from core.model.dynamics import Dynamics
from core.options import Options
from core.training.train import train

NAMES = [f"s{j}" for j in range(8)]
HOURS = (np.datetime64("2024-03-01T00:00") + 60 * np.arange(800)).astype(str)


def write(path, columns):
    with path.open("w", newline="") as file:
        rows = ([v if v == v else "" for v in row] for row in zip(*columns.values(), strict=True))
        csv.writer(file).writerows([list(columns), *rows])
    return path


def read(folder, columns, targets="*", **fields):
    path = write(folder / "train.csv", columns)
    return read_dataset(path, ReadOptions(targets=targets, **fields))


def by_name(Y):
    return dict(zip(NAMES, Y.T, strict=False))


def records(Y):
    return [{n: v for n, v in zip(NAMES, row, strict=False) if v == v} for row in Y.tolist()]


def log():
    """Seven sensors that share two slow causes, and one that follows its own."""
    rng, slow = np.random.default_rng(0), np.zeros((800, 10))
    for t in range(1, 800):
        slow[t] = 0.95 * slow[t - 1] + 0.3 * rng.normal(size=10)
    shared = slow[:, :2] @ [[1] * 7, np.linspace(-1, 1, 7)] + 0.1 * slow[:, 2:9]
    return (np.c_[shared, slow[:, 9]] + 0.02 * rng.normal(size=(800, 8))).round(4)


PAST, FRESH, TIMES = log()[:600], log()[600:], HOURS[600:].tolist()


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("log")
    dataset = read(folder, {"when": HOURS[:600], **by_name(PAST)}, time="when").dataset
    save(train(dataset, Options(n_landmarks=6)), folder / "model")
    return core.load(folder / "model")


@pytest.mark.parametrize("share", [0.1, 0.5])
def test_holes_in_training_hardly_cost_precision(tmp_path, share):
    rng = np.random.default_rng(0)
    Y = rng.normal(size=(400, 2)) @ rng.normal(size=(2, 8)) + 1e-3 * rng.normal(size=(400, 8))
    holes = np.where(rng.random((300, 8)) < share, np.nan, Y[:300])
    model = train(read(tmp_path, by_name(holes)).dataset, Options(n_landmarks=3))
    shown = np.where(np.isin(range(8), model.landmarks_), Y[300:], np.nan)
    assert np.std(model.predict(known=records(shown)) - Y[300:]) < 0.01


def test_an_output_that_is_often_missing_is_no_landmark(tmp_path):
    rng = np.random.default_rng(0)
    Y = rng.normal(size=(300, 1)) + rng.normal(size=(300, 5)) * [0.1, 0.3, 0.3, 0.3, 0.3]
    options = Options(n_landmarks=1)
    assert train(read(tmp_path, by_name(Y)).dataset, options).landmarks_.tolist() == [0]
    Y[rng.random(300) < 0.6, 0] = np.nan
    assert train(read(tmp_path, by_name(Y)).dataset, options).landmarks_.tolist() != [0]


def test_the_smoother_gives_the_exact_conditional_distribution():
    rng, A = np.random.default_rng(0), np.array([[0.8, 0.2], [-0.2, 0.8]])
    W, noise, at = rng.normal(size=(3, 2)), np.array([0.1, 0.2, 0.3]), [0, 1, 2, 5, 6, 13]
    Z = np.where(rng.random((6, 3)) < 0.4, np.nan, rng.normal(size=(6, 3)))
    power = np.linalg.matrix_power
    lagged = [[power(A if a > b else A.T, abs(a - b)) for b in at] for a in at]
    C = np.kron(np.eye(6), W) @ np.block(lagged) @ np.kron(np.eye(6), W.T)
    seen = ~np.isnan(Z).ravel()
    gain = C[:, seen] @ np.linalg.inv((C + np.diag(np.tile(noise, 6)))[seen][:, seen])
    mean, variance = Dynamics(W, noise, A, np.eye(2) - A @ A.T).smooth(Z, np.diff(at) * 1.0)
    np.testing.assert_allclose(mean.ravel(), gain @ Z.ravel()[seen], atol=1e-9)
    np.testing.assert_allclose(variance.ravel()[~seen], np.diag(C - gain @ C[seen])[~seen])


def test_times_fill_gaps_better_and_intervals_widen_into_a_long_one(model):
    shown = FRESH.copy()
    shown[::7, 7] = shown[100:121] = np.nan
    ask = {"known": records(shown), "include": ["predictions", "intervals"]}
    in_time, by_row = model.answer(times=TIMES, **ask), model.answer(**ask)
    ours, theirs = (np.abs(it["predictions"] - FRESH)[:98:7, 7].mean() for it in (in_time, by_row))
    assert ours < theirs / 2
    widths = in_time["upper"] - in_time["lower"]
    assert (widths[110] > 1.5 * widths[100]).all() and not widths[shown == shown].any()
    np.testing.assert_array_equal(in_time["predictions"][shown == shown], shown[shown == shown])
    gaps = model.report["gaps"]
    assert gaps["mae"] < gaps["by_row"] and gaps["mae"] < gaps["interpolation"]


def test_absent_rows_count_as_empty_ones_in_any_order(model):
    shown = FRESH[:40].copy()
    shown[10:20] = shown[20, 3:] = np.nan
    whole = model.answer(known=records(shown), times=TIMES[:40])["predictions"]
    some = np.random.default_rng(0).permutation(np.r_[:10, 20:40])
    found = model.answer(known=records(shown[some]), times=[TIMES[i] for i in some])
    np.testing.assert_allclose(found["predictions"], whole[some], atol=0.01)


def test_a_row_without_a_time_is_filled_by_row_and_bad_times_are_refused(model):
    known = [{"s0": 1.0}, {"s0": -1.0}, {"s1": 0.5}]
    with pytest.warns(UserWarning, match="without a time"):
        found = model.answer(known=known, times=[TIMES[0], None, TIMES[0]])["predictions"]
    np.testing.assert_allclose(found[1], model.predict(known=known)[1])
    assert np.isfinite(found).all()
    with pytest.raises(InputError, match="one time for each of the 3 rows"):
        model.answer(known=known, times=TIMES[:2])
    with pytest.raises(InputError, match=r"times: Row 1.*'soon'"):
        model.answer(known=known, times=[TIMES[0], "soon", None])


def test_a_file_in_batches_keeps_its_times_and_its_order(model, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    order, shown = np.arange(800)[::-1], np.where(rng.random((800, 8)) < 0.3, np.nan, log())
    expected = model.answer(known=records(shown), times=HOURS.tolist())["predictions"]
    for module, name, value in [
        (files, "BATCH_ROWS", 300),
        (timed, "_MOST_CELLS", 1),
        (smoother, "_WINDOW_CELLS", 1),
    ]:
        monkeypatch.setattr(module, name, value)
    path = write(tmp_path / "rows.csv", {"when": HOURS[order], **by_name(shown[order])})
    arguments = FileRequest(), path, ReadOptions(), ReadLimits(), 10**6
    files.Scoring(Loaded("log", 1, model, 0, 0), *arguments).write(tmp_path / "out", CSV)
    header, *lines = csv.reader((tmp_path / "out").read_text().splitlines())
    assert header == ["when", *NAMES] and [line[0] for line in lines] == HOURS[order].tolist()
    np.testing.assert_allclose(np.array(lines)[:, 1:].astype(float), expected[order], atol=1e-3)


def test_one_liar_leaves_the_others_unsuspected_and_is_repaired(model):
    shown, drift = FRESH.copy(), Drift()
    shown[:, 3] += 3
    ask = {"known": records(shown), "include": ["predictions", "suspects"]}
    plain, repaired = model.answer(**ask), model.answer(**ask, repair=True, drift=drift)
    assert np.mean([[it["name"] for it in row] == ["s3"] for row in plain["suspects"]]) > 0.95
    np.testing.assert_array_equal(plain["predictions"], shown)
    assert np.abs(repaired["predictions"] - FRESH)[:, 3].mean() < 0.2 and drift.suspect == 200
    expected = {"name": "s3", "value": shown[0, 3], "expected": repaired["predictions"][0, 3]}
    assert plain["suspects"][0] == [pytest.approx(expected)]
    report = model.report["suspects"]
    assert report["false_alarms"] < 0.02 and report["unchecked"] == ["s7"]


def test_only_its_own_past_checks_a_lone_sensor(model):
    shown = FRESH.copy()
    shown[50:60, 7], shown[100, 7] = 0.25, shown[100, 7] + 2.5

    def flagged(**times):
        rows = model.answer(known=records(shown), include=["suspects"], **times)["suspects"]
        return [i for i, row in enumerate(rows) if "s7" in [it["name"] for it in row]]

    assert set(flagged(times=TIMES)) - set(flagged()) == {*range(54, 60), 100}


def test_a_far_value_stands_but_informs_no_other(model):
    reply = model.answer(known=[{"s0": 1, "s1": -9999}], include=["predictions", "warnings"])
    expected = model.predict(known=[{"s0": 1}])
    expected[0, 1] = -9999
    np.testing.assert_allclose(reply["predictions"], expected)
    assert "'s1' is -9,999" in reply["warnings"][0][0]


def test_too_short_a_log_is_filled_by_row_and_says_so(tmp_path):
    dataset = read(tmp_path, {"when": HOURS[:30], **by_name(PAST[:30])}, time="when").dataset
    model = train(dataset, Options(n_landmarks=2))
    assert any("Too few rows follow" in text for text in model.report["warnings"])
    with pytest.warns(UserWarning, match="`times` had no effect"):
        model.answer(known=[{"s0": 1}], times=TIMES[:1])


def test_a_time_that_is_the_only_feature_is_warned_of(tmp_path):
    columns = {"when": HOURS[:600], **by_name(PAST)}
    assert "`ignore`" in " ".join(read(tmp_path, columns, "s*", time="when").warnings)
    assert not read(tmp_path, columns, "s*", time="when", ignore="when").warnings


def test_one_large_unit_does_not_take_over_the_plan(tmp_path):
    Y = PAST * [*[1] * 7, 1000]
    model = train(read(tmp_path, by_name(Y)).dataset, Options())
    assert model.plan[0]["name"] != "s7" and model.plan[0]["relative_mse"] > 0.1
    assert model.report["metric"] == "r2" and model.report["metrics"]["r2"] > 0.75


@pytest.mark.parametrize("codes", [(98, 99), (8, 9), (-9, -8)])
def test_codes_are_warned_of_and_missing_blanks_them(tmp_path, codes):
    rng, given = np.random.default_rng(0), f"{codes[0]},{codes[1]}"
    Y = np.clip((3 + rng.normal(size=(200, 1)) + rng.normal(size=(200, 4)) / 2).round(), 1, 5)
    assert not read(tmp_path, by_name(Y)).warnings
    Y = np.where(rng.random(Y.shape) < 0.06, rng.choice(codes, Y.shape), Y)
    assert f"`missing` set to {given}" in " ".join(read(tmp_path, by_name(Y)).warnings)
    dataset = read(tmp_path, by_name(Y), missing=given).dataset
    np.testing.assert_array_equal(np.isnan(dataset.Y), np.isin(Y, codes))
    model = train(dataset, Options(n_landmarks=2))
    first, second = model.predict(known=[{"s0": 4, "s1": codes[0]}, {"s0": 4}])
    np.testing.assert_allclose(first, second)
    with pytest.raises(InputError, match="such as 98,99"):
        ReadOptions(missing="98,none")


def test_angles_are_suggested_and_filled_in_across_north(tmp_path):
    rng = np.random.default_rng(0)
    Y = (rng.uniform(0, 360, (300, 1)) + rng.normal([0, 20, 100], 3, (300, 3))) % 360
    columns = {f"wind_dir_{j}": Y[:, j] for j in range(3)}
    assert "wind_dir_0:angle" in " ".join(read(tmp_path, columns).warnings)
    reading = read(tmp_path, columns, types="wind*:angle")
    model = train(reading.dataset, Options(n_landmarks=1))
    assert not reading.warnings and model.report["filled_in"]["mae"] < 6
    given = np.arange(0, 360, 10.0)
    found = model.predict(known=[{"wind_dir_0": each} for each in given])
    assert ((found >= 0) & (found < 360)).all() and (found[:, 0] == given).all()
    assert np.abs((found - given[:, None] - [0, 20, 100] + 180) % 360 - 180).max() < 3


def test_an_angle_as_an_input_has_no_seam(tmp_path):
    heading = np.random.default_rng(0).uniform(0, 360, 100)
    columns = {"heading": heading, "s0": np.sin(np.radians(heading))}
    dataset = read(tmp_path, columns, "s0", types="heading:angle").dataset
    found = train(dataset, Options(learner="ridge")).predict([[359], [1], [-90]])
    np.testing.assert_allclose(found.ravel(), [0, 0, -1], atol=0.05)
