import numpy as np
import pytest
from scipy import sparse

from core.arrays import dense
from core.outputs.kinds import Labels
from core.outputs.metrics import label_metrics
from core.outputs.scores import as_dense, stacked, top, top_columns


@pytest.mark.parametrize("count", [1, 5, 20, 60, 500])
@pytest.mark.parametrize("width", [100, 5003, 40_015])
def test_top_columns_are_the_best_in_order(count, width):
    scores = np.random.default_rng(count).random((7, width))
    scores[0, -1] = 2
    np.testing.assert_array_equal(top_columns(scores, count), np.argsort(-scores)[:, :count])


@pytest.mark.parametrize("count", [1, 6, 12])
def test_columns_put_in_front_keep_their_scores_and_push_out_the_worst(count):
    rng = np.random.default_rng(count)
    scores, front = top(rng.random((50, 30)), 12), top_columns(rng.random((50, 30)), count)
    led = scores.led_by(front)
    for before, first, after in zip(scores.columns, front, led.columns, strict=True):
        assert list(after) == list(dict.fromkeys([*first, *before]))[:12]
    np.testing.assert_array_equal(led.values, np.take_along_axis(as_dense(scores), led.columns, 1))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("metric", ["f1", "hamming"])
def test_ranked_scores_are_decided_and_measured_as_their_dense_form_is(seed, metric):
    rng = np.random.default_rng(seed)
    ranked = top(rng.random((300, 200)) ** 60, 30)
    full = as_dense(ranked)
    Y = (rng.random(full.shape) < full).astype(float)
    Y[rng.random(Y.shape) < 0.05 * (seed % 2)] = np.nan
    kind = Labels(metric).tuned(sparse.csr_array(Y), ranked)
    assert kind == Labels(metric).tuned(Y, full)
    on = kind.decide(stacked([ranked[:100], ranked[100:]]))
    assert sparse.issparse(on) and on.sum() > 300
    np.testing.assert_array_equal(dense(on), kind.decide(full))
    expected = label_metrics(Y, dense(on), full)
    assert label_metrics(sparse.csr_array(Y), on, ranked) == pytest.approx(expected)
