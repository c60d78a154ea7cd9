"""Pairs, crosses, dividends by tenor, payments and real swaps in each model: the right price, or skipped by name."""

import math

import pytest
import QuantLib as ql

from tests.models.rates.books import AS_OF, INDICES, RATES, SPOTS, book, history, payment, swap, swap_of, value
from tests.models.rates.daily import MARKET
from tests.models.rates.peer import flat, theirs
from tests.pricing import patched, price

_SHEET = {"assets": 1e9, "liabilities": 1, "asset_volatility": 0.1, "liability_volatility": 0.1, "default_cost": 0.3}
_YIELDS = {"6m": 0.07, "1y": 0.03, "3y": 0.01}
RISKLESS = {
    "counterparties": {"CP": {"hazard_rate": 0, "balance_sheet": _SHEET}},
    "market": {
        "assets": {"A": {"spot": 100, "volatility": 0.25, "dividend_yield": _YIELDS}},
        "correlations": [["fx:EUR", "fx:GBP", 0.6]],
    },
}
"""With no default and no funding spread, every model's price is the clean one."""
CASES = {
    "clean": ({"model": "clean"}, 2e-4),
    "clean, sampled": ({"model": "clean", "method": "monte_carlo", "paths": 4096, "fit_paths": 4096}, 4e-3),
    "exposure": ({"model": "exposure", "paths": 256, "grid": "6m"}, 1e-3),
    "structural": ({"model": "structural", "paths": 4096}, 4e-3),
    "lattice": ({"model": "lattice", "steps": 1000}, 1e-3),
    "bsde": ({"model": "bsde", "scope": "trade"}, 2e-4),
    "collateralised": ({"model": "collateralised"}, 2e-4),
}
"""The settings, and the method's own error."""
VOLATILITIES = {"EURUSD": 0.1, "USDEUR": 0.1, "EURGBP": math.sqrt(0.1**2 + 0.12**2 - 2 * 0.6 * 0.1 * 0.12), "A": 0.25}


def spot_of(name):
    return 100 if name == "A" else SPOTS[name[:3]] / SPOTS[name[3:]]


def option(name, exercise):
    """The right whose early exercise is worth something."""
    right = "put" if name.startswith("EUR") else "call"
    terms = {"underlying": name, "right": right, "strike": spot_of(name), "expiry": "1y", "exercise": exercise}
    return {"type": "option", "netting_set": "NS", "quantity": 1000} | terms


def quantlib_price(trade):
    name, today = trade["underlying"], theirs(AS_OF)
    ql.Settings.instance().evaluationDate = today
    currency = "USD" if name == "A" else name[3:]
    if name == "A":
        dates = [today + ql.Period(tenor) for tenor in _YIELDS]
        factors = [math.exp(-rate * (date - today) / 365) for date, rate in zip(dates, _YIELDS.values(), strict=True)]
        income = ql.YieldTermStructureHandle(ql.DiscountCurve([today, *dates], [1, *factors], ql.Actual365Fixed()))
    else:
        income = flat(RATES[name[:3]], AS_OF)
    volatility = ql.BlackConstantVol(today, ql.NullCalendar(), VOLATILITIES[name], ql.Actual365Fixed())
    process = ql.BlackScholesMertonProcess(
        ql.makeQuoteHandle(spot_of(name)),
        income,
        flat(RATES[currency], AS_OF),
        ql.BlackVolTermStructureHandle(volatility),
    )
    american = trade["exercise"] == "american"
    peer = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call if trade["right"] == "call" else ql.Option.Put, trade["strike"]),
        ql.AmericanExercise(today, today + 365) if american else ql.EuropeanExercise(today + 365),
    )
    peer.setPricingEngine(
        ql.FdBlackScholesVanillaEngine(process, 1500, 300) if american else ql.AnalyticEuropeanEngine(process)
    )
    return trade["quantity"] * SPOTS[currency] * peer.NPV()


