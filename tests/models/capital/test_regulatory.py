"""`model: regulatory`, against the Basel Framework's formulas in `by_hand.py`."""

from math import exp, sqrt

import numpy as np
import pytest

from tests.models.capital import by_hand
from tests.models.exposure.books import HULL_WHITE, MIXED, book, forward, option, swap
from tests.pricing import patched, price
from xvafarm_models.jobs.engine import run_job
from xvafarm_models.jobs.planning import plan_run

FLAT = {
    "market": {
        "curves": {"EUR": {"zero_rates": None, "rate": 0.02}, "GBP": {"rate": 0.03}},
        "fx": {"GBP": {"spot": 1.3, "volatility": 0.1}},
        "indices": {
            name: {"currency": "USD", "tenor": tenor, "calendar": "none", "day_count": "act/365f", "spot_lag": 0}
            for name, tenor in (("YEARLY", "365d"), ("SHORT", "3m"))
        },
    }
}
YEARLY = {"index": "YEARLY", "netting_set": "NS", "notional": 1000, "period": "365d", "day_count": "act/365f"}
FORWARD_RATE = exp(0.04) - 1


def regulatory(trades, *patches, csa=None, **settings):
    return book(trades, FLAT, HULL_WHITE, *patches, csa=csa, model="regulatory", allocate=True, **settings)


def trade_row(priced, name):
    return [priced.value(metric, name) for metric in ("adjusted_notional", "supervisory_delta", "maturity_factor")]


def legs(*each, **terms):
    usual = {"period": "365d", "day_count": "act/365f", "notional": 1000}
    return {"type": "swap", "netting_set": "NS", "start": 0, "expiry": 3, "legs": [usual | leg for leg in each]} | terms


def test_three_buckets_and_the_trades_rows():
    ends = {"WEEK": (7 / 365, 1), "SHORT": (146 / 365, -1), "YEAR": (1, 1), "FIVE": (5, -1), "LONG": (6, 1)}
    trades = {name: swap(expiry=end, pay="fixed" if sign > 0 else "floating") for name, (end, sign) in ends.items()}
    priced = price(regulatory(trades))
    rows = {
        name: [1000 * by_hand.duration(0, end), sign, by_hand.maturity_factor(end)]
        for name, (end, sign) in ends.items()
    }
    for name, row in rows.items():
        assert trade_row(priced, name) == pytest.approx(row)
    positions = [(ends[name][0], np.prod(row)) for name, row in rows.items()]
    assert priced.value("add_on") == pytest.approx(by_hand.rates_add_on(positions))
    assert priced.value("effective_maturity") == pytest.approx(np.mean([end for end, _ in ends.values()]))


@pytest.mark.parametrize(
    ("trade", "add_on"),
    [
        (forward("A"), 0.32 * 100),
        (option("A", strike=90), 0.32 * 100 * by_hand.call_delta(100 * exp(0.03), 90, 1.2, 1)),
        (option("B", "put", 90), 0.2 * 90 * (1 - by_hand.call_delta(90 * exp(0.04), 90, 0.75, 1))),
        (option("E", strike=50), 0.32 * 55 * by_hand.call_delta(50, 50, 1.2, 1)),
        (option("EUR", strike=1.2), 0.04 * 1.1 * by_hand.call_delta(1.1 * exp(0.02), 1.2, 0.15, 1)),
        (forward("USDEUR", 0.8), 0.04 * 0.8 * 1.1),
        (forward("EURGBP", 0.9), 0.04 * 0.9 * 1.3),
        (forward("GBPEUR", 1.1), 0.04 * 1.3),
        ({"type": "payment", "netting_set": "NS", "amount": 5, "currency": "EUR", "expiry": 1}, 0),
    ],
)
def test_factors_volatilities_and_notionals(trade, add_on):
    """CRE52.72 has the factors and volatilities. An FX trade counts by its foreign leg, or its larger one: CRE52.35."""
    priced = price(regulatory({"T": trade}, {"market": {"assets": {"B": {"equity_index": True}}}}))
    assert priced.value("add_on") == pytest.approx(add_on)


