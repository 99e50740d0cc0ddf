import numpy as np
import pytest
from scipy import sparse

from core.outputs.links import Links
from core.outputs.ranges import Ranges

INF = np.inf


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_each_kind_of_column_gets_the_bounds_that_it_shows(container):
    rng, n = np.random.default_rng(0), 500
    columns = [
        (rng.normal(size=n), -INF, INF),
        (rng.lognormal(10, 1, n), 0, INF),
        (rng.poisson(0.8, n).clip(0, 3), 0, INF),
        (np.arange(n) // 40, 0, INF),
        (rng.integers(0, 2, n), 0, 1),
        (rng.integers(1, 6, n), 1, 5),
        (rng.integers(-2, 3, n), -2, 2),
        (rng.normal(80, 20, n).clip(0, 100), 0, 100),
    ]
    Y = np.column_stack([values for values, _, _ in columns])
    Y[:20, 4:] = np.nan
    ranges = Ranges.of(container(Y))
    assert list(zip(ranges.low, ranges.high, strict=True)) == [each[1:] for each in columns]
    assert np.flatnonzero(ranges.flags).tolist() == [4]


def test_a_link_is_taken_only_where_it_wins_and_goes_on_as_a_straight_line():
    rng = np.random.default_rng(1)
    z = rng.normal(size=2000)
    truth = np.column_stack([np.exp(z), 20 + 7 * z.clip(-2.8), 1 / (1 + np.exp(-4 * z))])
    Y = np.column_stack([rng.poisson(truth[:, :2]), rng.random(2000) < truth[:, 2]]).astype(float)
    lines = np.polyfit(z, Y, 1)
    scores = np.outer(z, lines[0]) + lines[1]
    links = Links.fit(Y, scores, Ranges.of(Y))
    assert links.columns.tolist() == [0, 2]
    assert (np.abs(links(scores) - truth).mean(axis=0)[[0, 2]] < [0.1, 0.02]).all()
    far = links(np.outer([10, 20, 30], lines[0]) + lines[1])[:, 0]
    assert far[2] - far[1] == pytest.approx(far[1] - far[0]) and far[1] > far[0]
