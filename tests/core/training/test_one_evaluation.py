"""A report's figures are those of the replies that its model gives for the same rows."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import core.training.train as training
from core.data.dataset import Dataset, RowKey, Table
from core.encoders.features import FeatureEncoder
from core.model.comparison import Comparison
from core.model.state import from_plain, to_plain
from core.options import Options
from core.outputs.metrics import label_metrics, number_metrics
from core.progress import no_progress
from core.training.method import select_learn_decode
from core.training.preparation import rows_of, training_data
from core.training.stages import Stages
from core.training.tuning.landmarks import LearningSearch

K, LAGS = 12, 3
NAMES = [f"y{j}" for j in range(K)]


def table(labels, n=500, features=True):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 6))
    Y = X[:, :3] @ rng.standard_normal((3, K)) + 0.6 * rng.standard_normal((n, K))
    Y[:, 0] = 2 * X[:, 5]
    Y = 1.0 * (np.linspace(0, 3, K) < Y) if labels else Y + 0.3 * Y[:, 1:2] ** 2
    Y[rng.random(Y.shape) < 0.02] = np.nan
    inputs = Table.of_numbers(X if features else X[:, :0])
    return Dataset(inputs, Y, NAMES, "classification" if labels else "regression")


def series(labels=False, dated=False, n=300):
    rng = np.random.default_rng(1)
    Y = np.sin(np.arange(n)[:, None] * np.pi / 12) * rng.uniform(1, 2, K) + rng.normal(
        0, 0.3, (n, K)
    )
    Y = 1.0 * (Y > 0.5) if labels else Y
    Y[n - 20, 2] = np.nan
    X = np.hstack([Y[lag : n - LAGS + lag] for lag in range(LAGS)])
    times = 3600.0 * np.arange(LAGS, n) if dated else None
    task = "classification" if labels else "regression"
    return Dataset(Table.of_numbers(X), Y[LAGS:], NAMES, task, LAGS, times=times)


@pytest.fixture
def examined(monkeypatch):
    """Gives the report, the model that it measured, and the rows that it measured it on."""

    def run(dataset, **options):
        seen, examine = [], training.examine

        def watched(model, dataset, task, rows):
            seen.extend([model, rows_of(dataset, task.data.rows[rows])])
            return examine(model, dataset, task, rows)

        monkeypatch.setattr(training, "examine", watched)
        return training.train(dataset, Options(**options)).report, *seen

    return run


def assert_reported(report, model, Y, **rows):
    if model.task == "classification":
        reply = model.answer(include=["predictions", "scores"], **rows)
        measured = label_metrics(Y, reply["predictions"], reply["scores"])
        # Probabilities may tie where scores do not, so ranks are left to `evaluate`.
        measured = {key: value for key, value in measured.items() if "_at_" not in key}
    else:
        reply = model.answer(include=["predictions", "intervals"], **rows)
        measured = number_metrics(Y, reply["predictions"], model.pipeline.mean)
        guessed = (Y == Y) & (reply["upper"] > reply["lower"])
        inside = ((reply["lower"] <= Y) & (reply["upper"] >= Y))[guessed].mean()
        assert report["coverage"]["measured"] == pytest.approx(inside)
    assert {key: report["metrics"][key] for key in measured} == pytest.approx(measured, rel=1e-5)


@pytest.mark.parametrize(
    ("labels", "options"),
    [
        (True, {}),
        (True, {"metric": "macro_f1", "n_landmarks": 4}),
        (True, {"min_precision": 0.9}),
        (False, {"learner": "ridge"}),
        (False, {"n_landmarks": 3, "decoder": "paper"}),
    ],
)
def test_learning_from_inputs(examined, labels, options):
    dataset = replace(table(labels), time=RowKey("day", -np.arange(500.0)))
    report, model, held = examined(dataset, **options)
    assert_reported(report, model, held.Y, inputs=held.features.numbers)
    assert model.evaluate(held) == pytest.approx(report["metrics"])


def test_label_trees(examined, monkeypatch):
    monkeypatch.setattr("core.training.tasks.label_trees.MAX_DENSE_LABELS", 5)
    dataset = table(True)
    report, model, held = examined(replace(dataset, Y=sparse.csr_array(dataset.Y)))
    assert "label_trees" in model.chosen
    assert_reported(report, model, held.Y.toarray(), inputs=held.features.numbers)
    assert model.evaluate(held) == pytest.approx(report["metrics"])


@pytest.mark.parametrize(
    ("labels", "options"),
    [(True, {"metric": "macro_f1"}), (True, {}), (False, {}), (False, {"effort": "best"})],
)
def test_filling_in(examined, labels, options):
    report, model, held = examined(table(labels, features=False), n_landmarks=4, **options)
    known = [{NAMES[j]: row[j] for j in model.landmarks_ if row[j] == row[j]} for row in held.Y]
    assert_reported(report, model, held.Y, known=known)
    assert model.evaluate(held) == pytest.approx(report["metrics"])


@pytest.mark.parametrize(("dated", "horizon"), [(False, 1), (False, 4), (True, 1), (True, 4)])
def test_forecasts_over_all_their_steps(examined, dated, horizon):
    whole = series(dated=dated)
    report, model, held = examined(whole, horizon=horizon)
    rows = np.arange(len(whole.Y))[-len(held.Y) :]
    values = np.vstack([whole.features.numbers[0].reshape(LAGS, K), whole.Y])
    errors = np.full((len(held.Y), horizon, K), np.nan)
    for i, row in enumerate(rows):
        history, truth = values[: row + LAGS], held.Y[i : i + horizon]
        times = 3600.0 * np.arange(len(history)) if dated else None
        forecast = model.forecast(history, times=times)["forecast"]
        errors[i, : len(truth)] = (forecast[: len(truth)] - truth) ** 2
    assert report["steps"] == horizon
    assert report["metrics"]["mse"] == pytest.approx(np.nanmean(errors), rel=1e-4)
    assert report["forecast"]["rmse"] ** 2 == pytest.approx(np.nanmean(errors), rel=1e-4)
    by_step = [step["rmse"] ** 2 for step in report["forecast"]["steps"]]
    assert by_step == pytest.approx(np.nanmean(errors, axis=(0, 2)), rel=1e-4)
    model = replace(model, report=report)
    compared = Comparison.of(model, model, whole, rows)
    assert compared.metrics[0] == pytest.approx(report["metrics"])
    # Alone, the held rows have less history before them.
    alone = Comparison.of(model, model, held, np.arange(len(held.Y)))
    assert model.evaluate(held) == pytest.approx(alone.metrics[0])


def test_a_series_of_labels_is_judged_on_all_its_steps(examined):
    report, model, held = examined(whole := series(labels=True), horizon=3)
    model, rows = replace(model, report=report), np.arange(len(whole.Y))[-len(held.Y) :]
    assert Comparison.of(model, model, whole, rows).metrics[0] == pytest.approx(report["metrics"])
    assert report["metrics"]["f1"] > 0.7


def test_labels_that_are_filled_in_follow_the_metric_and_a_precision_target():
    data, fresh = (rows_of(table(True, 3000, False), np.arange(at, 3000, 2)) for at in (0, 1))

    def reached(**options):
        return training.train(data, Options(n_landmarks=3, **options)).evaluate(fresh)

    usual = reached()
    assert reached(metric="macro_f1")["macro_f1"] > usual["macro_f1"]
    assert reached(min_precision=0.6)["precision"] > usual["precision"] + 0.1
    (warning,) = training.train(data, Options(n_landmarks=3, min_precision=0.9)).report["warnings"]
    assert "out of reach" in warning


@pytest.mark.parametrize("labels", [False, True])
def test_the_scores_that_tuning_keeps_are_those_of_the_built_model(labels):
    dataset = table(labels)
    options = Options(n_landmarks=4, learner="ridge")
    data = training_data(dataset, FeatureEncoder.fit(dataset.features), options)
    search = LearningSearch(data, no_progress)
    fold, params = search.folds[0], search.params
    (kept,) = fold.predict(fold.stages.landmarks(params), [params.decoder], mixed=False)
    built = select_learn_decode(Stages(fold.stages.data, params), params)
    np.testing.assert_allclose(kept, built.scores(fold.held.X), atol=1e-3)


def test_a_decoded_output_costs_no_learner():
    model = training.train(table(False), Options(learner="ridge"))
    sources, scorer = model.outputs()["source"], model.pipeline.scorer
    assert 0 < (sources == "decoded").sum() == K - scorer.predictor.coef.shape[1]


def test_a_square_matrix_by_columns_is_stored_as_it_is():
    M = sparse.csc_array(np.triu(np.arange(9.0).reshape(3, 3)))
    np.testing.assert_array_equal(from_plain(to_plain(M)).toarray(), M.toarray())
