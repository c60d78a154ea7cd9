import datetime

import numpy as np
import pytest
from scipy import special, stats

from tests.pricing import acceptance_book, patched
from xvafarm_models.book.book import Book
from xvafarm_models.market.dynamics import factors_for
from xvafarm_models.market.factor_model import FactorModel
from xvafarm_models.numerics.paths import Core, Paths
from xvafarm_models.numerics.streams import Stream

TIMES = np.array([0, 0.1, 1, 4, 10.0])


def model(patch=None, factors=None):
    document = patched(acceptance_book("portfolio/cross-asset"), {"analytics": None}, patch or {})
    book = Book.model_validate(document, context={"as_of": datetime.date(2026, 1, 15)})
    return FactorModel(book, factors or factors_for(book, underlyings=["S"]))


def stream(index, sobol=True):
    return Stream(np.random.SeedSequence(7, spawn_key=(index,)), sobol)


def test_each_sobol_dimension_has_one_point_in_each_stratum():
    uniforms = special.ndtr(stream(0).normals([0, 1, 17, 1023], 0, 256))
    np.testing.assert_array_equal(np.sort((uniforms * 256).astype(int)), np.tile(np.arange(256), (4, 1)))
    assert len({(int(u * 16), int(v * 16)) for u, v in uniforms[:2].T}) == 256


@pytest.mark.parametrize("sobol", [True, False])
def test_points_do_not_depend_on_the_block(sobol):
    whole = stream(0, sobol).normals([3, 5000], 0, 1024)
    np.testing.assert_array_equal(stream(0, sobol).normals([5000, 3], 130, 70), whole[::-1, 130:200])


def test_pseudo_random_normals_are_independent_antithetic_pairs():
    normals = stream(0, sobol=False).normals(range(20), 0, 40_000)
    np.testing.assert_array_equal(normals[:, ::2], -normals[:, 1::2])
    assert stats.kstest(normals[:, ::2].ravel(), "norm").pvalue > 0.01
    assert np.abs(np.corrcoef(normals[:, ::2]) - np.eye(20)).max() < 4 / 20_000**0.5


def test_covariances_match_small_euler_steps():
    """Expected: the SDE's covariance, advanced in 20,000 steps."""
    ours = model({"market": {"assets": {"S": {"volatility": {"1y": 0.3, "1095d": 0.25}}}}})
    assert ours.factors == ("rate:USD", "rate:EUR", "S", "fx:EUR")
    correlation = np.array([[1, 0.3, 0, -0.3], [0.3, 1, 0.2, 0.4], [0, 0.2, 1, 0.5], [-0.3, 0.4, 0.5, 1]])
    drift, total, dt = np.zeros((6, 6)), np.zeros((6, 6)), 2e-4
    drift[0, 0], drift[1, 0], drift[2, 2], drift[3, 2] = -0.05, 1, -0.1, 1
    for time in (np.arange(20_000) + 0.5) * dt:
        loading = np.zeros((6, 4))
        asset = 0.3 if time < 1 else ((0.25**2 * 3 - 0.09) / 2) ** 0.5 if time < 3 else 0.25
        loading[[0, 2, 4, 5], range(4)] = 0.012, 0.009, asset, 0.1
        total += dt * (drift @ total + total @ drift.T + loading @ correlation @ loading.T)
    np.testing.assert_allclose(ours.covariances(np.array([4.0, 0.5]))[0], total, rtol=3e-4, atol=1e-12)


def test_paths_have_the_models_covariance():
    ours = model()
    paths = Paths(ours, TIMES)
    states = np.concatenate([paths.states(stream(index), 0, 4096) for index in range(8)], axis=2)
    assert not states[0].any()
    for sample, exact in zip(states[1:], ours.covariances(TIMES[1:]), strict=True):
        scale = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
        np.testing.assert_allclose(np.cov(sample) / scale, exact / scale, atol=0.01)


def test_discounted_bonds_assets_and_fx_are_martingales():
    """Expected: today's prices. The discounting here is the path's own, applied to prices that are not discounted."""
    ours = model()
    prices, paths = ours.at(TIMES), Paths(ours, TIMES)
    discount, fx = prices.discount(), prices.forward("EUR")
    cases = [
        (discount, np.exp(-0.05 * TIMES)),
        (prices.bond("USD", 15.0), np.exp(-0.05 * 15)),
        (prices.bond("EUR", 15.0), 1.08 * np.exp(-0.02 * 15)),
        (discount * fx, 1.08 * np.exp(-0.02 * TIMES)),
        (discount * fx * prices.forward("S"), 108 * np.exp(-0.01 * TIMES)),
    ]
    samples = [paths.states(stream(index), 0, 2048) for index in range(32)]
    for price, today in cases:
        means = np.array([price.values(states).mean(axis=1) for states in samples])
        assert (np.abs(means.mean(axis=0) - today) <= 4 * means.std(axis=0) / 32**0.5 + 1e-12).all()


def test_perfectly_correlated_factors_move_as_one():
    twin = {"spot": 100, "volatility": 0.2}
    ours = model({"market": {"assets": {"A": twin, "B": twin}, "correlations": [["A", "B", 1]]}}, ["A", "B"])
    states = Paths(ours, TIMES).states(stream(0), 0, 64)
    assert states[1:].all()
    np.testing.assert_allclose(states[:, 0], states[:, 1], atol=1e-14)


def test_added_factors_and_times_leave_the_core_as_it_was():
    before = Paths(model(factors=["S"]), TIMES).states(stream(0), 0, 64)
    times = np.union1d(TIMES, [0.05, 2, 3, 12])
    after = Paths(model(factors=["S", "fx:EUR", "rate:USD"]), times, Core(1, TIMES)).states(stream(0), 0, 64)
    np.testing.assert_allclose(after[np.isin(times, TIMES), :1], before, atol=1e-14)
