"""A leg with every convention settled, and the coupons of many legs at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.conventions import calendar_codes
from xvafarm_models.book.indices import Index
from xvafarm_models.errors import Path
from xvafarm_models.market.calendars import calendar_of
from xvafarm_models.market.days import year_fractions
from xvafarm_models.market.schedules import DateRules, Periods, Schedule, periods_of
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.groups import groups, run_ends, run_starts

Steps = float | tuple[tuple[int, float], ...]
"""One value; or values that each hold from a day, in order."""

OWN_PERIOD = ""
"""In place of an index: each coupon is the rate of its own period on its currency's curve, fixed at its start."""

_DAYS_APART = 2**20


class RateOption(NamedTuple):
    """On each coupon: `weight` × max(`sign` × (its whole rate - `strike`), 0), in place of a rate."""

    sign: float
    strike: Steps
    weight: float


class Leg(NamedTuple):
    currency: str
    schedule: Schedule
    day_count: str
    notional: Steps
    """Positive if the leg is received."""
    rate: Steps
    """The fixed rate, or the spread over the index."""
    index: str | None = None  # type: ignore[assignment]
    """None on a fixed leg."""
    fixing: float | None = None
    exchanges_notional: bool = False
    path: Path = ()
    """Leads from the trade to where the leg is written, for messages."""
    options: tuple[RateOption, ...] = ()
    pays_rate: bool = True
    """False where its options are all that it pays."""
    first_start: int | None = None
    """Periods that start before this day are no part of it."""


@dataclass(frozen=True)
class Coupons(Periods):
    """Each pays notional × accrual × (rate + what its leg's index adds)."""

    notional: Floats
    accrual: Floats
    rate: Floats


def coupons_of(book: Book, legs: Sequence[Leg]) -> Coupons:
    """Those that have been paid too."""
    periods = periods_of(book, [leg.schedule for leg in legs])
    accrual = np.empty(len(periods.leg))
    for day_count, rows in groups((leg.day_count for leg in legs), periods.leg):
        accrual[rows] = year_fractions(day_count, periods.start[rows], periods.end[rows])
    notional, rate = (
        in_force(steps, periods) for steps in ([leg.notional for leg in legs], [leg.rate for leg in legs])
    )
    return Coupons(**vars(periods), notional=notional, accrual=accrual, rate=rate)


def exchanges_of(book: Book, legs: Sequence[Leg], coupons: Coupons) -> tuple[Ints, Ints, Floats]:
    """The leg, day and amount of each exchange of notional. Whoever receives a leg lends its notional."""
    first, last = run_starts(coupons.leg), run_ends(coupons.leg)
    exchanged = np.array([leg.exchanges_notional for leg in legs], dtype=bool)[coupons.leg]
    repaid = np.where(first, 0.0, np.roll(coupons.notional, 1)) - coupons.notional
    changes, ends = exchanged & (repaid != 0), exchanged & last
    leg, day = np.append(coupons.leg[changes], coupons.leg[ends]), np.append(coupons.start[changes], coupons.end[ends])
    for codes, rows in groups((each.schedule.rules.calendar for each in legs), leg):
        day[rows] = calendar_of(book, codes).following(day[rows])
    return leg, day, np.append(repaid[changes], coupons.notional[ends])


def spot_day(book: Book, index: Index, trade_day: int) -> int:
    """From a closed day, a term index counts from its next fixing. Otherwise a new swap would need a past one."""
    day: int | None = book.memo.get((index, trade_day))
    if day is None:
        calendar = calendar_of(book, calendar_codes(index.calendar))
        origin = np.array(trade_day) if index.is_overnight else calendar.following(np.array(trade_day))
        day = book.memo[index, trade_day] = int(calendar.advance(origin, index.spot_lag))
    return day


def standard_legs(book: Book, key: str, start: int, end: int) -> tuple[Leg, Leg]:
    """A standard swap's fixed leg, at a rate of 1, and its floating leg. Both are received on a notional of 1."""
    index = book.market.index(key)
    rules = DateRules(calendar_codes(index.calendar), "modified_following", index.payment_lag)
    yearly = Schedule(start, end, end, start, end, False, False, False, "1y", rules)
    floating = yearly._replace(period=index.floating_period)
    return (
        Leg(index.currency, yearly, index.fixed_day_count, 1.0, 1.0),
        Leg(index.currency, floating, index.day_count, 1.0, 0.0, key),
    )


def in_force(steps: Sequence[Steps], periods: Periods) -> Floats:
    """For each period, its leg's last entry dated on or before its unadjusted start."""
    values = np.array([entries[0][1] if isinstance(entries, tuple) else entries for entries in steps])[periods.leg]
    later = [(leg, *entry) for leg, entries in enumerate(steps) if isinstance(entries, tuple) for entry in entries[1:]]
    if not later:
        return values
    leg, day, value = np.array(later).T
    wanted = periods.leg * _DAYS_APART + periods.unadjusted_start
    entry = np.searchsorted(leg * _DAYS_APART + day, wanted, side="right") - 1
    return np.where((entry >= 0) & (leg[entry] == periods.leg), value[entry], values)
