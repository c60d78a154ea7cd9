"""Any list of accrual dates in a book's conventions, which have regular periods and a stub at either end.

Most schedules are one such *piece*. The rest are cut into several, each as long as it can be, so the dates are always
exactly ORE's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xvafarm._importing.files import values
from xvafarm._importing.trades.deal import Terms
from xvafarm._importing.trades.schedules import OreSchedule, Rules
from xvafarm_models.book.times import DAYS_A_YEAR, date_of, months_and_days
from xvafarm_models.market.calendars import Calendar
from xvafarm_models.market.days import add_months, last_day, month_of
from xvafarm_models.numerics.arrays import Ints

_NEARBY = np.array([0, -1, -2, -3, -4, -5, -6, 1, 2, 3, 4, 5, 6])


class Piece(NamedTuple):
    first: int
    """The place of its first period in the whole leg."""
    unadjusted: Ints
    """Its dates, from start to end."""
    terms: Terms

    @property
    def periods(self) -> slice:
        return slice(self.first, self.first + len(self.unadjusted) - 1)


def stub_terms(rules: Rules) -> Terms:
    """Of a schedule that is `simple`."""
    stub = "short_back" if rules.rule == "Forward" else "short_front"
    return _span(rules.start, rules.end) | {"period": rules.period, "adjustment": rules.convention, "stub": stub}


def cut_into_pieces(schedule: OreSchedule, days: Ints, calendar: Calendar) -> list[Piece]:
    cutter, pieces, first = _Cutter(schedule, days, calendar), [], 0
    while first < len(days) - 1:
        pieces.append(cutter.longest(first, len(days) - 1))
        first = pieces[-1].periods.stop
    return pieces


def _span(start: int, end: int) -> Terms:
    return {"start": values.iso(start), "expiry": values.iso(end)}


class _Cutter:
    def __init__(self, schedule: OreSchedule, days: Ints, calendar: Calendar) -> None:
        self._days, self._calendar = days, calendar
        self._adjustments = dict.fromkeys((*(block.convention for block in schedule.blocks), "unadjusted"))
        self._periods = dict.fromkeys(block.period or _usual_period(days) for block in schedule.blocks)
        self._written = {day for block in schedule.blocks for day in block.written}
        """Of the dates that adjust to one day, the book shows the one that the trade shows."""
        self._roll_days = {date_of(day).day for day in self._written}

    def longest(self, first: int, stop: int) -> Piece:
        best = self._one_period(first)
        for piece in self._candidates(first, stop):
            if piece.periods.stop == stop:
                return piece
            best = max(best, piece, key=lambda each: each.periods.stop)
        return best

    def _candidates(self, first: int, stop: int) -> Iterator[Piece]:
        for adjustment in self._adjustments:
            starts = self._sources(first, adjustment)
            for period in self._periods if starts else ():
                for front in (0, 1):
                    for anchor in self._sources(first + front, adjustment):
                        month_end = anchor == last_day(month_of(np.array(anchor))) and period[-1] in "my"
                        for end_of_month in (False, True) if month_end else (False,):
                            rolls = self._rolls(anchor, period, end_of_month, adjustment, first + front, stop)
                            terms: Terms = {"period": period, "adjustment": adjustment}
                            terms |= {"end_of_month": True} if end_of_month else {}
                            if len(rolls) > 1:
                                yield self._piece(first, stop, starts[:front], rolls, terms)

    def _sources(self, place: int, adjustment: str) -> list[int]:
        """The unadjusted days that would give this date, likeliest first."""
        near = self._days[place] + _NEARBY
        found: list[int] = near[self._calendar.adjust(near, adjustment) == self._days[place]].tolist()
        return sorted(found, key=lambda day: (day not in self._written, date_of(day).day not in self._roll_days))

    def _rolls(self, anchor: int, period: str, end_of_month: bool, adjustment: str, place: int, stop: int) -> list[int]:
        """From the anchor on, for as long as they give ORE's dates."""
        months, days = months_and_days(period)
        wanted = self._days[place : stop + 1]
        steps = np.arange(min(len(wanted), (wanted[-1] + 31 - anchor) // values.rough_days(period) + 1))
        rolls = add_months(np.array(anchor), steps * months) + steps * days
        rolls = last_day(month_of(rolls)) if end_of_month else rolls
        agree = np.logical_and.accumulate(self._calendar.adjust(rolls, adjustment) == wanted[: len(rolls)])
        found: list[int] = rolls[agree].tolist()
        return found

    def _piece(self, first: int, stop: int, front: list[int], rolls: list[int], terms: Terms) -> Piece:
        """With a stub at the back too, if that completes the leg."""
        reached = first + len(front) + len(rolls) - 1
        back = self._sources(stop, terms["adjustment"])[:1] if reached == stop - 1 else []
        dates = [*front, *rolls, *back]
        if front or back:
            terms = terms | {"first_regular_date": values.iso(rolls[0]), "last_regular_date": values.iso(rolls[-1])}
        else:
            terms = terms | {"stub": "short_back"}
        return Piece(first, np.array(dates), _span(dates[0], dates[-1]) | terms)

    def _one_period(self, first: int) -> Piece:
        dates = self._days[first : first + 2]
        start, end = dates.tolist()
        terms = {"period": f"{(end - start - 1) // DAYS_A_YEAR + 1}y", "adjustment": "unadjusted", "stub": "short_back"}
        return Piece(first, dates, _span(start, end) | terms)


def _usual_period(days: Ints) -> str:
    length = float(np.median(np.diff(days)))
    return f"{round(length / 30.44)}m" if length > 28 else f"{max(round(length), 1)}d"
