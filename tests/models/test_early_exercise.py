import datetime

import numpy as np
import pytest
from scipy.special import ndtr

from xvafarm_models.book.payoffs import Option
from xvafarm_models.market.curves import variance_curve
from xvafarm_models.market.underlyings import Underlying
from xvafarm_models.numerics.rates import PiecewiseFlat
from xvafarm_models.pricers.option_on_grid import holding_values, price


def terms(spot, strike, rate, dividend, volatility, expiry, right="put", dates=None):
    fields = {"type": "option", "counterparty": "C", "underlying": "S", "strike": strike, "expiry": expiry}
    fields |= {"right": right, "exercise": "bermudan" if dates else "american", "exercise_dates": dates}
    option = Option.model_validate(fields, context={"as_of": datetime.date(2026, 1, 15)})
    rates = PiecewiseFlat.from_averages(rate) if isinstance(rate, dict) else PiecewiseFlat.flat(rate)
    yields, variance = PiecewiseFlat.flat(dividend), variance_curve(volatility)
    return option, Underlying(spot=spot, rates=rates, yields=yields, variance=variance)


def black_scholes_put(spot, strike, rate, volatility, expiry):
    deviation = volatility * np.sqrt(expiry)
    d1 = (np.log(spot / strike) + rate * expiry) / deviation + deviation / 2
    return strike * np.exp(-rate * expiry) * ndtr(deviation - d1) - spot * ndtr(-d1)


def tree(option, underlying, steps):
    """An American option on a binomial tree whose steps have equal variance."""
    grid = np.linspace(0, option.expiry, 20001)
    total = underlying.variance.integral(grid)
    times = np.interp(np.linspace(0, total[-1], steps + 1), total, grid)
    move = np.sqrt(total[-1] / steps)
    up, values = 1 / (1 + np.exp(move)), np.zeros(steps + 2)
    forwards, discounts = underlying.forwards(times), np.exp(-underlying.rates.integral(times))
    for step in range(steps, -1, -1):
        spots = forwards[step] * np.exp(move * np.arange(-step, step + 1, 2))
        payoffs = discounts[step] * option.sign * (spots - option.strike)
        values = np.maximum(up * values[1:] + (1 - up) * values[:-1], payoffs)
    return values[0]


def spots_of(holding, row):
    nodes = np.arange(holding.values.shape[1])
    return holding.forwards[row] * np.exp(holding.origins[row] + holding.spacings[row] * nodes)


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        # Longstaff and Schwartz's (2001) puts, by dynamic programming: tests/acceptance/clean.
        ((36, 40, 0.06, 0, 0.2, 1, "put", 50), 4.477810),
        ((36, 40, 0.06, 0, 0.4, 2, "put", 100), 8.506784),
        ((44, 40, 0.06, 0, 0.2, 2, "put", 100), 1.689828),
        # Never exercised early: Black-Scholes.
        ((36, 40, -0.012, 0, 0.2, 1), 5.795076),
        ((100, 100, 0.05, 0, 0.01, 1, "call"), 4.877058),
        ((60.3, 60, 0, 0, 1e-5, 0.5 / 365, "call"), 0.3),
        # No volatility: the best of the discounted payoffs.
        ((80, 100, 0.04, 0, 0, 2), 20),
        ((100, 100, 0.05, 0.1, 0, 30), 25),
        ((100, 100, 0.05, 0.1, 0, 30, "put", 3), 100 * (np.exp(-0.5) - np.exp(-1))),
        # Exercised at once.
        ((50, 100, 0.05, 0, 0.2, 1), 50),
        ((50, 100, 0.05, 0, 0.2, 1, "put", [0, 0.5]), 50),
        ((52, 50, 0.03, 0, 0.2, 0, "call"), 2),
        # As good as perpetual: Merton (1973), with 2r / σ² = 40.
        ((100, 100, 0.05, 0, 0.05, 30), 100 / 41 * (40 / 41) ** 40),
    ],
)
def test_known_prices(case, expected):
    assert price(*terms(*case)) == pytest.approx(expected, rel=2e-5)


@pytest.mark.parametrize(
    "case",
    [
        (100, 100, -0.005, -0.01, 0.08, 10),  # Two exercise boundaries.
        (55, 100, -0.01, -0.02, 0.1, 5),
        (100, 90, 0.03, 0.07, 0.3, 3, "call"),
        (100, 105, {0.5: 0.01, 2: 0.06}, 0.02, {0.25: 0.4, 2: 0.25}, 2),
    ],
)
def test_american_prices_match_a_tree(case):
    option, underlying = terms(*case)
    expected = (tree(option, underlying, 3000) + tree(option, underlying, 3001)) / 2
    assert price(option, underlying) == pytest.approx(expected, rel=1e-4)


def test_after_the_last_early_date_holding_on_is_a_european_option():
    times = np.array([0.9, 0.75, 1.0, 1.5, 0.3])
    holding = holding_values(*terms(100, 110, 0.06, 0, 0.2, 1, "put", 4), times)
    assert holding.exercisable.tolist() == [False, True, True, False, False]
    for row in (0, 1):
        expected = black_scholes_put(spots_of(holding, row), 110, 0.06, 0.2, 1 - times[row])
        np.testing.assert_allclose(holding.values[row], expected, atol=5e-4)
    assert not holding.values[2:4].any()
    assert -holding.origins[4] >= 6 * 0.2 * np.sqrt(0.3)


@pytest.mark.parametrize(("right", "rate", "dividend"), [("put", 0.06, 0.0), ("call", 0.0, 0.06)])
def test_interpolation_finds_the_american_exercise_region(right, rate, dividend):
    option, underlying = terms(100, 100, rate, dividend, 0.2, 2, right)
    holding = holding_values(option, underlying, np.array([0.0, 1.0]))
    spots = np.linspace(50, 200, 3001)
    values = np.interp(np.log(spots), np.log(spots_of(holding, 1)), holding.values[1])
    payoffs = option.sign * (spots - 100)
    exercised = (payoffs > 0) & (payoffs >= values)
    (edge,) = np.flatnonzero(np.diff(exercised))
    for shift, held in ((-0.015, True), (0.015, False)):
        spot = spots[edge] * (1 + option.sign * shift)
        premium = tree(*terms(spot, 100, rate, dividend, 0.2, 1, right), 1000) - option.sign * (spot - 100)
        assert (premium > 1e-9) == held


def test_an_option_that_costs_nothing_to_keep_is_kept():
    holding = holding_values(*terms(100, 100, 0, 0, 0.2, 1), np.array([0.99]))
    spots = np.linspace(40, 99, 1000)
    assert (np.interp(np.log(spots), np.log(spots_of(holding, 0)), holding.values[0]) > 100 - spots).all()
