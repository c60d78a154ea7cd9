"""Trees built from the market, against closed forms and QuantLib."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import binom

from tests.models.lattice.books import book, ends, results
from tests.pricing import price
from xvafarm_models.analytics.lattice import nodes

FUNDING = {"own": {"lending_spread": -0.005, "borrowing_spread": 0.02}}
TODAY, DAYS = ql.Date(15, 1, 2026), ql.Actual365Fixed()


def black_scholes(right, *, rate, dividend=0.0, volatility=0.2, spot=100, strike=100, years=1):
    forward = spot * math.exp((rate - dividend) * years)
    kind = ql.Option.Call if right == "call" else ql.Option.Put
    return ql.blackFormula(kind, strike, forward, volatility * math.sqrt(years), math.exp(-rate * years))


def finite_differences(exercise, volatility=None, curve=None, dividend=0.0):
    """QuantLib's price of the put."""
    ql.Settings.instance().evaluationDate = TODAY
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, dividend, DAYS)),
        ql.YieldTermStructureHandle(curve or ql.FlatForward(TODAY, 0.03, DAYS)),
        ql.BlackVolTermStructureHandle(volatility or ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.2, DAYS)),
    )
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), exercise)
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, 1460, 500))
    return option.NPV()


def test_an_american_put_with_dividends_a_curve_and_a_term_structure_of_volatility():
    dates = [TODAY + 73, TODAY + 365]
    expected = finite_differences(
        ql.AmericanExercise(TODAY, dates[1]),
        ql.BlackVarianceCurve(TODAY, dates, [0.35, 0.2], DAYS),
        ql.DiscountCurve([TODAY, *dates], [1, math.exp(-0.01 * 0.2), math.exp(-0.06)], DAYS),
        dividend=0.01,
    )
    values = results(
        {"market": {"curves": {"USD": {"rate": None, "zero_rates": {"73d": 0.01, "1y": 0.06}}}}},
        trade={"exercise": "american"},
        asset={"volatility": {"73d": 0.35, "1y": 0.2}, "dividend_yield": 0.01},
    )
    assert [values["clean_price"], *ends(values)] == pytest.approx([expected] * 3, abs=0.003)


@pytest.mark.parametrize(("dates", "days"), [(["-10d", "100d", "211d"], [100, 211, 365]), (5, range(73, 366, 73))])
def test_a_bermudan_put(dates, days):
    expected = finite_differences(ql.BermudanExercise([TODAY + day for day in days]))
    values = results(trade={"exercise": "bermudan", "exercise_dates": dates})
    assert values["clean_price"] == pytest.approx(expected, abs=0.002)


def test_a_bermudan_date_near_today_is_not_today():
    deep = {"exercise": "bermudan", "strike": 200}
    later = results(trade=deep | {"exercise_dates": ["1d"]}, steps=4)["clean_price"]
    assert later == pytest.approx(200 * math.exp(-0.03 / 4) - 100)
    assert results(trade=deep | {"exercise_dates": [0]}, steps=4)["clean_price"] == pytest.approx(100)


EURO = {"market": {"curves": {"EUR": {"rate": -0.01}}, "fx": {"EUR": {"spot": 1.1, "volatility": 0.1}}}}


def test_an_fx_option_earns_the_foreign_rate():
    values = results(EURO, FUNDING, trade={"underlying": "EUR", "strike": 1.15, "right": "call", "quantity": 100})
    terms = {"dividend": -0.01, "volatility": 0.1, "spot": 110, "strike": 115}
    assert ends(values) == pytest.approx([black_scholes("call", rate=r, **terms) for r in (0.025, 0.05)], abs=0.001)


def test_a_foreign_asset_is_funded_in_its_currency_and_reported_in_the_books():
    values = results(EURO, {"own": {"borrowing_spread": {"EUR": 0.03, "USD": 0.5}}}, asset={"currency": "EUR"})
    assert ends(values) == pytest.approx([1.1 * black_scholes("put", rate=r) for r in (0.02, -0.01)], abs=0.002)
    assert values["seller_stock"] * 110 + values["seller_cash"] == pytest.approx(values["seller_price"])
    delta = (black_scholes("put", rate=-0.01, spot=100.01) - black_scholes("put", rate=-0.01, spot=99.99)) / 0.02
    assert values["seller_stock"] == pytest.approx(delta, abs=1e-3)


@pytest.mark.parametrize(("quantity", "hazard", "loss", "spread"), [(2, 0.035, 0.6, 0.004), (-2, 0.1, 0.8, -0.003)])
def test_the_writers_default_and_the_collaterals_spread_discount_the_price(quantity, hazard, loss, spread):
    values = results(
        {"own": {"hazard_rate": 0.1, "recovery": 0.2}},
        trade={"quantity": quantity},
        writer={"hazard_rate": {"0.5": 0.02, "5": 0.05}},
        csa={"fraction": 0.25, "held_spread": 0.004, "posted_spread": -0.003},
    )
    discount = math.exp(-0.75 * hazard * loss - 0.25 * spread)
    assert ends(values) == pytest.approx([values["clean_price"] * discount] * 2, rel=1e-5)
    assert values["buyer_xva"] == pytest.approx(values["buyer_price"] - values["clean_price"])


