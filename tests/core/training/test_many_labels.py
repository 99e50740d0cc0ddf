import pickle
from functools import cache

import numpy as np
import pytest
from scipy import sparse

from core import LandmarkClassifier
from core.data.dataset import Dataset, Table
from core.learners.label_tree.clustering import label_vectors, leaves_of
from core.model.artifact import load, save
from core.model.state import to_plain
from core.options import Options
from core.outputs.scores import top_columns
from core.parallel import spreading_with
from core.training.train import train

K, D = 3200, 6000
NAMES = [f"t{j}" for j in range(K)]


@cache
def rows(n=5000, seed=0):
    """A row has two labels of a long tail, each shown by three words; t0 always brings t1."""
    words = np.random.default_rng(0).integers(D, size=(K, 4))
    rng = np.random.default_rng(seed + 1)
    chances = 1 / (np.arange(K) + 20)
    labels = rng.choice(K, (n, 2), p=chances / chances.sum())
    shown = words[labels[:, :, None], rng.integers(4, size=(n, 2, 3))].reshape(n, -1)
    shown = np.hstack([shown, rng.integers(D, size=(n, 6))])
    labels = np.column_stack([labels, np.where((labels == 0).any(axis=1), 1, labels[:, 0])])
    X, Y = (
        sparse.csr_array(
            (np.ones(M.size), (np.arange(n).repeat(M.shape[1]), M.ravel())), (n, width)
        )
        for M, width in ((shown, D), (labels, K))
    )
    return X, (Y > 0) * 1.0


def dataset(X, Y):
    return Dataset(Table.of_numbers(X), Y, NAMES, "classification")


@cache
def trained():
    return train(dataset(*rows()), Options())


def arrays(state):
    if isinstance(state, np.ndarray):
        yield state
    elif isinstance(state, dict | list):
        for each in state.values() if isinstance(state, dict) else state:
            yield from arrays(each)


def test_rare_labels_are_found_and_the_report_foresees_it():
    model, (X, Y) = trained(), rows(600, seed=1)
    fresh, report = model.evaluate(dataset(X, Y)), model.report
    assert fresh["p_at_1"] > 0.85 and abs(report["metrics"]["f1"] - fresh["f1"]) < 0.08
    rare = np.isin(model.outputs()["support"], (2, 3))
    best = top_columns(model.predict_proba(X), 5)
    assert (np.take_along_axis(Y.toarray(), best, 1) * rare[best]).sum() > 0.5 * Y[:, rare].sum()
    baselines = {each["name"]: each["metrics"]["f1"] for each in report["baselines"]}
    assert baselines["commonest_labels"] < baselines["landmarks_only"] < report["metrics"]["f1"]


def test_landmarks_are_listed_and_explain_the_labels_that_follow_them():
    model = trained()
    sources, support = model.outputs()["source"], model.outputs()["support"]
    assert (sources == "landmark").sum() == len(model.describe()["landmarks"]) == 128
    assert set(sources[support > 0]) == {"landmark", "own"}
    assert {0, 1} & set(model.landmarks_)
    feeds = {each["name"]: [o["name"] for o in each["outputs"]] for each in model.feeds(2)}
    assert all(name in outputs for name, outputs in feeds.items())
    assert model.explain("t1")["landmarks"][0]["name"] in ("t0", "t1")


def test_the_artifact_holds_no_dense_array_over_the_labels(tmp_path):
    model, X = trained(), rows(600, seed=1)[0][:20]
    assert all(each.ndim == 1 or each.size <= 8 * K for each in arrays(to_plain(model.pipeline)))
    save(model, tmp_path / "model.joblib")
    mapped = load(tmp_path / "model.joblib", mmap=True)
    np.testing.assert_array_equal(mapped.predict_proba(X), model.predict_proba(X))


