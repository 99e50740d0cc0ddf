from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import sparse, stats

from core.data.dataset import Dataset, Table
from core.errors import InputError
from core.model.changes import Changes
from core.model.comparison import Comparison
from core.options import Options
from core.training.replacement import Version, rule
from core.training.stand_in import stand_in
from core.training.train import train

K = 6
NAMES = [f"y{j}" for j in range(K)]


def data(rows, labels=True, features="abcdef", names=NAMES):
    """These rows of one endless table, in which each input drives one output."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, K))
    Y = (X + 0.3 * rng.normal(size=X.shape))[rows, : len(names)]
    table = Table.of_numbers(X[rows], list(features))
    if labels:
        return Dataset(table, sparse.csr_array(Y > 0.5, dtype=np.float32), names, "classification")
    return Dataset(table, Y, names, "regression")


def fitted(dataset, count=None):
    count = count or len(dataset.output_names)
    return train(dataset, Options(n_landmarks=count, learner="ridge", decoder="refit"))


def ruling(live, dataset, count=None):
    version = Version(live, "version 1", data(slice(400), live.task == "classification"))
    return rule(version, fitted(dataset, count), dataset, partial(fitted, count=count))


@pytest.fixture(scope="module", params=[True, False], ids=["labels", "numbers"])
def labels(request):
    return request.param


@pytest.fixture(scope="module")
def live(labels):
    return fitted(data(slice(400), labels))


def test_more_rows_of_the_same_kind_go_live_without_a_word(live, labels):
    found = ruling(live, data(slice(800), labels))
    assert (found.acceptable, found.warnings) == (True, [])


def test_a_worse_model_is_found_out_on_rows_that_neither_saw(live, labels):
    found = ruling(live, data(slice(800), labels), count=2)
    [warning] = found.warnings
    assert not found.acceptable
    assert "rows that neither was fitted on, the new version is measurably worse" in warning


def test_the_stand_in_never_saw_the_rows_that_judge_it(labels):
    dataset = data(slice(300), labels)
    model, rows = stand_in(dataset, np.arange(200, 300), fitted)
    assert len(rows) >= 30 and rows.min() >= 200
    # The mean is of the rows that the fit was given.
    rest = np.delete(np.arange(300), rows)
    assert model.pipeline.mean == pytest.approx(np.asarray(dataset.Y[rest].mean(axis=0)), abs=1e-5)


@pytest.mark.parametrize(("count", "acceptable"), [(K, True), (1, False)])
def test_without_new_rows_that_is_said_and_the_reports_decide(live, labels, count, acceptable):
    found = ruling(live, data(slice(400), labels), count)
    assert found.acceptable == acceptable
    assert "no rows that neither" in found.warnings[0]
    assert any("measurably worse" in warning for warning in found.warnings) != acceptable


def test_jumbled_outputs_are_kept_out_though_the_live_model_fails_on_them_too(live, labels):
    dataset = data(slice(400, 1400), labels)
    found = ruling(live, replace(dataset, Y=dataset.Y[np.arange(1000) - 1]))
    assert not found.acceptable and "own held-out rows" in found.warnings[0]


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"features": "abcdez"}, "needs the input 'z'; and no longer takes the input 'f'"),
        ({"features": "bacdef"}, "inputs in another order"),
        ({"names": NAMES[:-1]}, "no longer predicts 'y5'"),
        ({"names": NAMES[::-1]}, "outputs in another order"),
    ],
)
def test_a_model_that_would_break_its_callers_is_kept_out(live, labels, change, told):
    found = ruling(live, data(slice(500), labels, **change))
    assert not found.acceptable and told in found.warnings[0]


def test_another_output_is_told_but_breaks_nothing(live, labels):
    narrow = fitted(data(slice(400), labels, names=NAMES[:-1]))
    assert Changes.between(narrow, live) == Changes([], ["also predicts 'y5'"])


def test_another_task_is_kept_out_and_cannot_be_compared(live, labels):
    other = data(slice(400), not labels)
    assert "instead of" in ruling(live, other).warnings[0]
    with pytest.raises(InputError, match="labels and the other numbers"):
        Comparison.of(live, fitted(other), other, np.arange(400))


def test_a_comparison_agrees_with_evaluate_and_with_a_paired_t_test():
    first, second = (fitted(data(slice(n), labels=False)) for n in (100, 400))
    test = data(slice(1000, 1060), labels=False)
    comparison = Comparison.of(first, second, test, np.arange(60))
    for model, metrics in zip((first, second), comparison.metrics, strict=True):
        assert metrics == pytest.approx(model.evaluate(test))
    errors = [((m.predict(test.features) - test.Y) ** 2).mean(axis=1) for m in (first, second)]
    assert comparison.difference.p_value == pytest.approx(stats.ttest_rel(*errors).pvalue, rel=1e-3)
    assert Comparison.of(first, second, test, np.arange(5)).difference.p_value is None


def test_a_tag_that_one_version_lacks_counts_against_it_and_heads_the_changes():
    narrow, wide = (fitted(data(slice(400), names=names)) for names in (NAMES[:-1], NAMES))
    test = data(slice(1000, 2000))
    comparison = Comparison.of(narrow, wide, test, np.arange(1000))
    assert comparison.difference.sign == 1
    assert comparison.metrics[1] == pytest.approx(wide.evaluate(test))
    assert (comparison.outputs[0]["name"], comparison.outputs[0]["values"][0]) == ("y5", 0)
    assert Comparison.of(wide, wide, test, np.arange(1000)).outputs == []


def test_a_live_version_whose_data_set_is_gone_is_judged_by_its_report(live, labels):
    dataset = data(slice(800), labels)
    found = rule(Version(live, "version 1", None), fitted(dataset, 1), dataset, fitted)
    assert not found.acceptable and "is gone" in found.warnings[0]
