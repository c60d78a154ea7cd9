"""Expected values: NumPy and SciPy."""

import numpy as np
import pytest
from scipy import special

from xvafarm_models.numerics import normals, vector_math


def apply(function, *arguments):
    return np.array([function(*values) for values in zip(*arguments, strict=True)])


def test_exp():
    x = np.linspace(-700, 700, 20_001)
    np.testing.assert_allclose(apply(vector_math.exp, x), np.exp(x), rtol=1e-14)
    np.testing.assert_array_equal(apply(vector_math.exp, [0.0, -800.0, 800.0, np.nan]), [1, 0, np.inf, np.nan])


def test_log():
    x = np.append(np.geomspace(1e-300, 1e300, 10_001), np.linspace(0.5, 2, 10_001))
    np.testing.assert_allclose(apply(vector_math.log, x), np.log(x), rtol=1e-14)


def test_ndtr():
    x = np.linspace(-9, 9, 10_001)
    np.testing.assert_allclose(apply(vector_math.ndtr, x), special.ndtr(x), rtol=2e-12)
    np.testing.assert_allclose(apply(vector_math.ndtr, 10 * x), special.ndtr(10 * x), rtol=1e-4, atol=1e-300)


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_black(sign):
    random = np.random.default_rng(1)
    forward, deviation = np.exp(random.normal(0, 2, 5000)), np.exp(random.uniform(-12, 2, 5000))
    d1 = np.log(forward) / deviation + deviation / 2
    exact = sign * (forward * special.ndtr(sign * d1) - special.ndtr(sign * (d1 - deviation)))
    ours = apply(lambda f, v: vector_math.black(f, 1.0, v, sign), forward, deviation)
    np.testing.assert_allclose(ours, exact, rtol=1e-11, atol=2e-12)
    assert vector_math.black(3.0, 0.0, 0.2, sign) == max(3 * sign, 0)
    assert vector_math.black(3.0, 5.0, 0.0, sign) == max(-2 * sign, 0)


def test_normal_quantile():
    bits = np.append(np.geomspace(1, 2**31, 5000) - 1, np.linspace(0, 2**32 - 1, 20_001)).astype(np.uint32)
    scratch, ours, mirrored = np.empty((3, len(bits)), np.float32)
    normals.quantiles(bits, scratch, ours)
    normals.quantiles(~bits, scratch, mirrored)
    np.testing.assert_allclose(ours, special.ndtri((bits + 0.5) / 2**32), atol=3e-6, rtol=0)
    np.testing.assert_array_equal(mirrored, -ours)
