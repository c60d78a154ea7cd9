"""Each kind of trade on its own, and the edges."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from tests.models.exposure.books import HULL_WHITE, assert_near, book, forward, option, swap
from tests.pricing import price
from xvafarm_models.errors import BookError

QUIET_RATES = {"market": {"curves": {"USD": {"hull_white": {"mean_reversion": 0.05, "volatility": 1e-5}}}}}


def black_scholes(sign, strike, expiry, spot=100.0):
    asset, cash, deviation = spot * np.exp(-0.01 * expiry), strike * np.exp(-0.04 * expiry), 0.25 * np.sqrt(expiry)
    d1 = np.log(asset / cash) / deviation + deviation / 2
    return sign * (asset * ndtr(sign * d1) - cash * ndtr(sign * (d1 - deviation)))


@pytest.mark.parametrize("rates", [{}, HULL_WHITE], ids=["deterministic", "hull-white"])
@pytest.mark.parametrize(
    "trade",
    [
        option("B", "put", 90, 3),
        option("E", "call", 50, 3),
        option("EUR", "put", 1.15, 3),
        option("A", "call", 0, 3),
        option(["A", "B"], "call", 0, 3, basket="sum", weights=[1, -1]),
        option(["A", "B"], "put", 190, 3, basket="sum"),
        option(["A", "B"], "call", 80, 3, basket="min"),
    ],
)
def test_a_bought_option_has_a_flat_exposure(rates, trade):
    """Its discounted value is a martingale, and CVA is its price times the expected loss on any grid."""
    priced = price(book({"X": trade}, rates, grid=[1, 2.99], paths=16384))
    clean = priced.one("clean_price")
    slack = 4 * (clean.std_error or 0) / clean.value
    for time in (1, 2.99):
        assert_near(priced.one("discounted_epe", time=time), clean.value, slack)
    assert_near(priced.one("cva"), -0.6 * (1 - np.exp(-0.09)) * clean.value, slack)
    assert priced.value("dva") == 0


def test_tables_are_within_a_ten_millionth_of_the_notional():
    """Expected: the same paths, with each option valued exactly because it is allocated on its own."""
    random = np.random.default_rng(2)
    trades = {
        f"O{i}": option("A", "call" if i % 2 else "put", random.uniform(50, 160), random.uniform(0.1, 5))
        for i in range(12)
    }
    for time in (0.05, 1.0, 3.0):
        priced = price(book(trades, grid=[time], integration="end_of_period", allocate=True, paths=64))
        weight = 0.6 * (1 - np.exp(-0.03 * time))
        error = (sum(priced.value("cva", name) for name in trades) - priced.value("cva", "NS")) / weight
        assert 0 < abs(error) < 1e-7 * 100 * len(trades)


def american_exposure(times, steps=4000):
    """A put struck at 110, on a CRR tree: roll the value back, then the probability of not having exercised forward."""
    up = np.exp(0.25 * steps**-0.5)
    chance, factor = (np.exp(0.03 / steps) - 1 / up) / (up - 1 / up), np.exp(-0.04 / steps)
    values, holds = [np.maximum(110 - 100 * up ** np.arange(-steps, steps + 1, 2), 0)], [None]
    for step in reversed(range(steps)):
        held = factor * (chance * values[-1][1:] + (1 - chance) * values[-1][:-1])
        payoff = 110 - 100 * up ** np.arange(-step, step + 1, 2)
        values.append(np.maximum(held, payoff))
        holds.append(held >= payoff)
    alive, exposure = np.ones(1), []
    for step in range(steps):
        alive = alive * holds[steps - step]
        exposure.append(alive @ values[steps - step])
        alive = factor * np.convolve(alive, [1 - chance, chance])
    return [exposure[round(time * steps)] for time in times]


@pytest.mark.parametrize("rates", [{}, QUIET_RATES], ids=["deterministic", "hull-white"])
def test_an_american_options_exposure_ends_where_it_is_exercised(rates):
    times = [0, 0.25, 0.5, 0.75]
    priced = price(book({"P": option("A", "put", 110, exercise="american")}, rates, grid=times, paths=32768))
    exact = american_exposure(times)
    assert_near(priced.one("clean_price"), exact[0], 2e-4)
    for time, exposure in zip(times[1:], exact[1:], strict=True):
        assert_near(priced.one("discounted_epe", time=time), exposure, 0.005)


@pytest.mark.parametrize("rates", [{}, QUIET_RATES], ids=["deterministic", "hull-white"])
def test_an_american_call_without_dividends_is_never_exercised(rates):
    no_dividends = {"market": {"assets": {"A": {"dividend_yield": 0}}}}
    priced = price(book({"C": option(exercise="american")}, rates, no_dividends, grid=[0.9]))
    assert_near(priced.one("discounted_epe", time=0.9), black_scholes(1, 100, 1, 100 * np.exp(0.01)), 2e-4)


@pytest.mark.parametrize("rates", [{}, QUIET_RATES], ids=["deterministic", "hull-white"])
@pytest.mark.parametrize("terms", [{}, {"underlying": ["A", "B"], "basket": "max"}], ids=["single", "basket"])
def test_an_option_best_exercised_today_has_todays_exposure_and_no_more(rates, terms):
    priced = price(book({"P": option("A", "put", 600, 0.5, exercise="american") | terms}, rates, grid="3m", steps=2))
    today = [priced.value(metric) for metric in ("clean_price", "peak_pfe", "eepe")]
    assert [*today, priced.value("discounted_epe", time=0)] == pytest.approx([500] * 4)
    assert priced.value("cva") == 0


@pytest.mark.parametrize("rates", [{}, HULL_WHITE], ids=["deterministic", "hull-white"])
@pytest.mark.parametrize("integration", ["trapezoid", "end_of_period"])
@pytest.mark.parametrize(
    ("trade", "worth"),
    [
        (option(strike=90, expiry=0), 10),
        (option(strike=90, expiry=0, exercise="american"), 10),
        (option(["A", "B"], strike=80, expiry=0, basket="min"), 10),
        (swap(start=-1, expiry=0, floating_period="1y", fixing=0.05), 10),
        (option(strike=90, expiry="-1d"), 0),
    ],
)
def test_a_trade_that_ends_today_is_worth_its_payoff_and_no_exposure(rates, integration, trade, worth):
    priced = price(book({"X": trade}, rates, csa={}, integration=integration, allocate=True))
    assert priced.value("clean_price", "NS") == pytest.approx(worth)
    assert priced.value("xva", "NS") == priced.value("eepe") == priced.value("xva", "X") == 0


@pytest.mark.parametrize("right", ["call", "put"])
def test_an_option_at_the_money_on_its_last_day_is_worth_nothing(right):
    assert 0 <= price(book({"T": option("A", right, expiry=0, quantity=1e6)}, paths=64)).value("clean_price") < 1e-6


def test_a_foreign_funding_spread_is_not_ignored_in_silence():
    spreads = {"own": {"borrowing_spread": {"USD": 0, "EUR": 0.01}}}
    priced = price(book({"T": forward("E")}, spreads, grid=[1], paths=64))
    assert priced.value("fca") == 0
    assert any("EUR are funded at the spreads of USD" in message.text for message in priced.messages)


def test_with_no_random_factor_nothing_is_sampled():
    priced = price(book({"S": swap(expiry="365d", fixed_period="365d", floating_period="365d", fixed_rate=0.01)}))
    cva = priced.one("cva")
    assert cva.value == pytest.approx(-0.6 * (1 - np.exp(-0.03)) * 1000 * (1 - 1.01 * np.exp(-0.04)))
    assert (cva.std_error, cva.paths) == (None, None)


def test_the_default_grid_finds_the_peak_before_an_expiry():
    """Expected: the lognormal quantile of the forward's value, a day before its expiry and just before it pays."""
    priced = price(book({"F": forward(expiry="31d")}))
    for day, estimate in ((30, priced.one("pfe", time=30 / 365)), (31, priced.one("peak_pfe"))):
        time, left = day / 365, (31 - day) / 365
        spot = 100 * np.exp((0.03 - 0.25**2 / 2) * time + ndtri(0.95) * 0.25 * time**0.5)
        assert_near(estimate, spot * np.exp(-0.01 * left) - 100 * np.exp(-0.04 * left))


