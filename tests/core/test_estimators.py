import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import RidgeCV
from sklearn.metrics import accuracy_score, get_scorer, r2_score, roc_auc_score
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from benchmarks.planted import planted
from core import LandmarkClassifier, LandmarkRegressor, select_landmarks
from core.errors import InputError
from core.learners import dual
from core.outputs.metrics import label_metrics

SMALL = {"k": 40, "d": 15, "s": 5, "n_test": 400}
EXCEPTIONS = {
    "check_classifier_multioutput": "predict cuts at the threshold tuned for the metric, not at 0.5"
} | dict.fromkeys(
    (f"check_sample_weight_equivalence_on_{form}_data" for form in ("dense", "sparse")),
    "the check shuffles the weighted rows, and tuning draws its folds by position",
)


@parametrize_with_checks(
    [LandmarkClassifier(), LandmarkRegressor()], expected_failed_checks=lambda _: EXCEPTIONS
)
def test_scikit_learns_conventions(estimator, check):
    check(estimator)


def test_planted_landmarks_are_found_and_beat_ridge_on_every_output():
    data = planted(600)
    model = LandmarkRegressor(50).fit(data.X, data.Y)
    ridge = RidgeCV(np.logspace(-1, 3, 20)).fit(data.X, data.Y)
    ours, theirs = (((m.predict(data.X_test) - data.Y_test) ** 2).mean() for m in (model, ridge))
    np.testing.assert_array_equal(model.landmarks_, data.landmarks)
    assert ours < 0.85 * theirs


@pytest.mark.parametrize("seed", range(3))
def test_auto_takes_about_the_planted_count(seed):
    data = planted(300, k=80, d=40, s=11, seed=seed)
    found = LandmarkRegressor().fit(data.X, data.Y).landmarks_
    assert set(data.landmarks) <= set(found) and len(found) <= 13


@pytest.mark.parametrize("learner", ["svm", "logistic", "ridge", "kernel", "mlp"])
def test_each_learner_learns_labels(learner):
    data = planted(300, task="classification", **SMALL)
    model = LandmarkClassifier(12, learner=learner, decoder="stacked", lambda2=0)
    model.set_params(alpha=0.3, weighting="standard", standardize=False)
    model.fit(data.X, data.Y)
    metrics = label_metrics(
        data.Y_test, model.predict(data.X_test), model.predict_proba(data.X_test)
    )
    assert model.chosen_["learner"] == learner and metrics["f1"] > 0.62


@pytest.mark.parametrize("decoder", ["paper", "refit", "stacked", "network"])
def test_each_decoder_recovers_the_other_outputs(decoder):
    data = planted(300, **SMALL)
    model = LandmarkRegressor(5, decoder=decoder).fit(data.X, data.Y)
    assert model.chosen_["decoder"] == decoder
    assert model.score(data.X_test, data.Y_test) > (0.5 if decoder == "paper" else 0.88)


def test_a_given_lambda1_selects_what_select_landmarks_does():
    data = planted(200, **SMALL)
    expected = select_landmarks(data.Y, lambda1=8.0, lambda2=0.1)
    model = LandmarkRegressor(lambda1=8.0, lambda2=0.1, decoder="paper").fit(data.X, data.Y)
    np.testing.assert_array_equal(model.landmarks_, expected.landmarks)
    np.testing.assert_allclose(model.pipeline_.scorer.decoder.coef, expected.coef, atol=1e-6)


def test_sparse_and_dense_input_give_the_same_model():
    data = planted(200, task="classification", **SMALL)
    X = np.where(data.X > 1, data.X, 0)
    dense = LandmarkClassifier().fit(X, data.Y)
    packed = LandmarkClassifier().fit(sparse.csc_matrix(X), sparse.csr_matrix(data.Y))
    np.testing.assert_allclose(
        packed.predict_proba(sparse.coo_array(X)), dense.predict_proba(X), atol=1e-4
    )


def test_pipeline_grid_search_and_data_frames():
    data = planted(150, task="classification", **SMALL)
    X, Y = pd.DataFrame(data.X).add_prefix("x"), pd.DataFrame(data.Y).add_prefix("tag")
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), LandmarkClassifier())
    grid = {"landmarkclassifier__n_landmarks": [1, 12]}
    search = GridSearchCV(pipeline, grid, cv=2, scoring="average_precision", error_score="raise")
    best = search.fit(X, Y).best_estimator_[-1]
    assert len(best.landmarks_) == 12
    assert list(best.feature_names_in_) == list(X) and list(best.output_names_) == list(Y)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"n_landmarks": 41}, "only 40 outputs"),
        ({"n_landmarks": 3, "lambda1": 1.0}, "give one"),
        ({"lambda1": 1e9}, "selects no landmark"),
        ({"learner": "svm"}, "needs labels"),
        ({"metric": "f1"}, "does not measure regression"),
        ({"alpha": 0}, "above 0"),
        ({"task": "classification"}, "does regression"),
    ],
)
def test_impossible_parameters_say_what_to_change(parameters, words):
    data = planted(40, **SMALL)
    with pytest.raises(InputError, match=words):
        LandmarkRegressor(**parameters).fit(data.X, data.Y)


