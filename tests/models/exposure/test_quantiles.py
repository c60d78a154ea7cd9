"""Expected values: NumPy's sort and quantile."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from xvafarm_models.exposure import quantiles


@given(st.sampled_from([2, 16, 512, 4096]), st.floats(0.01, 0.999), st.floats(-3, 3), st.floats(0.1, 9))
def test_the_pooled_quantile_is_that_of_all_the_paths(paths, quantile, shift, cap):
    values = np.clip(np.random.default_rng(1).standard_normal((32, 3, paths)) + shift, 0, cap).astype(np.float32)
    windows = np.array([quantiles.order_statistics(replicate, quantile) for replicate in values])
    np.testing.assert_array_equal(windows, np.sort(values)[:, :, quantiles.window(paths, quantile)])
    exact = np.quantile(values.astype(float), quantile, axis=(0, 2), method="hazen")
    np.testing.assert_allclose(quantiles.pooled(windows, paths, quantile).mean(axis=0), exact, atol=1e-9)
