"""`peak_pfe` and `eepe`, and payments in the first margin period."""

import numpy as np
import pytest
from scipy.special import ndtri

from tests.models.exposure.books import HULL_WHITE, assert_near, book, forward, option, swap
from tests.pricing import price


def test_a_trade_that_ends_on_the_first_date_is_seen_before_it_pays():
    """Expected: the lognormal quantile of the payoff, and the option's price grown at the rate."""
    priced = price(book({"C": option(expiry=0.25)}, grid=0.25, paths=16384))
    assert_near(priced.one("peak_pfe"), 100 * np.exp((0.03 - 0.25**2 / 2) / 4 + ndtri(0.95) * 0.125) - 100)
    assert_near(priced.one("eepe"), priced.value("clean_price") * np.exp(0.01))
    assert priced.value("pfe", time=0.25) == 0


@pytest.mark.parametrize(
    ("trades", "csa"),
    [
        ({"F": forward(expiry="9d")}, None),
        ({"F": forward(expiry="31d", strike=110)}, None),
        ({"F": forward(expiry="100d")}, None),
        ({"F": forward(expiry="400d", strike=140)}, None),
        ({"S": swap(expiry="3y", floating_period="3m", start="-11m", fixing=0.04)}, None),
        ({"S": swap(expiry="2y", pay="floating", floating_period="3m")}, None),
        ({"S": swap(expiry="2y", pay="floating"), "C": option(expiry="50d")}, {"margin_period": "14d"}),
        ({"P": option("A", "put", 110, exercise="bermudan", exercise_dates=3)}, None),
    ],
)
def test_the_default_grid_has_the_maxima_of_a_daily_one(trades, csa):
    daily = {"scenarios": {"daily": {"analytics": {"xva": {"grid": "1d"}}}}}
    priced = price(book(trades, HULL_WHITE, daily, csa=csa, paths=16384))
    for metric, share in (("peak_pfe", 0.01), ("eepe", 0.03)):
        assert priced.value(metric) == pytest.approx(priced.value(metric, scenario="daily"), rel=share)


def fee(quantity):
    """We pay 100 for each unit in a week."""
    return {"type": "payment", "netting_set": "NS", "expiry": "7d", "amount": -100, "quantity": quantity}


FEE = 100 * np.exp(-0.04 * 7 / 365)


@pytest.mark.parametrize("integration", ["trapezoid", "end_of_period"])
@pytest.mark.parametrize("quantity", [1, -1])
@pytest.mark.parametrize("initial", [None, 30.0])
def test_a_payment_in_the_first_margin_period_takes_its_part_of_the_balance(integration, quantity, initial):
    csa = {"margin_period": "14d", "initial_balance": initial}
    settings = {"grid": ["5d", "10d"], "integration": integration, "paths": 64}
    priced = price(book({"FEE": fee(quantity), "C": option()}, csa=csa, **settings))
    before, after = (priced.value("expected_collateral", time=day / 365) for day in (5, 10))
    assert before == pytest.approx(priced.value("clean_price") if initial is None else initial)
    assert after - before == pytest.approx(quantity * FEE)


@pytest.mark.parametrize(
    ("csa", "balance"),
    [
        ({"fraction": 0.5, "initial_balance": 0}, -FEE / 2),
        ({"their_threshold": 1000, "initial_balance": 0}, 0),
        ({"minimum_transfer": 1000, "initial_balance": 0}, 0),
        ({"our_threshold": "inf", "initial_balance": 20}, 0),
    ],
    ids=["fraction", "threshold", "minimum-transfer", "one-way"],
)
def test_that_part_follows_the_agreement(csa, balance):
    priced = price(book({"FEE": fee(-1), "C": option()}, csa=csa, grid=["10d"], paths=64))
    assert priced.value("expected_collateral", time=10 / 365) == pytest.approx(balance)
