"""Swaps with real conventions in `exposure`: against a daily simulation, and against themselves."""

import datetime
import math

import numpy as np
import pytest

from tests.models.rates.books import INDICES, RATES, book, history, payment, swap, swap_of
from tests.models.rates.daily import MARKET, DailyPaths, leg_value
from tests.pricing import price

DATES = (datetime.date(2025, 11, 5), datetime.date(2026, 11, 5))
DAYS = (10, 19, 21, 30, 105, 112, 125, 200, 285, 293)
"""Within periods, between a fixing and its period, between a period's end and its payment, and near the end."""
PAIRS, MARGIN_PERIOD = 6000, 14
PAST = history(*INDICES)

_USD = {"currency": "USD", "calendar": "USGS", "notional": 1.1e6, "period": "3m", "payment_lag": 0}
_EUR = _USD | {"currency": "EUR", "calendar": "EUTA", "notional": 1e6}
_LATE, _EXCHANGED = {"payment_lag": 15}, {"exchange_notional": True}


def receive(index, terms):
    return terms | {"side": "receive", "index": index}


def pay(rate, terms):
    return terms | {"side": "pay", "fixed_rate": rate}


SWAPS = {
    "overnight": [receive("SOFR", _USD | _LATE), pay(0.039, _USD | _LATE)],
    "foreign overnight": [receive("ESTR", _EUR | _LATE | {"period": "6m"}), pay(0.021, _EUR | {"period": "6m"})],
    "term": [receive("EURIBOR3M", _EUR), pay(0.023, _EUR)],
    "term, paid late": [receive("EURIBOR6M", _EUR | _LATE), pay(0.025, _EUR | _LATE)],
    "basis": [receive("ESTR", _EUR), receive("EURIBOR3M", _EUR) | {"side": "pay", "notional": 0.8e6}],
    "cross-currency": [receive("SOFR", _USD | _EXCHANGED), receive("EURIBOR3M", _EUR | _EXCHANGED) | {"side": "pay"}],
}


def booked(name, **terms):
    return swap_of(*SWAPS[name], start=DATES[0], expiry=DATES[1], day_count="act/360", **terms)


def exposure_book(trades, *patches, **settings):
    usual = {"model": "exposure", "paths": 4096, "grid": [f"{day}d" for day in DAYS]}
    return book(trades, MARKET, PAST, *patches, **usual | settings)


def with_csa(**terms):
    return {"netting_sets": {"NS": {"csa": {"margin_period": f"{MARGIN_PERIOD}d", "initial_balance": 0, **terms}}}}


@pytest.fixture(scope="module")
def paths():
    return DailyPaths(max(DAYS), PAIRS)


def assert_profiles_agree(priced, paths, exposures):
    for day, exposure in exposures.items():
        for metric, sign in (("discounted_epe", 1), ("discounted_ene", -1)):
            means = (paths.discount(day) * np.maximum(sign * exposure, 0)).reshape(2, -1).mean(axis=0)
            ours = priced.one(metric, "NS", time=day / 365)
            error = math.hypot(means.std() / math.sqrt(PAIRS), ours.std_error)
            assert ours.value == pytest.approx(means.mean(), abs=4 * error + 0.05), (day, metric)


def value_on(paths, name, day, paid_after):
    return sum(leg_value(paths, day, paid_after, leg, DATES) for leg in SWAPS[name])


@pytest.mark.parametrize("name", SWAPS)
def test_exposure_is_that_of_a_daily_simulation(paths, name):
    priced = price(exposure_book({"T": booked(name)}))
    assert priced.value("clean_price") == pytest.approx(value_on(paths, name, 0, 0)[0], rel=1e-9)
    assert_profiles_agree(priced, paths, {day: value_on(paths, name, day, day) for day in DAYS})


