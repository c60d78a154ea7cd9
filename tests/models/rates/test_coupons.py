"""Floating coupons, on any kind of day: overnight ones compounded day by day, and term ones against QuantLib."""

import datetime
from itertools import pairwise

import pytest
import QuantLib as ql
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.models.rates.books import RATES, SPOTS, book, discount, history, past_fixing, swap, swap_of, value
from tests.models.rates.peer import CALENDARS, flat, theirs
from tests.pricing import price

EASTER = datetime.date(2026, 4, 5)
AS_OFS = st.integers(-6, 4).map(lambda days: EASTER + datetime.timedelta(days))
"""Open days, weekends, Good Friday, and Easter Monday, on which only TARGET closes."""
_DAY = datetime.timedelta(1)


def market_on(as_of, index, with_todays):
    return {"as_of": str(as_of)} | history(index, until=as_of + _DAY * with_todays)


def compounded(index, calendar, start, end, as_of, with_todays):
    """Each fixing earns simple interest for the days of the period that lie under it."""
    growth, day = 1.0, start
    while day < end:
        fixed = calendar.adjust(theirs(day), ql.Preceding).to_date()
        following = calendar.advance(theirs(fixed), 1, ql.Days).to_date()
        forward = (discount(index, fixed) / discount(index, following) - 1) * 360 / (following - fixed).days
        rate = past_fixing(fixed) if fixed < as_of + _DAY * with_todays else forward
        growth *= 1 + rate * (min(following, end) - day).days / 360
        day = following
    return (growth - 1) * 360 / (end - start).days


@settings(max_examples=150)
@given(st.sampled_from(["SOFR", "ESTR"]), AS_OFS, st.integers(-12, 9), st.integers(1, 16), st.booleans())
@example("ESTR", EASTER, -1, 1, False)
@example("SOFR", EASTER, -300, 365, True)
def test_an_overnight_coupon_may_start_or_end_on_a_closed_day(index, as_of, after, days, with_todays):
    currency, calendar = ("USD", CALENDARS["USGS"]) if index == "SOFR" else ("EUR", CALENDARS["EUTA"])
    start = as_of + _DAY * after
    end = start + _DAY * days
    leg = {"side": "receive", "index": index, "notional": 1e8, "spread": 0.002, "day_count": "act/365f"}
    trade = swap_of(leg, start=start, expiry=end, calendar="none", payment_lag=20, period="2y")
    rate = compounded(index, calendar, start, end, as_of, with_todays) + 0.002
    expected = 1e8 * rate * days / 365 * discount(currency, end + 20 * _DAY, as_of) * SPOTS[currency]
    assert value(trade, market_on(as_of, index, with_todays)) == pytest.approx(expected, rel=1e-9)


@settings(max_examples=60)
@given(st.sampled_from([3, 6]), AS_OFS, st.integers(-300, 60), st.integers(400, 900), st.booleans())
def test_a_term_coupon_takes_its_indexs_own_fixing_even_in_a_stub(months, as_of, after, days, with_todays):
    name, start, target = f"EURIBOR{months}M", as_of + _DAY * after, ql.TARGET()
    ql.Settings.instance().evaluationDate = theirs(as_of)
    index = ql.Euribor(ql.Period(months, ql.Months), flat(RATES[name], as_of))
    rules = (target, ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Backward, False)
    dates, expected = [*ql.Schedule(theirs(start), theirs(start) + days, index.tenor(), *rules)], 0.0
    for begins, ends in pairwise(dates):
        fixed = index.fixingDate(begins)
        if ends > theirs(as_of):
            rate = past_fixing(fixed.to_date()) if fixed < theirs(as_of) + int(with_todays) else index.fixing(fixed)
            expected += 1e8 * rate * (ends - begins) / 360 * discount("EUR", ends.to_date(), as_of) * SPOTS["EUR"]
    trade = swap_of({"side": "receive", "index": name, "notional": 1e8}, start=start, expiry=start + _DAY * days)
    assert value(trade, market_on(as_of, name, with_todays)) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("days", range(-4, 3))
def test_a_new_swap_needs_no_past_fixing_on_any_day(days):
    """Expected: QuantLib's standard swaps, which also choose the spot date."""
    as_of = EASTER + _DAY * days
    ql.Settings.instance().evaluationDate = theirs(as_of)
    terms = {"nominal": 1e6, "discountingTermStructure": flat(RATES["EUR"], as_of)}
    estr, euribor = ql.Estr(flat(RATES["ESTR"], as_of)), ql.Euribor6M(flat(RATES["EURIBOR6M"], as_of))
    overnight = ql.MakeOIS(ql.Period("2y"), estr, 0.03, paymentLag=1, paymentCalendar=ql.TARGET(), **terms)
    term = ql.MakeVanillaSwap(ql.Period("2y"), euribor, 0.03, ql.Period("0d"), **terms)
    priced = price(book({"OIS": swap("ESTR"), "IRS": swap("EURIBOR6M")}, {"as_of": str(as_of)}))
    assert priced.value("price", "OIS") == pytest.approx(SPOTS["EUR"] * overnight.NPV(), rel=1e-9)
    assert priced.value("price", "IRS") == pytest.approx(SPOTS["EUR"] * term.NPV(), rel=1e-9)


@given(
    st.sampled_from(["SOFR", "EURIBOR6M"]),
    st.integers(-900, -1),
    st.sampled_from(["short_front", "long_front", "long_back"]),
    st.integers(0, 60),
)
def test_a_trades_value_does_not_depend_on_what_else_its_job_carries(index, after, stub, lag):
    """A job takes only the fixings and holidays that its trades need."""
    start = EASTER + _DAY * (after - 80)
    trade, past = swap(index, start=start, expiry="2026-09-30", stub=stub, payment_lag=lag), history(index, days=1100)
    wide = swap(index, start="2023-06-01", expiry="2060-06-01", first_regular_date="2027-06-01")
    assert price(book({"T": trade, "WIDE": wide}, past)).value("price", "T") == value(trade, past)


def test_a_swaps_own_fixing_stands_in_for_the_markets():
    trade = swap("EURIBOR6M", start="2025-10-20", expiry="2028-10-20")
    assert value(trade | {"fixing": past_fixing(datetime.date(2025, 10, 16))}) == value(trade, history("EURIBOR6M"))
