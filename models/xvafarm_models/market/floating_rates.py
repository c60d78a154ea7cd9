"""What an index adds to each coupon: a fixing, a forward rate, or some of both.

A rate that is not yet known is

    rate = (G - 1) / accrual,    G = factor × P(start) / P(end)

where P is the index's curve. For a term index, start and end are those of the deposit that its fixing prices, and the
factor is 1. For an overnight index they bound the part of the period that is still to be fixed, and the factor is what
has been compounded so far. Every date is a number of days since 1970.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.conventions import calendar_codes
from xvafarm_models.book.times import DAYS_A_YEAR, months_and_days
from xvafarm_models.market.calendars import Calendar, calendar_of
from xvafarm_models.market.curves import projection_curve, rate_curve
from xvafarm_models.market.days import add_months, last_day, month_of, year_fractions
from xvafarm_models.market.legs import OWN_PERIOD, Coupons, Leg
from xvafarm_models.market.overnight import Compounding
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.groups import groups, run_ends, run_starts, take
from xvafarm_models.numerics.rates import RateCurve


@dataclass(frozen=True)
class Observations:
    """One row for each coupon."""

    is_known: Bools
    known_rate: Floats
    """0 on a fixed leg, and where the rate is not known. NaN where a fixing is missing."""
    is_overnight: Bools
    fixing: Ints
    """The day on which a term rate is fixed, or on which the rest of an overnight one begins to be."""
    start: Ints
    end: Ints
    factor: Floats
    """NaN where a fixing is missing."""
    accrual: Floats

    def growth(self, curve: RateCurve, today: int) -> Floats:
        """G, on this curve."""
        start, end = ((days - today) / DAYS_A_YEAR for days in (self.start, self.end))
        return self.factor * np.exp(curve.integral(end) - curve.integral(start))

    def rates(self, growth: Floats) -> Floats:
        rates: Floats = np.divide(
            growth - 1, self.accrual, self.known_rate.copy(), where=~self.is_known & (self.accrual > 0)
        )
        return rates


def observe(book: Book, legs: Sequence[Leg], coupons: Coupons, own_fixings: bool = True) -> Observations:
    """`coupons` are those not yet paid. Without `own_fixings`, a leg's `fixing` is left out."""
    count = len(coupons.leg)
    seen = Observations(
        is_known=np.ones(count, dtype=bool),
        known_rate=np.zeros(count),
        is_overnight=np.zeros(count, dtype=bool),
        fixing=coupons.start.copy(),
        start=coupons.start.copy(),
        end=coupons.end.copy(),
        factor=np.ones(count),
        accrual=coupons.accrual.copy(),
    )
    for key, rows in groups((leg.index for leg in legs), coupons.leg):
        if key == OWN_PERIOD:
            _look_up({}, book.today, seen, rows)
        elif key and book.market.index(key).is_overnight:
            _observe_overnight(book, key, seen, rows)
        elif key:
            _observe_term(book, key, seen, rows)
    if own_fixings:
        rows, rates = served_by_own_fixing(book.today, legs, coupons, seen)
        seen.is_known[rows], seen.known_rate[rows] = True, rates
    return seen


def served_by_own_fixing(today: int, legs: Sequence[Leg], coupons: Coupons, seen: Observations) -> tuple[Ints, Floats]:
    """The coupons that take their leg's `fixing`, and that rate: the running one, or a first already fixed."""
    fixings = np.array([np.nan if leg.fixing is None else leg.fixing for leg in legs])[coupons.leg]
    begun = (coupons.start <= today) | (run_starts(coupons.leg) & (seen.fixing <= today))
    rows = np.flatnonzero(begun & ~np.isnan(fixings))
    rows = rows[run_ends(coupons.leg[rows])]
    return rows, fixings[rows]


def forward_growth(book: Book, legs: Sequence[Leg], coupons: Coupons, seen: Observations) -> Floats:
    """G on today's curves. It means nothing where the rate is known."""
    growth = np.ones(len(coupons.leg))
    for (key, currency), rows in groups(((leg.index, leg.currency) for leg in legs), coupons.leg):
        if key is not None:
            curve = projection_curve(book, key) if key else rate_curve(book.market.curves[currency])
            growth[rows] = take(seen, rows).growth(curve, book.today)
    return growth


def deposit_end(calendar: Calendar, tenor: str, starts: Ints) -> Ints:
    """Modified following, and from a month's last business day to a month's last business day."""
    months, days = months_and_days(tenor)
    ends = add_months(starts, months) + days
    if months:
        ends = np.where(month_of(calendar.advance(starts, 1)) > month_of(starts), last_day(month_of(ends)), ends)
    return calendar.adjust(ends, "modified_following")


def _observe_term(book: Book, key: str, seen: Observations, rows: Ints) -> None:
    index = book.market.index(key)
    calendar = calendar_of(book, calendar_codes(index.calendar))
    begins = seen.start[rows]
    fixing = calendar.advance(begins, -index.spot_lag) if index.spot_lag else calendar.preceding(begins)
    start = calendar.advance(fixing, index.spot_lag)
    end = deposit_end(calendar, index.tenor, start)
    seen.fixing[rows], seen.start[rows], seen.end[rows] = fixing, start, end
    seen.accrual[rows] = year_fractions(index.day_count, start, end)
    _look_up(book.market.fixings.get(key, {}), book.today, seen, rows)


def _look_up(history: dict[int, float], today: int, seen: Observations, rows: Ints) -> None:
    """A fixing before today must be there. Today's is used if it is."""
    seen.is_known[rows] = seen.fixing[rows] < today + (today in history)
    known = rows[seen.is_known[rows]]
    seen.known_rate[known] = [history.get(day, np.nan) for day in seen.fixing[known].tolist()]


def _observe_overnight(book: Book, key: str, seen: Observations, rows: Ints) -> None:
    start, end = seen.start[rows], seen.end[rows]
    compounding = Compounding(book, key, int(start.min()))
    factor, accrual = compounding.factors(start, end), year_fractions(book.market.index(key).day_count, start, end)
    is_known = end <= compounding.first_unknown
    seen.is_overnight[rows], seen.is_known[rows], seen.factor[rows], seen.accrual[rows] = (
        True,
        is_known,
        factor,
        accrual,
    )
    seen.known_rate[rows] = np.where(is_known, (factor - 1) / accrual, 0.0)
    seen.fixing[rows] = seen.start[rows] = np.clip(compounding.first_unknown, start, end)
