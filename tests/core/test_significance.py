import numpy as np
import pytest
from scipy import signal, stats

from core.significance import TO_CHOOSE, TO_CLAIM, Gap, clearly_better


def test_it_is_the_paired_t_test():
    gains = np.random.default_rng(0).normal(0.3, 1, 40)
    assert Gap.of(gains, 1).p_value == pytest.approx(stats.ttest_1samp(gains, 0).pvalue)


@pytest.mark.parametrize("level", [TO_CHOOSE, TO_CLAIM])
def test_chance_wins_as_seldom_as_the_level_says(level):
    trials = np.random.default_rng(0).standard_normal((8000, 30))
    assert np.mean([clearly_better(each, level) for each in trials]) == pytest.approx(
        level / 2, 0.25
    )


def test_neighbours_in_time_do_not_count_as_independent_evidence():
    trials = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal((500, 200)))
    naive, careful = (
        np.mean([Gap.of(t, 1, ordered).sign != 0 for t in trials]) for ordered in (0, 1)
    )
    assert careful < 0.1 < 0.4 < naive


def test_a_certain_trifle_is_no_lead_and_a_large_uncertain_gap_leans():
    assert Gap(0.001, 1e-6, 10_000, 1.0).leaning == 0
    unsure = Gap(-0.9, 0.8, 20, 1.0)
    assert (unsure.sign, unsure.leaning) == (0, -1)
