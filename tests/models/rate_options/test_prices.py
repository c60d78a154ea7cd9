import datetime

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm

from tests.models.rate_options.books import bermudan, cap, clean, exposure, hull_white, swap, swaption
from tests.pricing import ACCEPTANCE, acceptance_faults, patched, price
from xvafarm._reading import prepare
from xvafarm_models.errors import BookError
from xvafarm_models.jobs.flow_listing import list_flows
from xvafarm_models.jobs.planning import plan_run
from xvafarm_models.pricers.rates.european import european_value

INDICES = st.sampled_from(["EURIBOR6M", "EURIBOR3M", "ESTR", "SOFR"])
STRIKES = st.floats(-0.01, 0.08)


@pytest.mark.parametrize("path", sorted((ACCEPTANCE / "rate-options").glob("*.yaml")), ids=lambda path: path.stem)
def test_acceptance_book(path):
    """Each expected value names its source."""
    assert acceptance_faults(f"rate-options/{path.stem}", prepare(path).document) == []


@given(INDICES, STRIKES)
def test_a_payer_less_a_receiver_is_the_swap(index, strike):
    terms = {"index": index, "fixed_rate": strike}
    priced = price(clean({"P": swaption(**terms), "R": swaption(pay="floating", **terms), "S": swap(**terms)}))
    assert priced.value("price", "P") - priced.value("price", "R") == pytest.approx(
        priced.value("price", "S"), abs=1e-6
    )


@given(INDICES, STRIKES)
def test_a_cap_less_a_floor_is_the_swap(index, strike):
    terms = {"index": index, "period": "6m", "day_count": "act/360"}
    trades = {"C": cap(strike=strike, **terms), "F": cap(type="floor", strike=strike, **terms)}
    priced = price(clean(trades | {"S": swap(fixed_rate=strike, **terms)}))
    assert priced.value("price", "C") - priced.value("price", "F") == pytest.approx(
        priced.value("price", "S"), abs=1e-6
    )


@given(INDICES, st.floats(0, 0.05))
def test_a_leg_held_between_equal_bounds_is_a_fixed_leg(index, bound):
    priced = price(
        clean(
            {
                "S": swap(
                    index=index,
                    fixed_rate=bound,
                    cap=bound,
                    floor=bound,
                    floating_spread=0.004,
                    period="6m",
                    day_count="act/360",
                )
            }
        )
    )
    assert priced.value("price") == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("reversion", "years", "strike", "pay"),
    [(0.03, 10, 0.03, "fixed"), (0.001, 30, 0.025, "floating"), (0.5, 5, 0.035, "fixed"), (0.03, 10, 0.055, "fixed")],
)
def test_a_bermudan_against_quantlibs_finite_differences(reversion, years, strike, pay):
    today, days = ql.Date(15, 1, 2026), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.03, days))
    index = ql.IborIndex(
        "flat", ql.Period("1y"), 0, ql.USDCurrency(), ql.NullCalendar(), ql.Unadjusted, False, days, curve
    )
    dates = ql.MakeSchedule(today + ql.Period("1y"), today + ql.Period(f"{years}y"), ql.Period("1y"))
    side = ql.Swap.Payer if pay == "fixed" else ql.Swap.Receiver
    peer = ql.Swaption(
        ql.VanillaSwap(side, 1e6, dates, strike, days, dates, index, 0.0, days), ql.BermudanExercise(list(dates)[:-1])
    )
    peer.setPricingEngine(ql.FdHullWhiteSwaptionEngine(ql.HullWhite(curve, reversion, 0.01), 800, 800, 0, 1e-9))
    exercise = [f"{year}y" for year in range(1, years)]
    terms = {"index": None, "start": None, "period": "1y", "swap_end": f"{years}y", "fixed_rate": strike, "pay": pay}
    trade = bermudan(exercise_dates=exercise, expiry=exercise[-1], **terms)
    flat = {"market": {"curves": {"USD": {"zero_rates": None, "rate": 0.03}}}}
    priced = price(clean({"B": trade}, flat, hull_white("USD", mean_reversion=reversion)))
    assert priced.value("price") == pytest.approx(peer.NPV(), rel=1e-4)


def test_a_swap_that_is_entered_between_two_boundaries():
    """Expected: the payoff integrated against the Gaussian density."""
    values, slopes, variance = np.array([-1.0, 2.01, -1.0]), np.array([0.0, 5.0, 10.0]), 0.02**2

    def payoff(z, sign):
        return max(sign * values @ np.exp(-slopes * z - slopes**2 * variance / 2), 0) * norm.pdf(z, scale=0.02)

    for sign in (1, -1):
        expected, _ = quad(payoff, -0.2, 0.2, (sign,), points=np.linspace(-0.06, 0.06, 25), epsabs=1e-13, limit=500)
        assert european_value(sign * values, slopes, variance) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("make", [swaption, bermudan])
def test_with_no_volatility_a_swaption_is_its_best_swap(make):
    starts = ["2028-01-19"] if make is swaption else [f"{year}-01-19" for year in range(2028, 2032)]
    priced = price(
        clean({"O": make()} | {start: swap(start=start) for start in starts}, hull_white("EUR", volatility=0))
    )
    assert priced.value("price", "O") == pytest.approx(max(priced.value("price", start) for start in starts), rel=1e-9)


