import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from benchmarks.planted import planted
from core import load
from core.data.dataset import Dataset, Table
from core.errors import FormatError, InputError
from core.model.artifact import FORMAT_VERSION, save
from core.model.state import from_plain, to_plain
from core.options import Options
from core.training.train import train

DATA = planted(200, k=12, d=4, s=3, task="classification", n_test=2500)
NAMES = [f"tag{j}" for j in range(12)]


def rows(X=DATA.X, Y=DATA.Y, names=NAMES):
    return Dataset(Table.of_numbers(X), Y, names, "classification")


@pytest.fixture(scope="module")
def model():
    return train(rows(), Options(n_landmarks=5, lambda2=0, decoder="stacked"))


def leaves(value):
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from leaves(each)
    else:
        yield value


@pytest.mark.parametrize("learner", ["svm", "kernel", "mlp"])
def test_an_artifact_is_plain_data_and_predicts_the_same(learner, tmp_path):
    model = train(rows(DATA.X[:9], DATA.Y[:9]), Options(n_landmarks=4, learner=learner))
    save(model, tmp_path / "model.joblib")
    for leaf in leaves(joblib.load(tmp_path / "model.joblib")):
        assert type(leaf) in (str, int, float, bool, type(None)) or leaf.dtype.kind in "biuf"
    opened = load(tmp_path / "model.joblib", mmap=True)
    np.testing.assert_array_equal(opened.predict_proba(DATA.X), model.predict_proba(DATA.X))
    assert opened.describe() == model.describe()


def test_a_sparse_matrix_survives_as_plain_arrays():
    M = sparse.random_array((5, 7), density=0.3, format="csr", rng=0)
    np.testing.assert_array_equal(from_plain(to_plain(M)).toarray(), M.toarray())


def test_serving_imports_no_training_library(model, tmp_path):
    save(model, tmp_path / "model.joblib")
    script = (
        "import sys, core; core.load(sys.argv[1]).predict([[0, 0, 0, 0]], [{'tag0': 1}]);"
        "print([name for name in ('sklearn', 'numba', 'app') if name in sys.modules])"
    )
    command = [sys.executable, "-c", script, tmp_path / "model.joblib"]
    assert subprocess.check_output(command, text=True).strip() == "[]"


def test_foreign_damaged_and_newer_files_are_refused(model, tmp_path):
    path = tmp_path / "model.joblib"
    save(model, path)
    state, whole = joblib.load(path), path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(FormatError, match="damaged"):
        load(path)
    joblib.dump([1], path)
    with pytest.raises(FormatError, match="not a Landmark artifact"):
        load(path)
    joblib.dump(state | {"format_version": FORMAT_VERSION + 1}, path)
    with pytest.raises(FormatError, match=f"format {FORMAT_VERSION + 1}.*upgrade"):
        load(path)


def test_the_keys_of_an_answer_agree_across_blocks_of_rows(model):
    reply = model.answer(DATA.X_test, include=["predictions", "scores", "labels", "top"], top_k=2)
    assert reply["labels"] == [[NAMES[j] for j in np.flatnonzero(r)] for r in reply["predictions"]]
    best = [[entry["score"] for entry in row] for row in reply["top"]]
    np.testing.assert_allclose(best, -np.sort(-reply["scores"])[:, :2])
    np.testing.assert_allclose(
        model.predict_proba(DATA.X_test[-1:]), reply["scores"][-1:], atol=1e-5
    )


def test_a_data_frame_is_matched_by_name(model):
    frame = pd.DataFrame(DATA.X[:9], columns=model.feature_names).iloc[:, ::-1]
    np.testing.assert_array_equal(model.predict(frame), model.predict(DATA.X[:9]))


def test_explain_gives_the_least_squares_relation_to_the_landmarks(model):
    j = np.setdiff1d(np.arange(12), model.landmarks_)[0]
    design = np.column_stack([np.ones(200), DATA.Y[:, model.landmarks_]])
    explained = model.explain(NAMES[j])
    by_index = sorted(explained["landmarks"], key=lambda entry: entry["index"])
    given = [explained["intercept"], *(entry["coefficient"] for entry in by_index)]
    np.testing.assert_allclose(given, np.linalg.lstsq(design, DATA.Y[:, j])[0], atol=1e-5)
    assert not explained["is_landmark"]


def test_evaluate_matches_outputs_by_name(model):
    assert model.evaluate(rows(Y=DATA.Y[:, ::-1], names=NAMES[::-1])) == model.evaluate(rows())
    without_first = DATA.Y * (np.arange(12) > 0)
    tags = rows(Y=sparse.csr_array(DATA.Y[:, 1:]), names=NAMES[1:])
    assert model.evaluate(tags) == model.evaluate(rows(Y=without_first))
    with pytest.raises(InputError, match=r"lacks 1 .*'tag0'"):
        model.evaluate(rows(Y=DATA.Y[:, 1:], names=NAMES[1:]))


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ({"inputs": None}, "Give inputs"),
        ({"known": [{"tag99": 1}]}, r"known\[0\]: 'tag99' is not an output"),
        ({"known": [{"tag1": 0.5}]}, "use 0, 1 or null"),
        ({"known": [{"tag1": "maybe"}]}, r"known\[0\], output 'tag1'"),
        ({"known": [[1]]}, "must be an object"),
        ({"known": [{}, {}]}, "known has 2 rows but inputs has 1"),
        ({"include": ["intervals"]}, "classification model does not give"),
        ({"top_k": 0}, "top_k is 0"),
        ({"coverage": 1}, "coverage is 1"),
    ],
)
def test_a_bad_request_names_its_fault(model, request_, words):
    with pytest.raises(InputError, match=words):
        model.answer(**{"inputs": [[0, 0, 0, 0]]} | request_)
