"""Baskets on paths: by inner points if European, and by regression with early exercise."""

import numpy as np
import pytest
from scipy.special import ndtr

from tests.models.exposure.books import HULL_WHITE, assert_near, book, forward, option
from tests.pricing import price
from xvafarm_models.numerics.differences import difference

BOTH = ["A", "B"]
HALVES = {"basket": "sum", "weights": [0.5, 0.5]}
BERMUDAN = {"exercise": "bermudan", "exercise_dates": 3, "expiry": 3}


def twins(spot=100):
    """A and B move as one, so a basket of their halves is A, whose options a grid or a formula values."""
    asset = {"spot": spot, "volatility": 0.2, "dividend_yield": 0}
    market = {"curves": {"USD": {"rate": 0.06}}, "assets": {"A": asset, "B": asset}, "correlations": [["A", "B", 1]]}
    return {"market": market}


@pytest.mark.parametrize("csa", [None, {}])
@pytest.mark.parametrize("basket", [{"basket": "sum", "weights": [2, -1]}, {"basket": "min"}, {"basket": "max"}])
def test_a_call_less_a_put_less_the_forward_has_no_exposure(csa, basket):
    trades = {
        "CALL": option(BOTH, "call", **basket),
        "PUT": option(["B", "A"], "put", quantity=-1, **basket | ({"weights": [-1, 2]} if "weights" in basket else {})),
        "FORWARD": forward(BOTH, quantity=-1, **basket),
    }
    assert price(book(trades, HULL_WHITE, csa=csa, grid="3m", paths=512)).value("peak_pfe") < 1e-6 * 100


def test_calls_on_the_max_and_the_min_hedge_the_calls_on_each_asset():
    """Their payoffs are equal. What is left is the error of a tile's inner points."""
    trades = {basket: option(BOTH, basket=basket) for basket in ("max", "min")}
    trades |= {name: option(name, quantity=-1) for name in BOTH}
    assert price(book(trades, grid="3m")).value("peak_pfe") < 1e-3 * 190


@pytest.mark.parametrize("csa", [None, {}])
def test_a_spread_option_has_the_exposure_of_margrabes_formula(csa):
    """Expected: plain Monte Carlo of that formula (Margrabe 1978)."""
    flat = {"market": {"assets": {"B": {"volatility": 0.3}}}}
    trades = {"X": option(BOTH, strike=0, basket="sum", weights=[1, -1])}
    priced = price(book(trades, flat, csa=csa, grid=[0.5], integration="end_of_period", paths=65536))
    times = np.array([[0.5 - 14 / 365], [0.5]])
    first, second = np.cumsum(
        np.random.default_rng(1).standard_normal((2, 2, 2_000_000)) * np.diff(times, axis=0, prepend=0) ** 0.5, axis=1
    )
    a = 100 * np.exp(-0.01 + (0.04 - 0.25**2 / 2) * times + 0.25 * first)
    b = 90 * np.exp((0.04 - 0.3**2 / 2) * times + 0.3 * (0.5 * first + 0.75**0.5 * second))
    deviation = np.sqrt((0.25**2 + 0.3**2 - 0.25 * 0.3) * (1 - times))
    d1 = np.log(a / b) / deviation + deviation / 2
    earlier, value = a * ndtr(d1) - b * ndtr(d1 - deviation)
    exposure = np.maximum(value - (0 if csa is None else earlier), 0)
    assert_near(priced.one("discounted_epe", time=0.5), np.exp(-0.02) * exposure.mean(), 0.005)
    assert_near(priced.one("pfe", time=0.5), np.quantile(exposure, 0.95), 0.005)


@pytest.mark.parametrize(
    ("spot", "terms", "csa", "price_bias", "cva_bias"),
    [
        (100, BERMUDAN, None, 0.001, 0.01),
        (100, BERMUDAN, {}, 0.001, 0.01),
        (100, {"exercise": "american"}, None, 0.005, 0.02),
        (83.5, {"exercise": "american"}, None, 0.005, 0.1),
    ],
)
def test_the_biases_of_regression(spot, terms, csa, price_bias, cva_bias):
    """Expected: the put on one twin, by finite differences. At 83.5 it is 1.5% from being exercised."""
    basket = price(book({"P": option(BOTH, "put", **HALVES, **terms)}, twins(spot), csa=csa, paths=8192))
    single = price(book({"P": option("A", "put", **terms)}, twins(spot), csa=csa, paths=131072))
    for metric, bias in (("clean_price", price_bias), ("cva", cva_bias), ("peak_pfe", 0.02)):
        assert_near(basket.one(metric), single.value(metric), bias)
    (message,) = basket.messages
    assert "regression" in message.text
    assert message.severity == ("warning" if terms["exercise"] == "american" else "notice")


def test_the_noise_of_fitting_again_is_inside_the_interval_of_a_change():
    """Expected: the changes of the put on one twin, by finite differences on many paths."""

    def changes(underlying, terms, paths, seed):
        up = {"up": {"market": {"assets": {"A": {"spot": 101}, "B": {"spot": 101}}}}}
        trades = {"P": option(underlying, "put", expiry=2, exercise="bermudan", exercise_dates=[1], **terms)}
        document = book(trades, twins(), {"scenarios": up, "seed": seed}, grid=[1], paths=paths)
        priced = price(document)
        return difference(priced.one("cva", scenario="up"), priced.one("cva"))

    exact = changes("A", {}, 2**20, 0).value
    found = [changes(BOTH, HALVES, 4096, seed) for seed in range(40)]
    assert np.mean([change.ci_low <= exact <= change.ci_high for change in found]) >= 0.9


def test_sensitivities_of_a_bermudan_put_under_random_rates_cover_their_values():
    """Expected: the same put without the rate's negligible volatility, on many paths."""
    quiet = {"market": {"curves": {"USD": {"hull_white": {"mean_reversion": 0.03, "volatility": 1e-6}}}}}
    trades = {"P": option("A", "put", exercise="bermudan", exercise_dates=[1], expiry=2)}
    document = book(trades, grid=[1], sensitivities=["spot"])
    exact = price(document, {"analytics": {"xva": {"paths": 2**20}}}).value("cva", bump=("spot", "A"))
    found = [price(document, quiet, {"seed": seed}).one("cva", bump=("spot", "A")) for seed in range(2, 42)]
    assert np.mean([change.ci_low <= exact <= change.ci_high for change in found]) >= 0.9