@pytest.mark.parametrize("name", SWAPS)
def test_collateral_follows_the_value_a_margin_period_before(paths, name):
    exposures = {
        day: value_on(paths, name, day, day) - value_on(paths, name, day - MARGIN_PERIOD, day) for day in DAYS[1:]
    }
    assert_profiles_agree(price(exposure_book({"T": booked(name)}, with_csa())), paths, exposures)


def test_a_set_nets_its_swaps_on_each_path(paths):
    names = [name for name in SWAPS if name != "cross-currency"]
    exposures = {day: sum(value_on(paths, name, day, day) for name in names) for day in DAYS}
    assert_profiles_agree(price(exposure_book({name: booked(name) for name in names})), paths, exposures)


@pytest.mark.parametrize("patch", [{}, with_csa(their_threshold=2000)], ids=["no csa", "csa"])
def test_allocation_is_the_change_from_a_little_more_of_each_trade(patch):
    """Euler's rule, without a threshold. With one, the shares still add up."""
    trades = {name: booked(name) for name in SWAPS} | {"FEE": payment(-3000, "EUR", "100d")}
    more = {name: {"trades": {name: {"quantity": 1.0001}}} for name in ("foreign overnight", "term", "FEE")}
    priced = price(exposure_book(trades, patch, {"scenarios": more}, allocate=True, paths=1024))
    assert sum(priced.value("cva", name) for name in trades) == pytest.approx(priced.value("cva", "NS"))
    for name in () if patch else more:
        change = priced.value("cva", "NS", scenario=name) - priced.value("cva", "NS")
        assert priced.value("cva", name) == pytest.approx(change / 0.0001, rel=2e-3)


def test_a_swap_and_its_reverse_leave_no_exposure():
    trades = {"T": booked("basis"), "U": booked("basis", quantity=-1), "V": swap(), "W": swap(pay="floating")}
    assert abs(price(exposure_book(trades)).value("peak_pfe")) < 1e-6


def test_a_sensitivity_is_the_scenario_that_it_stands_for():
    """`rate:EUR` moves the euro's indices too, and a pair moves as it is quoted."""
    pair = {"market": {"fx": {"EUR": None, "USDEUR": {"spot": 0.9, "volatility": 0.1}}}}

    def higher(*names):
        return {name: {"rate": RATES[name] + 0.0001} for name in names}

    markets = {
        ("rates", "rate:EUR"): {"curves": higher("EUR"), "indices": higher("ESTR", "EURIBOR3M")},
        ("rates", "rate:USD"): {"curves": higher("USD"), "indices": higher("SOFR")},
        ("spot", "fx:USDEUR"): {"fx": {"USDEUR": {"spot": 0.909}}},
        ("volatility", "fx:USDEUR"): {"fx": {"USDEUR": {"volatility": 0.11}}},
    }
    scenarios = {"scenarios": {" ".join(bump): {"market": market} for bump, market in markets.items()}}
    trades = {name: booked(name) for name in ("cross-currency", "foreign overnight")}
    priced = price(exposure_book(trades, pair, scenarios, sensitivities=["rates", "spot", "volatility"], paths=512))
    for bump in markets:
        change = priced.value("cva", scenario=" ".join(bump)) - priced.value("cva")
        assert priced.value("cva", bump=bump) == pytest.approx(change, rel=1e-6), bump


@pytest.mark.parametrize("as_of", ["2026-01-17", "2026-01-19", "2026-02-03", "2026-02-05", "2026-02-10", "2026-11-05"])
def test_todays_value_is_cleans_on_any_day(as_of):
    """A Saturday, a US holiday, a fixing's day, a period's end, within a payment lag, and the last day."""
    today = {"as_of": as_of} | history(*INDICES, until=datetime.date.fromisoformat(as_of))
    trades = {name: booked(name) for name in SWAPS}
    priced = price(exposure_book(trades, today, {"analytics": {"b": {"model": "clean"}}}, paths=256))
    assert priced.value("clean_price") == pytest.approx(sum(priced.value("price", name) for name in trades), rel=1e-9)
    assert priced.value("cva") <= 0
