"""Expected values: QuantLib."""

import datetime
from itertools import pairwise

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from tests.models.exposure.books import HULL_WHITE, book, swap
from tests.pricing import price
from xvafarm_models.book.market import Curve
from xvafarm_models.errors import PricingError
from xvafarm_models.jobs.flow_listing import list_flows
from xvafarm_models.market.credit import bootstrap
from xvafarm_models.market.curves import discount, rate_curve
from xvafarm_models.numerics.rates import PiecewiseFlat

TODAY, ACT_365 = ql.Date(15, 1, 2026), ql.Actual365Fixed()
DAY_COUNTS = {"act/365f": ACT_365, "act/360": ql.Actual360(), "30/360": ql.Thirty360(ql.Thirty360.BondBasis)}
ZERO_RATES = {"1y": 0.02, "5y": 0.035, "30y": 0.03}


@pytest.fixture
def curve():
    ql.Settings.instance().evaluationDate = TODAY
    ql.IndexManager.instance().clearHistories()
    dates = [TODAY + ql.Period(tenor) for tenor in ZERO_RATES]
    factors = [np.exp(-rate * (date - TODAY) / 365) for date, rate in zip(dates, ZERO_RATES.values(), strict=True)]
    return ql.YieldTermStructureHandle(ql.DiscountCurve([TODAY, *dates], [1, *factors], ACT_365))


def schedule(start, end, period):
    rule = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Forward, False)
    return ql.Schedule(start, end, ql.Period(period), *rule)


@pytest.mark.parametrize("day_count", DAY_COUNTS)
@pytest.mark.parametrize(
    ("start", "expiry", "fixing"),
    [
        ("2026-01-15", "2031-01-15", None),
        ("2026-08-31", "2030-03-31", None),
        ("2024-10-31", "2033-06-20", 0.0275),
        ("2025-01-15", "2029-02-28", None),
    ],
    ids=["spot", "forward with a stub", "seasoned with a stub", "resets today"],
)
def test_swap_values(curve, day_count, start, expiry, fixing):
    first, last, basis = ql.DateParser.parseISO(start), ql.DateParser.parseISO(expiry), DAY_COUNTS[day_count]
    index = ql.IborIndex(
        "flat", ql.Period("3m"), 0, ql.USDCurrency(), ql.NullCalendar(), ql.Unadjusted, False, basis, curve
    )
    floating = schedule(first, last, "3m")
    if fixing:
        index.addFixing(max(date for date in floating if date < TODAY), fixing)
    peer = ql.VanillaSwap(ql.Swap.Payer, 1e6, schedule(first, last, "1y"), 0.03, basis, floating, index, 0.002, basis)
    peer.setPricingEngine(ql.DiscountingSwapEngine(curve))
    terms = {"start": start, "expiry": expiry, "fixing": fixing, "day_count": day_count, "floating_spread": 0.002}
    trades = {"S": swap(notional=1e6, fixed_rate=0.03, floating_period="3m", **terms)}
    patch = {
        "market": {"curves": {"USD": {"rate": None, "zero_rates": ZERO_RATES}}},
        "analytics": {"clean": {"model": "clean"}},
    }
    priced = price(book(trades, HULL_WHITE, patch, paths=64, grid="2y"))
    assert priced.value("clean_price") == pytest.approx(peer.NPV(), abs=1e-6)
    assert priced.value("price") == pytest.approx(peer.NPV(), abs=1e-6)


@pytest.mark.parametrize("today", ["2026-01-15", "2026-03-19", "2026-03-20", "2026-06-19", "2026-09-21", "2026-12-18"])
@pytest.mark.parametrize("scale", [0.1, 1, 10])
def test_default_probabilities_agree_with_the_isda_model(today, scale):
    as_of, date = datetime.date.fromisoformat(today), ql.DateParser.parseISO(today)
    spreads = {"6m": 0.008 * scale, "2y": 0.012 * scale, "5y": 0.015 * scale, "10y": 0.0145 * scale}
    fitted = bootstrap(spreads=spreads, recovery=0.35, rates=PiecewiseFlat.flat(0.04), as_of=as_of)
    before, ql.Settings.instance().evaluationDate = ql.Settings.instance().evaluationDate, date
    try:
        rates = ql.YieldTermStructureHandle(ql.FlatForward(date, 0.04, ACT_365))
        dates = (ql.WeekendsOnly(), ql.Quarterly, ql.Following, ql.DateGeneration.CDS2015, ql.Actual360())
        isda = (True, True, ql.Date(), ql.Actual360(True), True, ql.CreditDefaultSwap.ISDA)
        helpers = [
            ql.SpreadCdsHelper(spread, ql.Period(tenor), 0, *dates, 0.35, rates, *isda)
            for tenor, spread in spreads.items()
        ]
        peer = ql.PiecewiseFlatHazardRate(date, helpers, ACT_365)
        times = [0.2, 1, 3, 5, 9]
        expected = [peer.defaultProbability(time) for time in times]
    finally:
        ql.Settings.instance().evaluationDate = before
    assert 1 - discount(fitted.curve, times) == pytest.approx(expected, rel=2e-3)
    assert fitted.errors == pytest.approx([0] * 4, abs=1e-12)


def test_spreads_that_imply_a_negative_hazard_rate_are_refused():
    with pytest.raises(PricingError, match="at 2y implies a negative hazard"):
        bootstrap(
            spreads={"1y": 0.05, "2y": 0.01},
            recovery=0.4,
            rates=PiecewiseFlat.flat(0.03),
            as_of=datetime.date(2026, 1, 15),
        )


@pytest.mark.parametrize("speed", [0.003, 0.5])
def test_vasicek_bonds(speed):
    terms = {"short_rate": 0.02, "mean_reversion": speed, "long_run_rate": 0.05, "volatility": 0.015}
    times = [0.01, 1, 6, 30]
    peer = [ql.Vasicek(0.02, speed, 0.05, 0.015).discountBond(0, time, 0.02) for time in times]
    assert discount(rate_curve(Curve.model_validate({"vasicek": terms})), times) == pytest.approx(peer, rel=1e-10)


@given(
    st.dates(datetime.date(2026, 1, 16), datetime.date(2030, 1, 1)),
    st.integers(1, 2000),
    st.sampled_from(["10d", "2w", "1m", "3m", "1y"]),
)
def test_schedules_and_bond_basis_accruals(start, days, period):
    as_of, end = TODAY.to_date(), start + datetime.timedelta(days)
    terms = swap(start=str(start), expiry=str(end), fixed_period=period, day_count="30/360", notional=1, fixed_rate=-1)
    flows = [row for row in list_flows(book({"S": terms}))[0] if row.kind == "fixed"]
    dates = list(schedule(ql.Date.from_date(start), ql.Date.from_date(end), period))
    coupons = [
        ((last - TODAY) / 365, DAY_COUNTS["30/360"].yearFraction(first, last)) for first, last in pairwise(dates)
    ]
    np.testing.assert_allclose(
        [((row.payment_date - as_of).days / 365, row.amount) for row in flows], coupons, atol=1e-12
    )
