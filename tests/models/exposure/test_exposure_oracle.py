"""The whole model against a slow, obvious one: daily Euler steps, and every trade repriced from textbook formulas."""

import datetime
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy.special import ndtr

from tests.models.exposure.books import book, forward, option, swap
from tests.pricing import price

PATHS, DAYS, DT = 40_000, 730, 1 / 365
GRID = [100, 250, 365, 430, 640]
LAG = 30
RATES = {"USD": (0.04, 0.1, 0.03), "EUR": (0.02, 0.3, 0.02)}  # The flat rate, mean reversion and volatility.
FACTORS = ["rate:USD", "rate:EUR", "fx:EUR", "E"]
CORRELATION = np.array([[1, 0.5, -0.3, 0.1], [0.5, 1, 0.4, 0.3], [-0.3, 0.4, 1, -0.4], [0.1, 0.3, -0.4, 1]])
MARKET = {
    "market": {
        "curves": {
            name: {"rate": rate, "zero_rates": None, "hull_white": {"mean_reversion": speed, "volatility": volatility}}
            for name, (rate, speed, volatility) in RATES.items()
        },
        "correlations": [[FACTORS[i], FACTORS[j], CORRELATION[i, j]] for i in range(4) for j in range(i)],
    }
}
TRADES = {
    "USD": swap(expiry="730d", fixed_period="365d", floating_period="200d"),
    "EUR": swap(
        currency="EUR",
        pay="floating",
        fixed_rate=0.02,
        start="50d",
        expiry="700d",
        fixed_period="300d",
        floating_period="300d",
        floating_spread=0.001,
    ),
    "STOCK": forward("E", 50, "500d", quantity=1),
    "FX": option("EUR", "put", 1.12, "700d", quantity=-200),
}


