"""American and Bermudan options on the grid in the spot and the rates."""

import numpy as np
import pytest

from tests.models.exposure.books import HULL_WHITE, assert_near, book, option
from tests.pricing import price

TIMES = (0.25, 1.0, 1.5)


def explicit_scheme(strike, correlation, expiry=2.0, steps=4000):
    """An American put on A, by explicit differences in (ln S, r): its price, and its discounted EPE at `TIMES`.

    The EPE of a date is the put's value then, rolled back with nothing paid where the put is exercised.
    """
    dt, ds, dx, speed, volatility = expiry / steps, 0.0075, 0.003, 0.05, 0.015
    x, spots = dx * np.arange(-20, 21)[:, None], 100 * np.exp(ds * np.arange(-160, 161))
    payoff = np.maximum(strike - spots, 0) + 0 * x
    layers = payoff[None].copy()
    for step in reversed(range(steps)):
        rate = x[1:-1] + 0.04 + (volatility * -np.expm1(-speed * (step + 0.5) * dt) / speed) ** 2 / 2
        here, by_spot = layers[:, 1:-1, 1:-1], layers[:, :, 2:] - layers[:, :, :-2]
        up, down = layers[:, 2:, 1:-1], layers[:, :-2, 1:-1]
        here += dt * (
            0.25**2 / 2 * np.diff(layers[:, 1:-1], 2) / ds**2
            + (rate - 0.01 - 0.25**2 / 2) * by_spot[:, 1:-1] / (2 * ds)
            + volatility**2 / 2 * (up - 2 * here + down) / dx**2
            - speed * x[1:-1] * (up - down) / (2 * dx)
            + correlation * 0.25 * volatility * (by_spot[:, 2:] - by_spot[:, :-2]) / (4 * ds * dx)
            - rate * here
        )
        layers[:, 0], layers[:, -1] = layers[:, 1], layers[:, -2]
        exercised = (layers[0] <= payoff) & (payoff > 0)
        layers[:, exercised] = 0.0
        layers[0, exercised] = payoff[exercised]
        if any(step == round(time / dt) for time in TIMES):
            layers = np.concatenate([layers, layers[:1] * ~exercised])
    return layers[0, 20, 160], layers[:0:-1, 20, 160]


@pytest.mark.parametrize(("strike", "correlation"), [(105, -0.6), (130, 0.6)])
def test_an_american_put_against_an_explicit_scheme(strike, correlation):
    market = {"market": {"correlations": [["A", "rate:USD", correlation]]}}
    trades = {"P": option("A", "put", strike, 2, exercise="american")}
    priced = price(book(trades, HULL_WHITE, market, grid=list(TIMES), paths=65536))
    value, exposures = explicit_scheme(strike, correlation)
    assert priced.value("clean_price") == pytest.approx(value, rel=5e-4)
    for time, exposure in zip(TIMES, exposures, strict=True):
        assert_near(priced.one("discounted_epe", time=time), exposure, 0.01)


@pytest.mark.parametrize(("underlying", "strike"), [("A", 105), ("E", 52), ("EUR", 1.2)])
def test_a_bermudan_price_lies_between_the_bounds_of_longstaff_schwartz(underlying, strike):
    """E is quoted in euros, and EUR turns on both currencies' rates."""
    trades = {"P": option(underlying, "put", strike, 4, exercise="bermudan", exercise_dates=4)}
    bounds = price(book(trades, HULL_WHITE, model="clean", paths=16384, upper_bound=True))
    ours = price(book(trades, HULL_WHITE, grid=[2], paths=64)).value("clean_price")
    low, high = bounds.one("price"), bounds.one("price_upper")
    assert (low.value - 4 * low.std_error) * (1 - 3e-4) < ours < (high.value + 4 * high.std_error) * (1 + 3e-4)


@pytest.mark.parametrize(("underlying", "strike"), [("A", 105), ("E", 52), ("EUR", 1.2)])
def test_until_its_first_date_a_bermudan_option_is_a_martingale(underlying, strike):
    trades = {"P": option(underlying, "put", strike, 10, exercise="bermudan", exercise_dates=[6, 8])}
    priced = price(book(trades, HULL_WHITE, grid=[2, 5.9], paths=32768))
    for time in (2, 5.9):
        assert_near(priced.one("discounted_epe", time=time), priced.value("clean_price"), 1e-3)


@pytest.mark.parametrize(
    ("rate", "dividends", "right", "volatility"),
    [(0.0, 0.0, "put", 0.25), (-0.01, -0.03, "put", 0.1), (0.02, 0.07, "call", 0.25), (0.04, 0.0, "put", 0.9)],
    ids=["never-exercised", "two-boundaries", "call", "wild"],
)
def test_a_rate_without_volatility_gives_the_deterministic_results(rate, dividends, right, volatility):
    """Expected: the same book on the grid in the spot alone, which shares no code for its values."""
    market = {
        "curves": {"USD": {"rate": rate}},
        "assets": {"A": {"dividend_yield": dividends, "volatility": volatility}},
    }
    still = {"market": {"curves": {"USD": {"hull_white": {"mean_reversion": 0.05, "volatility": 0}}}}}
    document = book({"P": option("A", right, 104, 3, exercise="american")}, {"market": market}, grid="6m", paths=16384)
    ours, theirs = price(document, still), price(document)
    assert ours.value("clean_price") == pytest.approx(theirs.value("clean_price"), rel=3e-4)
    for metric in ("cva", "peak_pfe"):
        error = np.hypot(ours.one(metric).std_error, theirs.one(metric).std_error)
        assert ours.value(metric) == pytest.approx(theirs.value(metric), abs=4 * error)