@pytest.mark.parametrize(("noise", "tried"), [(0, False), (2, True)])
def test_a_fast_search_tries_logistic_regression_on_noisy_labels_alone(noise, tried, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((400, 10))
    Y = (X[:, :4] + noise * rng.standard_normal((400, 4)) > 0).astype(int)
    losses, solve = set(), dual.solve_block
    monkeypatch.setattr(dual, "solve_block", lambda *task: losses.add(task[5]) or solve(*task))
    LandmarkClassifier(4).fit(X, Y)
    assert (dual.LOGISTIC in losses) == tried


@pytest.mark.parametrize("form", ["missing", "sparse"])
def test_a_grid_search_can_score_missing_and_sparse_outputs(form):
    data = planted(120, **SMALL)
    gaps = np.random.default_rng(0).random(data.Y.shape) < 0.2
    Y = np.where(gaps, np.nan, data.Y) if form == "missing" else sparse.csr_array(data.Y)
    search = GridSearchCV(LandmarkRegressor(), {"n_landmarks": [1, 5]}, cv=2, error_score="raise")
    assert search.fit(data.X, Y).best_params_ == {"n_landmarks": 5}


def test_a_score_counts_known_cells_alone():
    data = planted(80, k=3, d=5, s=3, task="classification")
    weights = np.arange(1.0, 81)
    for model, metric in (
        (LandmarkClassifier(3), accuracy_score),
        (LandmarkRegressor(3), r2_score),
    ):
        predicted = model.fit(data.X, data.Y).predict(data.X)
        whole = metric(data.Y, predicted, sample_weight=weights)
        assert model.score(data.X, sparse.csr_array(data.Y), weights) == pytest.approx(whole)
        Y = data.Y.astype(float)
        Y[:20], Y[:, 0] = np.nan, np.nan
        rest = metric(data.Y[20:, 1:], predicted[20:, 1:], sample_weight=weights[20:])
        assert model.score(data.X, Y, weights) == pytest.approx(rest)


def test_two_labels_are_not_taken_for_two_classes():
    data = planted(80, k=2, d=5, s=2, task="classification")
    model = LandmarkClassifier(2).fit(data.X, data.Y)
    expected = roc_auc_score(data.Y, model.predict_proba(data.X))
    assert get_scorer("roc_auc")(model, data.X, data.Y) == pytest.approx(expected)
    assert cross_val_predict(model, data.X, data.Y, cv=2, method="predict_proba").shape == (80, 2)


def test_random_state_is_the_seed():
    data = planted(60, k=4, d=5, s=2)
    fixed = {"learner": "mlp", "decoder": "refit", "lambda2": 0, "alpha": 0.1, "weighting": "plain"}
    one, same, other = (
        LandmarkRegressor(2, **fixed, **seed).fit(data.X, data.Y).predict(data.X)
        for seed in ({"seed": 7}, {"random_state": 7}, {"random_state": np.random.RandomState(0)})
    )
    np.testing.assert_array_equal(one, same)
    assert not np.array_equal(one, other)


@pytest.mark.parametrize("scale", [1, 2.37])
def test_weights_decide_between_rows_that_disagree(scale):
    rng = np.random.default_rng(0)
    X, side = rng.normal(size=(300, 2)), np.arange(300) % 3
    Y = X * np.array([1, -1, 50])[side, None]
    weights = np.array([4 * scale, 1, 0])[side]
    model = LandmarkRegressor(learner="ridge").fit(X, Y, sample_weight=weights)
    slopes = np.diag(model.predict(np.eye(2)) - model.predict(np.zeros((2, 2))))
    signed = (weights * np.array([1, -1, 0])[side]) @ X**2 / (weights @ X**2)
    np.testing.assert_allclose(slopes, signed, atol=0.12)


def test_groups_keep_the_penalty_from_rewarding_memory():
    rng = np.random.default_rng(0)
    patient = np.repeat(np.arange(30), 6)
    X = rng.normal(size=(30, 40))[patient] + 0.05 * rng.normal(size=(180, 40))
    Y, new = rng.normal(size=(30, 2))[patient], rng.normal(size=(200, 40))
    model = LandmarkRegressor(learner="ridge")
    fooled = model.fit(X, Y).predict(new).std()
    assert model.fit(X, Y, groups=[f"p{i}" for i in patient]).predict(new).std() < fooled / 2
    with pytest.raises(ValueError, match="one for each of 180 rows"):
        model.fit(X, Y, groups=patient[:5])