def test_lapsed_exercise_dates_are_left_out():
    later = {"as_of": "2029-06-15"}
    rest = bermudan(start="2030-01-19", exercise_dates=["2030-01-17"])
    priced = price(clean({"OLD": bermudan(), "NEW": rest, "LAPSED": swaption()}, later))
    assert priced.value("price", "OLD") == pytest.approx(priced.value("price", "NEW"), rel=1e-9)
    assert priced.value("price", "LAPSED") == 0


@pytest.mark.parametrize("index", ["EURIBOR6M", "OWN3M"])
@pytest.mark.parametrize("document", [clean, exposure])
def test_a_swaption_that_has_expired_is_worth_nothing(document, index):
    """Alone in its job, so no other trade brings its index and calendar along."""
    own = {"currency": "EUR", "tenor": "3m", "calendar": "GBLO", "day_count": "act/360", "spot_lag": 2, "rate": 0.02}
    expired = swaption(index=index, expiry="2026-01-12", start="2026-01-14")
    priced = price(document({"T": expired}, {"market": {"indices": {"OWN3M": own}}}))
    assert priced.value("price" if document is clean else "clean_price") == 0


def test_exercise_may_follow_a_calendar_that_no_leg_does():
    """Tokyo is closed on 10 January 2028."""
    legs = [{"side": "pay", "fixed_rate": 0.03}, {"side": "receive", "index": "EURIBOR6M"}]
    terms = {"index": None, "fixed_rate": None, "pay": None, "legs": [leg | {"calendar": "EUTA"} for leg in legs]}
    in_tokyo = patched(swaption(expiry="2028-01-10", calendar="JPTO"), terms)
    priced = price(clean({"T": in_tokyo}))
    assert priced.value("price") == pytest.approx(price(clean({"T": swaption(expiry="2028-01-11")})).value("price"))


def test_dates_that_enter_the_same_swap_add_nothing_to_the_last():
    """Waiting is then free. Expected: the European's closed form."""
    early = bermudan(exercise_dates=["2028-01-13", "2028-01-14", "2028-01-17"], expiry="2028-01-18")
    priced = price(clean({"EARLY": early, "LAST": swaption(expiry="2028-01-18")}))
    assert priced.value("price", "EARLY") == pytest.approx(priced.value("price", "LAST"), rel=5e-5)


def test_a_caps_listed_flows_add_up_to_its_price():
    document = clean({"C": cap()})
    rows, _ = list_flows(document)
    assert {row.kind for row in rows} == {"caplet"}
    assert rows[0].accrual_start == datetime.date(2028, 1, 19)
    assert sum(row.value for row in rows) == pytest.approx(price(document).value("price"))


@pytest.mark.parametrize(
    ("trade", "text"),
    [
        (swaption(settlement="par_yield"), "settlement: settlement at the par yield is not supported"),
        (bermudan(exercise_dates=4), "exercise_dates: a swaption takes a list of dates, never a count"),
        (
            bermudan(exercise_dates=["2028-07-17"]),
            "exercise on 2028-07-17 would start one leg on 2028-07-19, and another",
        ),
        (bermudan(exercise_dates=["2032-01-15"]), "exercise_dates: 2032-01-15 is after the expiry"),
        (swaption(expiry="2034-01-17"), "expiry: no period starts on or after the exercise date"),
        (swaption(tenor="5y"), "give either the swap's tenor or its swap_end"),
        (swaption(exchange_notional=True), "exchange_notional: is not supported in a swaption"),
        (swap(cap=0.01, floor=0.02), "floor: is above the cap"),
        (cap(start="2025-12-01"), "market.fixings has no EURIBOR6M for 2025-11-27"),
    ],
)
def test_a_term_that_cannot_be_honoured_is_named(trade, text):
    with pytest.raises(BookError) as caught:
        plan_run(clean({"T": trade}))
    (problem,) = caught.value.problems
    assert text in str(problem)


def test_a_currency_without_a_model_is_one_error():
    document = clean({"C": cap(), "O": swaption(), "S": swap(floor=0)})
    with pytest.raises(BookError) as caught:
        plan_run(patched(document, {"market": {"curves": {"EUR": {"hull_white": None}}}}))
    (problem,) = caught.value.problems
    assert "market.curves.EUR has no hull_white (3 trades" in str(problem)


@pytest.mark.parametrize("model", ["bsde", "collateralised", "lattice", "structural"])
def test_the_other_models_skip_them_by_name(model):
    trades = {
        "C": cap(),
        "O": swaption(),
        "S": swap(floor=0),
        "P": {"type": "payment", "counterparty": "CP", "amount": 1, "expiry": 1},
    }
    priced = price(clean(trades, {"analytics": {"other": {"model": model}}}))
    assert {message.subject for message in priced.messages if "skipped" in message.text} >= {"C", "O", "S"}
    assert not [row for job, row in priced.rows if job.analytic == "other" and row.netting_set == "NS"]
