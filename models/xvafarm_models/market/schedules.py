"""The periods of many legs at once. Every date is a number of days since 1970.

A leg's dates are its start, the rolls that lie between, and its end. A *roll* is the anchor moved by a whole number of
periods, unadjusted. A *stub* is what is left between the start or the end and the nearest roll.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.times import months_and_days
from xvafarm_models.market.calendars import calendar_of
from xvafarm_models.market.days import add_months, last_day, month_of
from xvafarm_models.numerics.arrays import Ints
from xvafarm_models.numerics.groups import groups, run_ends, run_starts


class DateRules(NamedTuple):
    calendar: tuple[str, ...]
    adjustment: str
    payment_lag: int


class Schedule(NamedTuple):
    start: int
    end: int
    anchor: int
    earliest_roll: int
    latest_roll: int
    end_of_month: bool
    long_front: bool
    long_back: bool
    period: str
    rules: DateRules


@dataclass(frozen=True)
class Periods:
    """In order of leg, and then of time."""

    leg: Ints
    unadjusted_start: Ints
    start: Ints
    end: Ints
    payment: Ints


def periods_of(book: Book, schedules: Sequence[Schedule]) -> Periods:
    """A period that adjustment closes up is left out."""
    leg, unadjusted = _dates(schedules)
    adjusted, paid = np.empty_like(unadjusted), np.empty_like(unadjusted)
    for rules, rows in groups((schedule.rules for schedule in schedules), leg):
        adjusted[rows], paid[rows] = _adjusted_and_paid(book, rules, unadjusted[rows])
    first = np.flatnonzero((leg[:-1] == leg[1:]) & (adjusted[:-1] < adjusted[1:]))
    return Periods(leg[first], unadjusted[first], adjusted[first], adjusted[first + 1], paid[first + 1])


def adjusted_and_paid(book: Book, rules: DateRules, day: int) -> tuple[int, int]:
    """Where a period that ends on `day` does end, and when it is paid."""
    if not rules.payment_lag and calendar_of(book, rules.calendar).is_open(day):
        return day, day
    days: tuple[int, int] | None = book.memo.get((rules, day))
    if days is None:
        adjusted, paid = _adjusted_and_paid(book, rules, np.array(day))
        days = book.memo[rules, day] = int(adjusted), int(paid)
    return days


def rolls_onto(schedule: Schedule, day: int) -> bool:
    _, rolls = _rolls([schedule._replace(earliest_roll=day, latest_roll=day)])
    return len(rolls) > 0


def _adjusted_and_paid(book: Book, rules: DateRules, days: Ints) -> tuple[Ints, Ints]:
    calendar = calendar_of(book, rules.calendar)
    adjusted = calendar.adjust(days, rules.adjustment)
    return adjusted, calendar.advance(adjusted, rules.payment_lag)


def _dates(schedules: Sequence[Schedule]) -> tuple[Ints, Ints]:
    """Each leg's unadjusted dates, from its start to its end."""
    leg, rolls = _rolls(schedules)
    terms = [(each.start, each.end, each.long_front, each.long_back) for each in schedules]
    start, end, long_front, long_back = np.array(terms, dtype=np.int64).reshape(-1, 4).T
    between = (start[leg] < rolls) & (rolls < end[leg])
    # A long stub swallows the nearest roll. Where there is no stub, that roll is the start or the end itself.
    if any(each.long_front or each.long_back for each in schedules):
        between &= ~((run_starts(leg) & (long_front[leg] > 0)) | (run_ends(leg) & (long_back[leg] > 0)))
    every_leg = np.arange(len(schedules))
    leg, dates = np.concatenate([every_leg, leg[between], every_leg]), np.concatenate([start, rolls[between], end])
    order = np.argsort(leg, kind="stable")
    return leg[order], dates[order]


def _rolls(schedules: Sequence[Schedule]) -> tuple[Ints, Ints]:
    """Each leg's rolls from its earliest to its latest, both included."""
    terms = [(s.anchor, s.earliest_roll, s.latest_roll, s.end_of_month, *months_and_days(s.period)) for s in schedules]
    anchor, earliest, latest, end_of_month, months, days = np.array(terms, dtype=np.int64).reshape(-1, 6).T

    def periods_to(day: Ints) -> Ints:
        periods: Ints = np.where(months > 0, month_of(day) - month_of(anchor), day - anchor) // (months + days)
        return periods

    first, last = periods_to(np.array([earliest, latest]))
    counts = last - first + 1
    leg = np.arange(len(schedules)).repeat(counts)
    steps = np.arange(len(leg)) + (last + 1 - counts.cumsum())[leg]
    rolls = add_months(anchor[leg], steps * months[leg]) + steps * days[leg]
    if any(schedule.end_of_month for schedule in schedules):
        on_month_ends = (end_of_month > 0) & (months > 0) & (anchor == last_day(month_of(anchor)))
        rolls = np.where(on_month_ends[leg], last_day(month_of(rolls)), rolls)
    within = (earliest[leg] <= rolls) & (rolls <= latest[leg])
    return leg[within], rolls[within]
