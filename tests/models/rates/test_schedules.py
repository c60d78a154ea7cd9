"""Random legs against QuantLib's schedules, calendars and day counts."""

import datetime
from itertools import pairwise

import pytest
import QuantLib as ql
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.models.rates.books import AS_OF, SPOTS, book, discount, swap, swap_of, value
from tests.models.rates.peer import ADJUSTMENTS, CALENDARS, DAY_COUNTS, theirs
from xvafarm_models.book.times import add_tenor, date_of
from xvafarm_models.jobs.planning import checked_book
from xvafarm_models.market.legs import coupons_of
from xvafarm_models.products.product import product_of

_DATES = st.dates(datetime.date(2026, 2, 1), datetime.date(2029, 12, 31))
DATES = _DATES | _DATES.map(lambda date: ql.Date.endOfMonth(theirs(date)).to_date())
CONVENTIONS = st.fixed_dictionaries(
    {
        "period": st.sampled_from(["1m", "3m", "6m", "1y", "4w"]),
        "calendar": st.sampled_from([*CALENDARS]),
        "day_count": st.sampled_from([*DAY_COUNTS]),
        "adjustment": st.sampled_from([*ADJUSTMENTS]),
        "payment_lag": st.integers(0, 5),
        "end_of_month": st.booleans(),
    }
)
FIXED = {"side": "receive", "currency": "USD", "notional": 1e6, "fixed_rate": 0.03}


def our_periods(**terms):
    checked, _ = checked_book(book({"T": swap_of(FIXED, **terms)}))
    coupons = coupons_of(checked, product_of(checked, "T").legs)
    dates = (map(date_of, days.tolist()) for days in (coupons.start, coupons.end, coupons.payment))
    return [*zip(*dates, coupons.accrual.tolist(), strict=True)]


def rolled(start, end, terms, rule):
    """Unadjusted, since QuantLib's own rule for month ends would override the adjustment."""
    period = ql.Period(terms["period"])
    month_ends = terms["end_of_month"] and period.units() != ql.Weeks
    bare = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted)
    return ql.Schedule(theirs(start), theirs(end), period, *bare, rule, month_ends)


def their_periods(dates, terms):
    calendar, day_count = CALENDARS[terms["calendar"]], DAY_COUNTS[terms["day_count"]]
    adjusted = [calendar.adjust(date, ADJUSTMENTS[terms["adjustment"]]) for date in dates]
    return [
        (
            start.to_date(),
            end.to_date(),
            calendar.advance(end, terms["payment_lag"], ql.Days).to_date(),
            pytest.approx(day_count.yearFraction(start, end), abs=1e-13),
        )
        for start, end in pairwise(adjusted)
        if start < end
    ]


@settings(max_examples=200)
@given(DATES, DATES, CONVENTIONS, st.sampled_from(["short_front", "long_front", "short_back", "long_back"]))
def test_stubs(first, second, terms, stub):
    start, end = sorted((first, second))
    assume((end - start).days > 14)
    at_front = stub.endswith("front")
    schedule = rolled(start, end, terms, ql.DateGeneration.Backward if at_front else ql.DateGeneration.Forward)
    dates = [*schedule]
    further = rolled(start - datetime.timedelta(400), end, terms, ql.DateGeneration.Backward)
    if not at_front:
        further = rolled(start, end + datetime.timedelta(400), terms, ql.DateGeneration.Forward)
    has_stub = theirs(start if at_front else end) not in [*further]
    if stub.startswith("long") and has_stub and len(dates) > 2:
        del dates[1 if at_front else -2]
    assert our_periods(start=start, expiry=end, stub=stub, **terms) == their_periods(dates, terms)


@settings(max_examples=60)
@given(DATES, CONVENTIONS, st.integers(1, 8), st.sampled_from([0, 10, 200]), st.sampled_from([0, 17, 400]))
def test_regular_dates_leave_a_stub_at_either_end(first, terms, count, before, after):
    regular = [*rolled(first, add_tenor(first, terms["period"], count + 2), terms, ql.DateGeneration.Forward)]
    regular = regular[: count + 1]
    start, end = first - datetime.timedelta(before), regular[-1].to_date() + datetime.timedelta(after)
    ours = our_periods(start=start, expiry=end, first_regular_date=first, last_regular_date=regular[-1].ISO(), **terms)
    assert ours == their_periods([theirs(start), *regular, theirs(end)], terms)


def test_an_amortising_leg_exchanges_each_change_of_notional_with_no_lag():
    """By hand. 19 June 2027 is a Saturday, and 19 June 2028 is open in TARGET."""
    notional = {"2026-06-19": 100, "2027-06-19": 60}
    leg = {"side": "receive", "currency": "EUR", "notional": notional, "fixed_rate": 0.05, "period": "1y"}
    terms = {"calendar": "TARGET", "day_count": "act/360", "payment_lag": 2, "exchange_notional": True}
    flows = {
        "2026-06-19": -100,
        "2027-06-21": 40,
        "2027-06-23": 100 * 0.05 * 367 / 360,
        "2028-06-19": 60,
        "2028-06-21": 60 * 0.05 * 364 / 360,
    }
    expected = sum(amount * discount("EUR", datetime.date.fromisoformat(day)) for day, amount in flows.items())
    assert value(swap_of(leg, start="2026-06-19", expiry="2028-06-19", **terms)) == pytest.approx(
        SPOTS["EUR"] * expected
    )


@given(st.sampled_from(["SOFR", "EURIBOR3M", "SONIA"]), DATES, st.integers(20, 2000), CONVENTIONS)
def test_a_swap_is_the_sum_of_its_legs_and_the_opposite_of_its_reverse(index, start, days, terms):
    terms |= {"start": start, "expiry": start + datetime.timedelta(days)}
    currency = {"SOFR": "USD", "EURIBOR3M": "EUR", "SONIA": "GBP"}[index]
    floating = swap_of({"side": "receive", "index": index, "notional": 1e6, "spread": 0.001}, **terms)
    payer = value(swap(index, floating_spread=0.001, **terms))
    assert payer == pytest.approx(value(floating) - value(swap_of(FIXED | {"currency": currency}, **terms)), abs=1e-7)
    assert value(swap(index, floating_spread=0.001, pay="floating", **terms)) == -payer


def test_a_swap_lives_until_its_last_payment():
    terms = {"start": "2025-07-14", "expiry": "2026-01-14", "calendar": "USGS", "period": "6m", "day_count": "30/360"}
    paid = AS_OF + datetime.timedelta(1)
    assert value(swap_of(FIXED, payment_lag=2, **terms)) == pytest.approx(15_000 * discount("USD", paid))
    assert value(swap_of(FIXED, payment_lag=0, **terms)) == 0