def test_a_pair_nets_whichever_way_it_is_written():
    trades = {"T": forward("EUR", 1.25, quantity=100), "U": forward("USDEUR", 0.8, quantity=125)}
    trades |= {"V": forward("EURGBP", 0.8, quantity=100), "W": forward("GBPEUR", 1.25, quantity=80)}
    assert price(regulatory(trades)).value("add_on") == pytest.approx(0, abs=1e-12)


def test_a_basket_is_split_among_its_assets():
    """CRE52.66, with the correlation of 50% in CRE52.72."""
    priced = price(regulatory({"T": option(["A", "B"], strike=5, basket="sum", weights=[1, -1])}))
    delta = by_hand.call_delta(100 * exp(0.03), 5 + 90 * exp(0.04), 1.2, 1)
    a, b = 0.32 * 100 * delta, -0.32 * 90 * delta
    assert priced.value("add_on") == pytest.approx(sqrt((0.5 * a + 0.5 * b) ** 2 + 0.75 * (a**2 + b**2)))


@pytest.mark.parametrize(("kind", "strike"), [("cap", 0.05), ("floor", 0.03), ("floor", -0.002)])
def test_a_cap_is_its_caplets(kind, strike):
    """CRE52.43. A strike below 0.1% shifts the rates: CRE52.40."""
    priced = price(regulatory({"T": YEARLY | {"type": kind, "strike": strike, "start": 1, "expiry": 7}}))
    shift, positions = max(0.001 - strike, 0), []
    for start in range(1, 7):
        delta = by_hand.call_delta(FORWARD_RATE + shift, strike + shift, 0.5, start) - (kind == "floor")
        positions.append((start + 1, 1000 * by_hand.duration(start, start + 1) * delta))
    assert priced.value("add_on") == pytest.approx(by_hand.rates_add_on(positions))


@pytest.mark.parametrize(("pay", "quantity"), [("fixed", 1), ("fixed", -1), ("floating", 1), ("floating", -1)])
def test_a_bermudan_swaption_takes_its_last_exercise_date(pay, quantity):
    """CRE52.32 and 52.42."""
    terms = {"type": "swaption", "fixed_rate": 0.05, "pay": pay, "quantity": quantity, "start": 1, "swap_end": 6}
    priced = price(regulatory({"T": YEARLY | terms | {"expiry": 3, "exercise": "bermudan", "exercise_dates": [1, 2]}}))
    delta = quantity * (by_hand.call_delta(FORWARD_RATE, 0.05, 0.5, 3) - (pay == "floating"))
    assert trade_row(priced, "T") == pytest.approx([1000 * by_hand.duration(1, 6), delta, 1])


def test_an_amortising_swap_takes_its_average_notional():
    """CRE52.37."""
    trade = YEARLY | {"type": "swap", "fixed_rate": 0.04, "pay": "fixed", "start": 0, "expiry": 3}
    priced = price(regulatory({"T": trade | {"notional": {0: 900, 1: 600, 2: 150}}}))
    assert priced.value("adjusted_notional", "T") == pytest.approx(550 * by_hand.duration(0, 3))


def test_a_basis_swap_has_its_own_hedging_set_at_half_the_factor():
    """CRE52.46 and 52.73."""
    basis = legs({"side": "pay", "index": "YEARLY"}, {"side": "receive", "index": "SHORT", "period": "3m"})
    priced = price(regulatory({"BASIS": basis, "PLAIN": swap(expiry=3, pay="floating")}))
    assert priced.value("add_on") == pytest.approx((0.0025 + 0.005) * 1000 * by_hand.duration(0, 3))


def test_a_cross_currency_swap_offsets_an_fx_forward():
    trade = legs(
        {"side": "pay", "index": "YEARLY"}, {"side": "receive", "currency": "EUR", "fixed_rate": 0.02, "notional": 900}
    )
    priced = price(regulatory({"SWAP": trade, "FX": forward("EUR", 1.1, 2, quantity=-500)}))
    assert priced.value("add_on") == pytest.approx(0.04 * 400 * 1.1)


@pytest.mark.parametrize(("period", "count", "days"), [("1d", 1, 10), ("28d", 1, 20), ("14d", 5001, 20)])
def test_the_margin_period_of_risk(period, count, days):
    """CRE52.50 to 52.52."""
    trades = {f"T{number}": forward() for number in range(count)}
    priced = price(regulatory(trades, csa={"margin_period": period}))
    assert priced.value("maturity_factor", "T0") == pytest.approx(1.5 * sqrt(days / 250))


