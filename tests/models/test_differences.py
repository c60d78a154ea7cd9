import numpy as np
import pytest
from scipy import stats

from xvafarm_models.numerics.differences import difference
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.numerics.statistics import estimate


def sampled(values):
    return estimate(values, paths=len(values), confidence=0.9)


def test_equal_counts_give_the_paired_t_interval():
    base, noise = np.random.default_rng(1).standard_normal((2, 32))
    change = difference(sampled(base + noise / 10), sampled(base))
    assert (change.ci_low, change.ci_high) == pytest.approx(
        stats.ttest_rel(base + noise / 10, base).confidence_interval(0.9)
    )


def test_unequal_counts():
    """The mean of 40,000 unit normals less the mean of their first 10,000 has variance 1/10,000 - 1/40,000."""
    values = np.random.default_rng(1).standard_normal(40_000)
    assert difference(sampled(values), sampled(values[:10_000])).std_error == pytest.approx(7.5e-5**0.5, rel=0.02)


def test_an_exact_side_adds_no_error():
    noisy = sampled(np.random.default_rng(1).standard_normal(32))
    assert difference(Estimate(3.0), noisy).std_error == pytest.approx(noisy.std_error)
    assert difference(Estimate(3.0), Estimate(1.0)) == Estimate(2.0)