def prices_or_skip(trade, settings, *patches):
    """Every price that the model gives; or nothing, once it has said that it skips the trade."""
    beside = {"analytics": {"b": {"model": "clean"}}}  # A run that would price nothing is refused.
    priced = price(book({"T": trade}, RISKLESS, beside, *patches, **settings))
    estimates = [row.estimate for job, row in priced.rows if job.analytic == "a" and "price" in row.metric]
    if not estimates:
        assert any(message.subject == "T" and "skip" in message.text for message in priced.messages), priced.messages
    return estimates


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("name", VOLATILITIES)
def test_an_option_has_quantlibs_price_in_every_model(name, exercise):
    trade, skipped = option(name, exercise), set()
    expected = quantlib_price(trade)
    for case, (settings, share) in CASES.items():
        estimates = prices_or_skip(trade, settings)
        skipped |= set() if estimates else {case}
        for ours in estimates:
            assert ours.value == pytest.approx(expected, abs=4 * (ours.std_error or 0) + share * expected), case
    assert skipped == (set() if exercise == "european" and name in ("EURUSD", "A") else {"bsde"})


@pytest.mark.parametrize("random_rates", [{}, MARKET], ids=["fixed rates", "random rates"])
def test_a_call_on_a_pair_is_a_put_on_its_inverse(random_rates):
    """The same contract, so also the same exposure. The market may quote the rate either way round."""
    call = option("EURGBP", "european") | {"right": "call", "strike": 0.85}
    put = call | {"underlying": "GBP/EUR", "right": "put", "strike": 1 / 0.85, "quantity": 850}
    inverted = {"fx": {"GBP": None, "USDGBP": {"spot": 1 / SPOTS["GBP"], "volatility": 0.12}}}
    others = random_rates.get("market", {}).get("correlations", [])
    inverted["correlations"] = [*others, ["fx:EUR", "fx:USDGBP", -0.3]]
    direct = patched(random_rates, {"market": {"correlations": [*others, ["fx:EUR", "fx:GBP", 0.3]]}})
    assert value(call, direct) == pytest.approx(value(put, direct, {"market": inverted}), rel=1e-12)
    netted = price(book({"CALL": call, "PUT": put | {"quantity": -850}}, direct, model="exposure", paths=256))
    assert netted.value("peak_pfe") < 1e-6 * 1000


LINEAR = {
    "payment": payment(-1e5, "EUR", "18m"),
    "overnight": swap(start="2025-10-20", expiry="2028-10-20"),
    "term": swap("EURIBOR6M", start="2025-10-20", expiry="2028-10-20"),
    "on its currency's curve": swap("SONIA"),
    "cross-currency": swap_of(
        {"side": "pay", "index": "SONIA", "notional": 1e6},
        {"side": "receive", "index": "ESTR", "notional": 1.25e6},
        expiry="3y",
        exchange_notional=True,
    ),
    "cross forward": {"type": "forward", "netting_set": "NS", "underlying": "EURGBP", "strike": 0.8, "expiry": "2y"},
}


@pytest.mark.parametrize("name", LINEAR)
def test_a_linear_trade_has_its_clean_price_in_every_model_that_takes_it(name):
    past, priced_by = history(*INDICES), set()
    for case, (settings, _) in CASES.items():
        for ours in prices_or_skip(LINEAR[name], settings, past):
            priced_by.add(case)
            assert ours.value == pytest.approx(value(LINEAR[name], past), rel=1e-6), case
    beyond = {"cross-currency": "collateralised", "cross forward": "bsde"}.get(name)
    assert priced_by == CASES.keys() - {"structural", "lattice", beyond}


@pytest.mark.parametrize("model", ["bsde", "collateralised"])
@pytest.mark.parametrize("name", ["payment", "overnight", "term"])
def test_a_funding_spread_discounts_coupons_and_does_not_move_them(model, name):
    """Expected: the clean price on a discount curve that is higher by the spread, with the indices where they were."""
    past, spread = history(*INDICES), 0.02
    own = {"own": {"lending_spread": spread, "borrowing_spread": spread}}
    higher = {"market": {"curves": {currency: {"rate": RATES[currency] + spread} for currency in SPOTS}}}
    priced = price(book({"T": LINEAR[name]}, RISKLESS, past, own, **CASES[model][0]))
    metrics = ("price",) if model == "collateralised" else ("buyer_price", "seller_price")
    for metric in metrics:
        assert priced.value(metric) == pytest.approx(value(LINEAR[name], past, higher), rel=1e-4)
