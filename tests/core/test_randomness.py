import numpy as np
import pytest
from scipy import stats

from stream_matcher.core.randomness import SeededRandom


@pytest.mark.parametrize(("trials", "chance"), [(1, 0.5), (3, 0.05), (10, 0.5), (40, 0.9), (7, 0.999)])
def test_sample_sizes_are_binomial(trials, chance):
    class Evenly(SeededRandom):
        def uniform(self, label):
            return (self._seed + 0.5) / 5000

    drawn = np.bincount([Evenly(n).binomial("k", trials, chance) for n in range(5000)], minlength=trials + 1)
    assert drawn / 5000 == pytest.approx(stats.binom.pmf(range(trials + 1), trials, chance), abs=3e-4)


def test_a_huge_count_has_the_right_mean_and_spread():
    drawn = [SeededRandom(seed).binomial("k", 10**7, 0.5) for seed in range(200)]
    assert stats.kstest(drawn, stats.binom(10**7, 0.5).cdf).pvalue > 0.01
