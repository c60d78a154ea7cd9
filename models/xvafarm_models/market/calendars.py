"""Business days, on arrays of days since 1970."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.conventions import NO_CALENDAR, WEEKENDS
from xvafarm_models.book.market import Closures
from xvafarm_models.book.times import MAX_YEARS
from xvafarm_models.market.days import month_of
from xvafarm_models.numerics.arrays import Bools, Ints

REACH = (MAX_YEARS + 3) * 366
"""A calendar covers this many days either side of today."""

_SATURDAY = 2
"""The first of them, in days since 1970."""


class Calendar:
    """Closed whenever one of `closures` is. With none, it is always open."""

    def __init__(self, today: int, closures: Sequence[Closures]) -> None:
        self._origin = today - REACH
        days = np.arange(self._origin, today + REACH)
        weekdays = (days - _SATURDAY) % 7 >= 2
        self._is_open = np.ones(len(days), dtype=bool)
        for closed, opened in closures:
            is_open = weekdays.copy()
            is_open[self._places(closed)], is_open[self._places(opened)] = False, True
            self._is_open &= is_open
        self._open_days: Ints = days[self._is_open]
        self._open_before: Ints = np.cumsum(self._is_open) - self._is_open

    def is_open(self, days: Ints | int) -> Bools:
        return self._is_open[days - self._origin]

    def open_days(self, first: int, last: int) -> Ints:
        """Both ends count."""
        return self._open_days[self._open_before[first - self._origin] : self._open_before[last + 1 - self._origin]]

    def following(self, days: Ints) -> Ints:
        return self._open_days[self._open_before[days - self._origin]]

    def preceding(self, days: Ints) -> Ints:
        return self.advance(days + 1, -1)

    def advance(self, days: Ints, count: int) -> Ints:
        """So many business days later, or earlier. A count of 0 moves a closed day to the next open one."""
        if count > 0:
            return self._open_days[self._open_before[days + 1 - self._origin] + (count - 1)]
        return self._open_days[self._open_before[days - self._origin] + count]

    def adjust(self, days: Ints, adjustment: str) -> Ints:
        if adjustment == "unadjusted":
            return days
        if adjustment == "preceding":
            return self.preceding(days)
        later = self.following(days)
        if adjustment == "following" or np.array_equal(later, days):
            return later
        return np.where(month_of(later) == month_of(days), later, self.preceding(days))

    def _places(self, days: Sequence[int]) -> Ints:
        places = np.array(days, dtype=np.int64) - self._origin
        return places[(places >= 0) & (places < 2 * REACH)]


def calendar_of(book: Book, codes: tuple[str, ...]) -> Calendar:
    """Raises `KeyError` with a code that the market does not know."""
    calendar: Calendar | None = book.memo.get((Calendar, codes))
    if calendar is None:
        closures = (
            Closures() if code == WEEKENDS else book.market.closures[code] for code in codes if code != NO_CALENDAR
        )
        calendar = book.memo[Calendar, codes] = _calendar(book.today, tuple(closures))
    return calendar


_calendar = lru_cache(maxsize=16)(Calendar)