def test_zero_volatility():
    priced = price(book({"C": option(), "D": option(strike=90)}, {"market": {"assets": {"A": {"volatility": 0}}}}))
    value = 200 * np.exp(-0.01) - 190 * np.exp(-0.04)
    assert priced.value("cva") == pytest.approx(-0.6 * (1 - np.exp(-0.03)) * value)


def test_the_horizon_cuts_the_adjustments_short_and_says_so():
    priced = price(book({"C": option(expiry=2)}, grid="5m", horizon=1))
    assert_near(priced.one("cva"), -0.6 * (1 - np.exp(-0.03)) * black_scholes(1, 100, 2))
    assert any("first 1 of its 2 years" in message.text for message in priced.messages)


def test_only_the_largest_expiries_join_a_coarse_grid():
    trades = {f"C{day}": option(expiry=f"{day}d", quantity=day) for day in range(10, 30)} | {"LONG": option()}
    days = [round(row.time * 365) for row in price(book(trades, grid=[0.5])).all("pfe")]
    assert days == [0, 26, 27, 28, 29, 182, 365]


@pytest.mark.parametrize("boundary", ["none", "klein", "klein_inglis", "liu_liu", "general"])
def test_structural_default_on_several_dates(boundary):
    """Expected: plain Monte Carlo of the rule, for a forward of strike 0 on an asset that moves against the writer."""
    sheet = {
        "assets": 600,
        "liabilities": 440,
        "asset_volatility": 0.2,
        "liability_volatility": 0.1,
        "default_cost": 0.3,
    }
    patch = {"counterparties": {"CP": {"balance_sheet": sheet}}, "market": {"correlations": [["A", "assets:CP", -0.6]]}}
    priced = price(
        book({"F": forward(strike=0)}, patch, grid=0.25, default_model="structural", boundary=boundary, paths=32768)
    )
    times, count = np.arange(1, 5)[:, None] / 4, 200_000
    first, second, third = np.random.default_rng(3).standard_normal((3, 4, count)).cumsum(axis=1) / 2
    claim = 100 * np.exp(-0.01 + (0.04 - 0.25**2 / 2) * times + 0.25 * first)
    assets = 600 * np.exp(0.02 * times + 0.2 * (-0.6 * first + 0.8 * second))
    debt = 440 * np.exp(0.035 * times + 0.1 * third) if boundary in ("liu_liu", "general") else 440
    cover = assets / (debt + claim * (boundary in ("klein_inglis", "general")))
    failed = np.logical_or.accumulate((cover < 1) & (boundary != "none"))
    alive = np.vstack([np.ones(count, bool), ~failed[:-1]])
    exposure = np.vstack([np.full(count, 100 * np.exp(-0.01)), claim * np.exp(-0.04 * times)])
    losses = (exposure[1:] * (1 - 0.7 * cover) * (failed & alive)).sum(axis=0)
    funding = (np.diff(np.exp(-0.01 * np.arange(5) / 4))[:, None] * alive * (exposure[1:] + exposure[:-1]) / 2).sum(
        axis=0
    )
    for metric, samples in (("cva", -losses), ("fca", funding)):
        estimate = priced.one(metric)
        assert abs(estimate.value - samples.mean()) <= 4 * np.hypot(estimate.std_error, samples.std() / count**0.5)


def test_a_counterparty_without_credit_data_is_warned_of():
    priced = price(book({"C": option()}, {"counterparties": {"CP": {"hazard_rate": None}}}))
    assert priced.value("cva") == 0
    assert [(m.severity, m.subject) for m in priced.messages] == [("warning", "CP")]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"default_model": "structural"}, "balance_sheet"),
        ({"trades": ["C"]}, "valued whole"),
        ({"grid": 1e-6}, "dates"),
        ({"grid": "1d", "paths": 2**24}, "lower paths"),
        ({"grid": "monthly"}, "not a step"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(BookError, match=words):
        price(book({"C": option(), "F": forward()}, {"analytics": {"xva": settings}}))
