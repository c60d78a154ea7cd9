import numpy as np
import pytest

from tests.funding import BOOK, asset, black_scholes, csa, forward, option, trades
from tests.pricing import price
from xvafarm_models.errors import BookError

MARKET = {"market": {"correlations": [["S", "U", 0.3]], "assets": {"U": {"spot": 95, "volatility": 0.2}}}}
CREDIT = {
    "own": {"hazard_rate": 0.16, "recovery": 0.5, "borrowing_spread": 0.03},
    "counterparties": {"CP": {"hazard_rate": 0.11, "recovery": 0.5}},
} | csa(fraction=0.5)
# Min's example in closed form: the shares of a bought option's value. Its seller only lends, and its buyer borrows.
SELLER = -0.16 * 0.25 * -np.expm1(-0.27) / 0.27
BUYER = -0.14 * 0.25 * -np.expm1(-0.24) / 0.24


def bsde(*patches, **settings):
    return price(BOOK, MARKET, CREDIT, *patches, {"analytics": {"a": {"model": "bsde", "paths": 16384, **settings}}})


def on_both(right, strike, basket, quantity=1):
    return option(right, strike, 1, quantity, ["S", "U"], basket=basket)


def by_quadrature(trade, spot=100):
    """The clean value of one unit, on a fine grid of the two normals."""
    first, second = np.meshgrid(*[np.linspace(-7, 7, 701)] * 2)
    weights = np.exp(-(first**2 + second**2) / 2)
    s = spot * np.exp(0.04 - 0.25**2 / 2 + 0.25 * first)
    u = 95 * np.exp(0.04 - 0.2**2 / 2 + 0.2 * (0.3 * first + np.sqrt(0.91) * second))
    gain = {"sum": np.add, "max": np.maximum, "min": np.minimum}[trade["basket"]](s, u) - trade["strike"]
    return np.exp(-0.04) * np.average(np.maximum(gain if trade["right"] == "call" else -gain, 0), weights=weights)


def assert_near(estimate, value):
    assert estimate.value == pytest.approx(value, abs=4 * estimate.std_error)
    assert estimate.std_error < 5e-3 * abs(value)


@pytest.mark.parametrize(
    "trade", [on_both("call", 200, "sum"), on_both("call", 100, "max", -2), on_both("put", 100, "min", 3)]
)
def test_the_adjustment_is_a_share_of_the_clean_value(trade):
    priced, quantity = bsde(trades(trade)), trade["quantity"]
    clean, delta = (
        quantity * by_quadrature(trade),
        quantity * (by_quadrature(trade, 100.5) - by_quadrature(trade, 99.5)),
    )
    seller, buyer = (SELLER, BUYER) if quantity > 0 else (BUYER, SELLER)
    assert_near(priced.one("clean_price"), clean)
    assert_near(priced.one("seller_xva"), seller * clean)
    assert_near(priced.one("buyer_price"), (1 + buyer) * clean)
    assert_near(priced.one("seller_stock:S"), (1 + seller) * delta)
    assert_near(priced.one("buyer_stock:S"), -(1 + buyer) * delta)


def test_a_basket_nets_with_options_of_its_expiry_and_converts_its_currency():
    abroad = (asset(currency="EUR"), asset("U", currency="EUR"), {"market": {"curves": {"EUR": {"rate": 0.04}}}})
    basket = on_both("call", 100, "max")
    priced = bsde(trades(basket, option("put", 1.3, 1, 10, "EUR")), *abroad, interval="bootstrap")
    clean = 1.25 * by_quadrature(basket) + 10 * black_scholes(-1, 1.25, 1.3, 0.04, 0, 0.1, 1)[0]
    assert_near(priced.one("seller_xva"), SELLER * clean)


def test_the_series_takes_baskets_too():
    basket = on_both("call", 200, "sum")
    priced = bsde(trades(basket), method="perturbation", order=1)
    assert_near(priced.one("seller_xva"), -0.04 * np.expm1(0.04) / 0.04 * by_quadrature(basket))


@pytest.mark.parametrize(
    ("patch", "settings", "text"),
    [
        ({"trades": {"X": option("call", 100, 2)}}, {}, "one expiry"),
        ({"trades": {"X": option("call", 100, 1, -1)}}, {}, "all bought or all sold"),
        ({"trades": {"X": forward(100, 1)}}, {}, "among options"),
        (asset(repo_borrowing_spread=0.01), {}, "no repo spreads"),
        ({}, {"stock_financing": "funding"}, "stock_financing: repo"),
    ],
)
def test_where_the_share_would_depend_on_the_path_the_set_is_skipped(patch, settings, text):
    with pytest.raises(BookError, match=f"every trade is skipped.*{text}"):
        bsde(trades(on_both("call", 100, "max")), patch, **settings)