def test_default_on_the_payoff_has_a_period_for_every_date():
    values = results(writer={"hazard_rate": 0.05, "recovery": 0}, default="payoff", steps=10)
    assert values["seller_price"] == pytest.approx(values["clean_price"] * math.exp(-0.05 * 1.1))
    assert values["seller_bond"] == pytest.approx(values["seller_price"])


@pytest.mark.parametrize(("right", "strike"), [("call", 0), ("call", 100), ("call", 1500), ("put", 5), ("put", 1e6)])
def test_a_far_strike_keeps_its_digits(right, strike):
    steps, move = 3000, 0.2 / math.sqrt(3000)
    ups = np.arange(steps + 1)
    spots = 100 * np.exp(0.03 + move * (2 * ups - steps))
    payoffs = np.maximum((spots - strike) * (1 if right == "call" else -1), 0)
    expected = math.exp(-0.03) * binom.pmf(ups, steps, 1 / (1 + math.exp(move))) @ payoffs
    assert expected > 0
    values = results(trade={"right": right, "strike": strike}, steps=steps)
    assert ends(values) == pytest.approx([expected] * 2, rel=1e-9, abs=0)


@pytest.mark.parametrize("right", ["call", "put"])
@pytest.mark.parametrize("volatility", [0.01, 0.3, 2.0])
@pytest.mark.parametrize("rules", [{}, {"default": "payoff", "collateral": "upfront"}])
def test_leaving_out_far_nodes_changes_nothing(monkeypatch, right, volatility, rules):
    parts = {
        "trade": {"right": right, "exercise": "american", "expiry": 5},
        "asset": {"volatility": volatility, "dividend_yield": 0.02},
        "writer": {"hazard_rate": 0.03},
        "csa": {"fraction": 0.5},
    }
    banded = results(FUNDING, **parts, **rules, steps=1000)
    monkeypatch.setattr(nodes, "_reach", lambda *_: (0, 1000))
    assert banded == pytest.approx(results(FUNDING, **parts, **rules, steps=1000), rel=1e-11, abs=1e-11)


def test_upfront_collateral_scales_down_to_the_tiniest_price():
    def bounds(size):
        parts = {"trade": {"strike": size}, "asset": {"spot": size}, "writer": {"hazard_rate": 0.05}, "csa": {}}
        values = results(FUNDING, **parts, default="payoff", collateral="upfront", steps=20)
        return [price / size for price in ends(values)]

    assert bounds(1e-200) == pytest.approx(bounds(100), rel=1e-10)


@pytest.mark.parametrize("steps", [1, 2, 500])
@pytest.mark.parametrize("rate", [-0.02, 0.08])
def test_low_volatility_gives_the_forward_at_each_funding_rate(steps, rate):
    market = {"market": {"curves": {"USD": {"rate": rate}}}}
    parts = {"trade": {"right": "call", "strike": 90}, "asset": {"volatility": 1e-7}, "steps": steps}
    # The stock is as good as cash, so the hedger never uses the dearer rates.
    assert ends(results(market, FUNDING, **parts)) == pytest.approx([100 - 90 * math.exp(-rate)] * 2, abs=1e-3)


def test_a_high_volatility_on_many_steps_does_not_overflow():
    values = results(trade={"right": "call", "expiry": 30}, asset={"volatility": 1.0}, steps=30_000)
    assert values["seller_price"] == pytest.approx(black_scholes("call", rate=0.03, volatility=1, years=30), rel=1e-4)


def test_an_option_that_expires_today_is_worth_its_payoff_and_an_expired_one_nothing():
    today = results(FUNDING, trade={"expiry": 0, "strike": 110, "quantity": -2}, writer={"hazard_rate": 0.1})
    assert [today[name] for name in ("clean_price", "buyer_price", "seller_price", "seller_cash")] == [-20] * 4
    assert set(results(trade={"expiry": "-1d", "strike": 110}).values()) == {0}


def test_trades_share_a_job_and_keep_their_own_prices():
    put = book()["trades"]["X"]
    priced = price(book({"trades": {f"K{strike}": put | {"strike": strike} for strike in range(80, 120, 2)}}))
    assert len({job for job, _ in priced.rows}) == 1
    for strike in range(80, 120, 2):
        expected = black_scholes("put", rate=0.03, strike=strike)
        assert priced.value("seller_price", f"K{strike}") == pytest.approx(expected, abs=0.002)
