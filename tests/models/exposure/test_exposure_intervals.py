"""Over many seeds, the 95% interval must hold the exact value about 95% of the time."""

import numpy as np
import pytest
from scipy.stats import norm

from tests.models.exposure.books import book, forward, option
from tests.pricing import price

SEEDS = range(400)
GRID = np.array([0.25, 0.5, 0.75, 1.0])


def black(forward_price, strike, deviation):
    d1 = np.log(forward_price / strike) / deviation + deviation / 2
    return forward_price * norm.cdf(d1) - strike * norm.cdf(d1 - deviation)


def forward_cva(spot=100.0):
    """A forward's exposure is a call on its delivery price (Black 1976)."""
    asset, strike = spot * np.exp(-0.01), 100 * np.exp(-0.04)
    exposure = np.append(asset - strike, black(asset, strike, 0.25 * np.sqrt(GRID)))
    return 0.6 * np.diff(np.exp(-0.03 * np.append(0, GRID))) @ (exposure[1:] + exposure[:-1]) / 2


def coverage(estimates, exact):
    return np.mean([estimate.ci_low <= exact <= estimate.ci_high for estimate in estimates])


@pytest.mark.parametrize("sampling", ["sobol", "pseudo"])
def test_intervals_of_cva_pfe_and_a_sensitivity(sampling):
    document = book({"F": forward()}, grid=GRID.tolist(), sampling=sampling, sensitivities=["spot"])
    runs = [price(document, {"seed": seed}) for seed in SEEDS]
    pfe = 100 * np.exp((0.03 - 0.25**2 / 2) * 0.5 + norm.ppf(0.95) * 0.25 * 0.5**0.5 - 0.005) - 100 * np.exp(-0.02)
    covered = [
        coverage([run.one("cva") for run in runs], forward_cva()),
        coverage([run.one("pfe", time=0.5) for run in runs], pfe),
        coverage([run.one("cva", bump=("spot", "A")) for run in runs], forward_cva(101) - forward_cva()),
    ]
    assert all(0.92 <= share <= 0.98 for share in covered), covered


def test_the_noise_of_a_baskets_inner_points_is_inside_the_interval():
    """Expected: an exchange option (Margrabe 1978), written as max(A, B) - B so that it is a basket."""
    trades = {"MAX": option(["A", "B"], strike=0, basket="max")}
    flat = {"market": {"assets": {"B": {"volatility": 0.3}}}}
    runs = [price(book(trades, flat, grid=[0.5], paths=2048), {"seed": seed}) for seed in range(200)]
    value = 90 + black(100 * np.exp(-0.01), 90, (0.25**2 + 0.3**2 - 0.25 * 0.3) ** 0.5)
    assert 0.9 <= coverage([run.one("cva") for run in runs], -0.6 * (1 - np.exp(-0.03)) * value) <= 0.99


def test_the_interval_of_eepe_allows_for_the_maximum_of_a_flat_profile():
    """Expected: with no rates, a collateralised forward's exposure is always an at-the-money call over 14 days."""
    flat = {"market": {"curves": {"USD": {"rate": 0}}, "assets": {"A": {"dividend_yield": 0}}}}
    document = book({"F": forward(expiry=1.1)}, flat, csa={}, grid="1m", paths=2048)
    runs = [price(document, {"seed": seed}).one("eepe") for seed in range(100)]
    assert coverage(runs, black(100, 100, 0.25 * (14 / 365) ** 0.5)) >= 0.9


def test_paths_are_added_until_the_target_is_met():
    document = book({"F": forward()}, grid=GRID.tolist(), paths=256, sampling="pseudo")
    assert price(document).one("xva").std_error > 2e-3
    priced = price(document, {"analytics": {"xva": {"target_std_error": 1e-3}}})
    assert max(priced.one(metric).std_error for metric in ("cva", "xva")) <= 1e-3
    assert priced.one("cva").value == pytest.approx(forward_cva(), abs=4e-3)
    assert not priced.messages


def test_a_target_out_of_reach_is_reported():
    priced = price(book({"F": forward()}, grid=[0.5], paths=1024, target_std_error=1e-9, max_paths=4096))
    assert priced.one("cva").paths == 4096
    assert any(m.severity == "warning" and "max_paths" in m.text for m in priced.messages)