def test_every_form_of_answer_agrees():
    model, X = trained(), rows(600, seed=1)[0][:30]
    keys = ["predictions", "scores", "labels", "top"]
    reply = model.answer(X, include=keys, top_k=150)
    assert reply["predictions"].shape == reply["scores"].shape == (30, K)
    assert 1 < reply["scores"].sum(axis=1).mean() < 3
    for on, scores, labels, best in zip(*(reply[key] for key in keys), strict=True):
        assert labels == [NAMES[j] for j in on.nonzero()[0]] and len(best) == 150
        assert best[0]["score"] == pytest.approx(scores.max())


@pytest.mark.parametrize("with_inputs", [True, False])
def test_a_known_label_stands_and_brings_those_that_go_with_it(with_inputs):
    X, Y = rows(600, seed=1)
    X = X[np.flatnonzero(Y[:, [0, 1]].sum(axis=1) == 0)[:2]] if with_inputs else None
    scores = trained().predict_proba(X, [{"t0": 1}, {}])
    assert scores[0, 0] == 1 and scores[0, 1] > 0.8 > 0.2 > scores[1, 1]
    assert scores.sum(axis=1).max() < 6


def test_unknown_labels_are_not_taken_for_absent_ones():
    X, Y = rows()
    hidden, rng = Y.copy(), np.random.default_rng(0)
    hidden.data[(hidden.indices < 10) & (rng.random(hidden.nnz) < 0.7)] = np.nan
    X_test, Y_test = rows(600, seed=1)
    unknown, absent = (
        (LandmarkClassifier(n_trees=1).fit(X, M).predict(X_test) * Y_test.toarray())[:, :10].sum()
        for M in (hidden, (hidden == 1) * 1.0)
    )
    assert unknown > 1.3 * absent


def test_work_sent_to_other_machines_gives_the_same_estimator():
    def elsewhere(task, arguments):
        return [pickle.loads(pickle.dumps(task))(*pickle.loads(pickle.dumps(a))) for a in arguments]

    X, Y = (M[:1500] for M in rows())
    here = LandmarkClassifier(n_trees=1).fit(X, Y)
    with spreading_with(elsewhere):
        there = pickle.loads(pickle.dumps(LandmarkClassifier(n_trees=1).fit(X, Y)))
    np.testing.assert_array_equal(there.predict_proba(X[:20]), here.predict_proba(X[:20]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n", [1, 7, 40])
def test_few_rows_of_very_many_labels_still_train(n):
    X, Y = (M[:n] for M in rows())
    model = train(dataset(X, Y), Options(learner="mlp"))
    assert any("use learner 'svm' and not 'mlp'" in each for each in model.report["warnings"])
    scores = model.predict_proba(X)
    assert np.isfinite(scores).all() and Y[0, top_columns(scores, 1)[0, 0]] == 1


@pytest.mark.parametrize("k", [1, 64, 65, 1000])
def test_each_label_lies_in_one_leaf_with_its_like(k):
    rng = np.random.default_rng(k)
    topic = np.arange(k) % 2
    X = sparse.csr_array((rng.random((k, 40)) * (np.arange(40) % 2 == topic[:, None])).astype("f"))
    leaves = leaves_of(label_vectors(X, sparse.eye_array(k, dtype="f", format="csr")), rng)
    assert sorted(leaves[leaves >= 0]) == list(range(k)) and len(leaves) == -(-k // 64)
    if k == 1000:
        assert all(len(set(topic[leaf[leaf >= 0]])) == 1 for leaf in leaves)


def test_reasons_name_a_word_of_the_label():
    words = np.random.default_rng(0).integers(D, size=(K, 4))[5]
    row = {"indices": sorted({*words.tolist(), 7, 8}), "values": [1] * len({*words, 7, 8})}
    (reason,) = trained().answer([row], include=["reasons"], top_k=1)["reasons"][0]
    assert reason["name"] == "t5"
    assert reason["inputs"][0]["input"] in [f"x{j}" for j in words]