@cache
def simulate():
    """By day: both short rates, the FX rate, the asset, and the discount factor."""
    random, root = np.random.default_rng(5), np.linalg.cholesky(CORRELATION)
    x, logs, kept = np.zeros((2, PATHS)), np.log([[1.1], [50.0], [1.0]]) + np.zeros(PATHS), {}
    flat, speed, volatility = np.array([*RATES.values()]).T[:, :, None]

    def rates(day):
        return x + flat + (volatility * (1 - np.exp(-speed * day * DT)) / speed) ** 2 / 2

    for day in range(DAYS):
        if day in {0, 50, 200, 350, 400, 600, *GRID, *(date - LAG for date in GRID)}:
            kept[day] = ({"USD": rates(day)[0], "EUR": rates(day)[1]}, *np.exp(logs))
        half = root @ random.standard_normal((4, PATHS // 2)) * DT**0.5
        shocks, before = np.hstack([half, -half]), rates(day)
        x = x - speed * x * DT + volatility * shocks[:2] - np.array([[0], [0.4 * 0.02 * 0.1 * DT]])
        usd, eur = (before + rates(day + 1)) / 2
        logs[0] += (usd - eur - 0.1**2 / 2) * DT + 0.1 * shocks[2]
        logs[1] += (eur - 0.02 + 0.4 * 0.2 * 0.1 - 0.2**2 / 2) * DT + 0.2 * shocks[3]
        logs[2] -= usd * DT
    return kept


def bond(currency, day, maturity):
    flat, speed, volatility = RATES[currency]
    b = (1 - np.exp(-speed * (maturity - day) * DT)) / speed
    convexity = volatility**2 / (4 * speed) * (1 - np.exp(-2 * speed * day * DT)) * b**2
    return np.exp(-flat * (maturity - day) * DT + b * flat - convexity - b * simulate()[day][0][currency])


def payer_swap(currency, fixed_days, floating_days, rate, spread, day, cut):
    value = 0.0
    for start, end in pairwise(fixed_days):
        value -= rate * (end - start) * DT * bond(currency, day, end) if end > cut else 0
    for start, end in pairwise(floating_days):
        if end > cut:
            seen = min(day, start)
            coupon = bond(currency, seen, start) / bond(currency, seen, end) - 1 + spread * (end - start) * DT
            value += coupon * bond(currency, day, end)
    return 1000 * value


def value(day, cut):
    """On `day`, of the payments after `cut`."""
    _, fx, asset, _ = simulate()[day]
    total = payer_swap("USD", [0, 365, 730], [0, 200, 400, 600, 730], 0.04, 0, day, cut)
    total -= fx * payer_swap("EUR", [50, 350, 650, 700], [50, 350, 650, 700], 0.02, 0.001, day, cut)
    if cut < 500:
        total += fx * (asset * np.exp(-0.02 * (500 - day) * DT) - 50 * bond("EUR", day, 500))
    left = (np.arange(700 - day) + 0.5) * DT
    loadings = np.array([0.3 * (1 - np.exp(-0.1 * left)), -0.02 / 0.3 * (1 - np.exp(-0.3 * left)), 0.1 + 0 * left])
    deviation = np.sqrt(np.einsum("it,ij,jt", loadings, CORRELATION[:3, :3], loadings) * DT)
    foreign, strike = fx * bond("EUR", day, 700), 1.12 * bond("USD", day, 700)
    d1 = np.log(foreign / strike) / deviation + deviation / 2
    return total - 200 * (strike * ndtr(deviation - d1) - foreign * ndtr(-d1))


def assert_agrees(estimate, samples):
    pairs = (samples[: PATHS // 2] + samples[PATHS // 2 :]) / 2
    error = np.hypot(pairs.std() / len(pairs) ** 0.5, estimate.std_error)
    assert abs(estimate.value - pairs.mean()) <= 4 * error + 1e-9


@pytest.mark.parametrize(
    "csa",
    [
        None,
        {"margin_period": f"{LAG}d"},
        {
            "margin_period": f"{LAG}d",
            "fraction": 0.9,
            "their_threshold": 3,
            "our_threshold": 6,
            "minimum_transfer": 5,
            "independent_amount": 2,
            "initial_balance": -4,
        },
    ],
)
def test_profiles(csa):
    grid = [f"{day}d" for day in GRID]
    priced = price(book(TRADES, MARKET, csa=csa, grid=grid, integration="end_of_period", paths=32768))
    assert priced.value("clean_price") == pytest.approx(value(0, 0)[0], rel=1e-6)
    terms = csa or {}
    balance = np.full(PATHS, terms.get("initial_balance", 0.0))
    for day in GRID:
        if csa:
            seen = value(day - LAG, day)
            excess = np.maximum(seen - terms.get("their_threshold", 0), 0) - np.maximum(
                -seen - terms.get("our_threshold", 0), 0
            )
            call = terms.get("fraction", 1) * excess + terms.get("independent_amount", 0)
            balance = np.where(abs(call - balance) >= terms.get("minimum_transfer", 0), call, balance)
        exposure, discount = value(day, day) - balance, simulate()[day][3]
        assert_agrees(priced.one("discounted_epe", time=day * DT), discount * np.maximum(exposure, 0))
        assert_agrees(priced.one("discounted_ene", time=day * DT), discount * np.maximum(-exposure, 0))
        assert_agrees(priced.one("expected_collateral", time=day * DT), balance)
        beyond = min(np.mean(exposure > 0), 0.05)
        assert np.mean(exposure > priced.value("pfe", time=day * DT)) == pytest.approx(beyond, abs=0.005)
    assert priced.all("pfe", time=100 * DT)[0].date == datetime.date(2026, 4, 25)


def test_a_coupon_fixed_between_two_dates_has_its_own_rate():
    """A swap in its only period is a caplet, which is a put on a bond (Hull and White 1990)."""
    trades = {"FRA": swap(start="365d", expiry="730d", fixed_period="365d", floating_period="365d")}
    priced = price(book(trades, MARKET, grid=["700d"], integration="end_of_period", paths=131072))
    deviation = 0.03 * (1 - np.exp(-0.1)) / 0.1 * np.sqrt((1 - np.exp(-0.2)) / 0.2)
    paid, received = 1.04 * np.exp(-0.08), np.exp(-0.04)
    d1 = np.log(received / paid) / deviation + deviation / 2
    estimate = priced.one("discounted_epe", time=700 * DT)
    assert estimate.value == pytest.approx(
        1000 * (received * ndtr(d1) - paid * ndtr(d1 - deviation)), abs=4 * estimate.std_error
    )
    assert estimate.std_error < 0.003 * estimate.value
