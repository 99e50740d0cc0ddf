import numpy as np
import pytest
from scipy import sparse
from sklearn import metrics as peer

from core.outputs.metrics import LabelTally, label_metrics, number_metrics


@pytest.mark.parametrize("seed", range(5))
def test_label_metrics_agree_with_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    Y, scores = (rng.random((60, 30)) < 0.05).astype(float), rng.random((60, 30))
    on = scores > 0.95
    ours = label_metrics(sparse.csr_array(Y), on, scores)
    assert ours["hamming_loss"] == pytest.approx(peer.hamming_loss(Y, on))
    assert ours["f1"] == pytest.approx(peer.f1_score(Y, on, average="samples", zero_division=1))
    for mean in ("micro", "macro"):
        expected = peer.f1_score(Y, on, average=mean, zero_division=0)
        assert ours[f"{mean}_f1"] == pytest.approx(expected)
    assert ours["precision"] == pytest.approx(peer.precision_score(Y, on, average="micro"))
    assert ours["recall"] == pytest.approx(peer.recall_score(Y, on, average="micro"))
    assert ours["ndcg_at_5"] == pytest.approx(peer.ndcg_score(Y, scores, k=5))
    top = np.argsort(-scores)[:, :3]
    assert ours["p_at_3"] == pytest.approx(np.take_along_axis(Y, top, 1).mean())
    blocks = LabelTally(30)
    for rows in (slice(25), slice(25, 60)):
        blocks.add(Y[rows], on[rows], scores[rows])
    assert blocks.metrics() == pytest.approx(ours)
    for key in ("f1", "macro_f1", "micro_f1"):
        assert blocks.by_row(key).mean() == pytest.approx(ours[key])


def test_number_metrics_agree_with_scikit_learn():
    Y, guess = np.random.default_rng(0).standard_normal((2, 50, 4))
    assert number_metrics(Y, guess, np.ones(4)) == pytest.approx(
        {
            "mse": peer.mean_squared_error(Y, guess),
            "relative_mse": peer.mean_squared_error(Y, guess) / ((Y - 1) ** 2).mean(),
            "mae": peer.mean_absolute_error(Y, guess),
            "r2": peer.r2_score(Y, guess),
        }
    )


def test_unknown_outputs_count_for_nothing():
    Y = np.array([[np.nan, 1, 0], [np.nan] * 3])
    scores = np.array([[0.9, 0.8, 0.1], [0.9] * 3])
    labels = label_metrics(Y, scores > 0.5, scores)
    assert (labels["f1"], labels["p_at_1"], labels["hamming_loss"]) == (1, 1, 0)
    assert number_metrics(Y, scores, np.zeros(3))["mse"] == pytest.approx(0.025)