@pytest.mark.parametrize(("terms", "held"), [({"today": 9, "threshold": 2}, 7), ({"held": False}, 0), ({}, None)])
def test_the_initial_margin_that_we_hold_is_collateral(terms, held):
    """CRE52.17 and 52.18."""
    value = 100 * exp(-0.01)
    held = 2.326348 * 0.25 * sqrt(14 / 365) * value if held is None else held
    csa = {"initial_margin": terms, "their_threshold": 12, "independent_amount": 1, "initial_balance": 96}
    exposure = by_hand.ead(value - 96 - held, 0.32 * 100 * 0.3, uncalled=12 - 1 - held)
    assert price(regulatory({"T": forward(strike=0)}, csa=csa)).value("ead") == pytest.approx(exposure)


@pytest.mark.parametrize(
    ("sector", "percents"),
    {
        "sovereign": (0.5, 2),
        "local_government": (1, 4),
        "financial": (5, 12),
        "basic_materials": (3, 7),
        "consumer": (3, 8.5),
        "technology": (2, 5.5),
        "health_care": (1.5, 5),
        "other": (5, 12),
    }.items(),
)
def test_cva_capital_by_sector(sector, percents):
    """The weights are those of MAR50.16, and the charge that of MAR50.14."""
    parties = {"CP": {"sector": sector, "investment_grade": True}, "JUNK": {"sector": sector}}
    patch = {"counterparties": parties, "netting_sets": {"OTHER": {"counterparty": "JUNK"}}}
    priced = price(regulatory({"T": forward(expiry=4), "U": forward(expiry=0.5, netting_set="OTHER")}, patch))
    good = by_hand.scva(percents[0] / 100, 4, priced.value("ead", "NS"))
    junk = by_hand.scva(percents[1] / 100, 1, priced.value("ead", "OTHER"))
    charge = 0.65 * sqrt((0.5 * (good + junk)) ** 2 + 0.75 * (good**2 + junk**2))
    assert priced.value("cva_capital", "NS") + priced.value("cva_capital", "OTHER") == pytest.approx(charge)


def test_a_sampled_value_gives_its_error_to_what_depends_on_it():
    patch = {"analytics": {"clean": {"model": "clean"}}, "netting_sets": {"EXACT": {"counterparty": "OTHER"}}}
    patch["counterparties"] = {"OTHER": {"hazard_rate": 0.01}}
    priced = price(
        regulatory({"T": MIXED["BASKET"] | {"quantity": 1}, "U": forward(netting_set="EXACT")}, patch, paths=2**14)
    )
    cost, clean = priced.one("replacement_cost", "NS"), priced.one("price", "T")
    assert abs(cost.value - clean.value) < 4 * np.hypot(cost.std_error, clean.std_error)
    assert priced.one("ead", "NS").std_error == pytest.approx(1.4 * cost.std_error)
    assert priced.one("cva_capital", "EXACT").std_error is not None
    assert priced.one("add_on", "NS").std_error is priced.one("ead", "EXACT").std_error is None


def test_a_withheld_set_withholds_all_cva_capital():
    trades = {"T": forward(), "BAD": forward("NOWHERE", netting_set="OTHER")}
    plan = plan_run(patched(regulatory(trades), {"netting_sets": {"OTHER": {"counterparty": "CP"}}}), keep_going=True)
    (planned,) = plan.jobs
    metrics = {row.metric for row in run_job(planned.job, planned.stage).rows}
    assert "ead" in metrics
    assert "cva_capital" not in metrics
    assert any("cva_capital is withheld" in message.text for message in plan.messages)


def test_expired_trades_and_those_that_end_today():
    priced = price(regulatory({"GONE": forward(expiry=-1), "TODAY": option(strike=90, expiry=0)}))
    assert trade_row(priced, "GONE") == [0, 0, 0]
    assert priced.value("ead") == pytest.approx(by_hand.ead(10, 0.32 * 100 * 0.2))
    assert price(regulatory({"GONE": forward(expiry=-1)}, {"analytics": {"c": {"model": "clean"}}})).value("ead") == 0
