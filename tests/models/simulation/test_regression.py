import numpy as np
import pytest
from numpy.testing import assert_allclose

from xvafarm_models.numerics.regression import LeastSquares, least_squares, predict


def sample(paths=20_000):
    random = np.random.default_rng(1)
    x = random.standard_normal((3, paths))
    return x, np.stack([np.sin(x[0]) + x[1] * x[2], np.exp(x[1])])


def by_svd(features, targets):
    design = np.vstack([np.ones(features.shape[1]), features]).T
    return (design @ np.linalg.lstsq(design, targets.T)[0]).T


def test_matches_the_singular_value_decomposition():
    x, y = sample()
    assert_allclose(predict(least_squares(x, y), x), by_svd(x, y), atol=1e-11)
    assert_allclose(predict(least_squares(x, y[1]), x), by_svd(x, y[1]), atol=1e-11)


def test_blocks_add_up_to_the_whole():
    x, y = sample()
    sums = LeastSquares(features=3, targets=2)
    for part in (slice(0, 0), slice(0, 7), slice(7, None)):
        sums.add(x[:, part], y[:, part])
    assert sums.paths == 20_000
    assert_allclose(sums.solve(), least_squares(x, y), atol=1e-12)


def test_scale_offset_constants_and_copies_change_nothing():
    x, y = sample()
    constants = np.full((2, x.shape[1]), [[0.0], [0.1]])
    awkward = np.vstack([x[0] * 1e-30, x[1] * 1e30, 100 + x[2] * 1e-5, x[0] - x[1], constants])
    assert_allclose(predict(least_squares(awkward, y), awkward), by_svd(x, y), atol=1e-7)


@pytest.mark.parametrize("paths", [1, 2, 3])
def test_too_few_paths_are_fitted_exactly(paths):
    x, y = sample(paths)
    assert_allclose(predict(least_squares(x, y), x), y, atol=1e-10)


def test_no_paths_give_zero_and_no_features_the_mean():
    x, y = sample()
    assert not least_squares(x[:, :0], y[:, :0]).any()
    assert_allclose(least_squares(x[:0], y)[:, 0], y.mean(axis=1))


def test_a_nan_is_passed_on():
    x, y = sample()
    x[0, 5] = np.nan
    assert np.isnan(least_squares(x, y)).all()


@pytest.mark.parametrize("seed", range(20))
def test_nearly_collinear_features_never_fit_worse_than_fewer(seed):
    random = np.random.default_rng(seed)
    x = 1 + 0.05 * random.random(200)
    powers, y = x ** np.arange(1, 9)[:, None], np.sin(40 * x) + random.normal(0, 0.1, 200)
    assert np.std(y - predict(least_squares(powers, y), powers)) < 1.001 * np.std(y - by_svd(powers[:2], y))
