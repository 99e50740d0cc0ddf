import numpy as np
import pytest

from core.data.splitter import Splitter


@pytest.mark.parametrize("n", [30, 101, 20_000])
@pytest.mark.parametrize("ordered", [False, True])
def test_no_split_scores_a_row_that_it_fits_on(n, ordered):
    splitter = Splitter(n, 3, ordered)
    judging = [splitter.report(10), *splitter.validation(10)]
    for fitted, held in judging + splitter.folds(5):
        assert len(fitted) and len(held) and not np.intersect1d(fitted, held).size
    assert all(fitted.max() < held.min() for fitted, held in judging) == ordered
    assert sorted(np.concatenate([held for _, held in splitter.folds(5)])) == list(range(n))


def _splits(splitter):
    tuning, held = splitter.report(10)
    inner = splitter.take(tuning)
    judging = [(tuning, held)] + [(tuning[a], tuning[b]) for a, b in inner.validation(10)]
    return judging, splitter.folds(5)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("ordered", [False, True])
def test_no_split_parts_a_group_or_a_time(seed, ordered):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(60, 400))
    groups = rng.integers(0, rng.integers(8, n), n)
    times = np.sort(rng.integers(0, 25, n)) if ordered else None
    splitter = Splitter(n, seed, ordered, groups, times)
    judging, folds = _splits(splitter)
    for fitted, held in judging + folds:
        assert len(fitted) and len(held)
        assert not np.intersect1d(groups[fitted], groups[held]).size
    assert sorted(np.concatenate([held for _, held in folds])) == list(range(n))
    assert len(set(zip(groups, splitter.units, strict=True))) == len(set(groups))
    if ordered:
        assert all(times[fitted].max() < times[held].min() for fitted, held in judging)


@pytest.mark.parametrize("n", [2, 3, 11, 40])
@pytest.mark.parametrize("ordered", [False, True])
def test_rows_that_are_all_one_group_and_one_time_can_still_be_split(n, ordered):
    same = np.zeros(n, int)
    splitter = Splitter(n, 0, ordered, same, same if ordered else None)
    for fitted, held in splitter.validation(3) + splitter.folds(5):
        assert len(fitted) and len(held) and not np.intersect1d(fitted, held).size
