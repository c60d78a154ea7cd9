"""Expected values: NumPy's sort and quantile."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

from xvafarm_models.analytics.exposure.measures import quantiles
from xvafarm_models.numerics.statistics import estimates


@given(st.sampled_from([2, 16, 512, 4096]), st.floats(0.01, 0.999), st.floats(-3, 3), st.floats(0.1, 9))
def test_the_pooled_quantile_is_the_mean_of_a_band_of_all_the_paths(paths, quantile, shift, cap):
    values = np.clip(np.random.default_rng(1).standard_normal((32, 3, paths)) + shift, 0, cap).astype(np.float32)
    windows = np.array([quantiles.order_statistics(replicate, quantile) for replicate in values])
    np.testing.assert_array_equal(windows, np.sort(values)[:, :, quantiles.window(paths, quantile)])
    total, tail = 32 * paths, 32 * paths * min(quantile, 1 - quantile)
    reach = max(min(max(tail**0.5, 16), tail / 4), 1) / total
    levels = np.linspace(max(quantile - reach, 0), min(quantile + reach, 1), 20_001)
    band = np.quantile(values.astype(float), levels, axis=(0, 2), method="inverted_cdf")
    miss = np.abs(quantiles.pooled(windows, paths, quantile).mean(axis=0) - band.mean(axis=0))
    assert (miss <= 1e-4 * np.ptp(band, axis=0) + 1e-9).all()


def test_the_interval_of_a_small_change_in_a_quantile():
    """Expected: X + 0.001 Y is normal. So small a change seldom moves a path's rank."""
    first, second = np.random.default_rng(2).standard_normal((2, 32, 400, 128))

    def pooled(values):
        windows = [quantiles.order_statistics(replicate, 0.95) for replicate in (values + 10).astype(np.float32)]
        return quantiles.pooled(np.array(windows), 128, 0.95)

    changes = estimates(pooled(first + 0.001 * second) - pooled(first), paths=4096, confidence=0.95)
    exact = ndtri(0.95) * (np.hypot(1, 0.001) - 1)
    assert np.mean([change.ci_low <= exact <= change.ci_high for change in changes]) >= 0.92
