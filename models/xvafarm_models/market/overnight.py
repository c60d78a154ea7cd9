"""An overnight index, compounded over many periods at once.

    growth = Π (1 + r_i τ_i)

over the open days i, where τ_i is the time to the next open day, within the period. A period that starts on a closed
day takes the fixing before it until the next open one. Over days still to come, the product telescopes into a ratio of
the curve's discount factors, so no day of the future is ever listed.
"""

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.conventions import calendar_codes
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.market.calendars import calendar_of
from xvafarm_models.market.curves import projection_curve
from xvafarm_models.market.days import year_fractions
from xvafarm_models.numerics.arrays import Floats, Ints


class Compounding:
    """For periods that start on or after `since`. Every date is a number of days since 1970."""

    def __init__(self, book: Book, key: str, since: int) -> None:
        self._book, self._key, index = book, key, book.market.index(key)
        self._calendar, self._day_count = calendar_of(book, calendar_codes(index.calendar)), index.day_count
        history = book.market.fixings.get(key, {})
        self.first_unknown = int(self._calendar.following(np.array(book.today + (book.today in history))))
        """The first open day whose rate is projected."""
        first = int(self._calendar.preceding(np.array(min(since, self.first_unknown))))
        self._days = self._calendar.open_days(first, self.first_unknown)
        rates = np.array([history.get(day, np.nan) for day in self._days[:-1].tolist()])
        self.missing: Ints = self._days[:-1][np.isnan(rates)]
        daily = np.log1p(np.nan_to_num(rates) * year_fractions(self._day_count, self._days[:-1], self._days[1:]))
        # Summed back from today, so that a period's bits do not depend on how far back the others reach.
        self._still_to_grow = np.append(np.cumsum(daily[::-1])[::-1], 0.0)

    def factors(self, starts: Ints, ends: Ints) -> Floats:
        """Each period's growth, over the curve's own growth on its days to come. NaN where a fixing is missing."""
        factors = np.exp(self._log_past(ends) - self._log_past(starts))
        ragged = ~(self._calendar.is_open(starts) & self._calendar.is_open(ends))
        if ragged.any():
            start, end = starts[ragged], ends[ragged]
            factors[ragged] = self._ragged_growth(start, end) / np.exp(self._log_future(end) - self._log_future(start))
        first, stop = self.missing_within(starts, ends)
        return np.where(first < stop, np.nan, factors)

    def missing_within(self, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
        """Each period needs `missing[first:stop]`."""
        return np.searchsorted(self.missing, self._calendar.preceding(starts)), np.searchsorted(self.missing, ends)

    def _ragged_growth(self, starts: Ints, ends: Ints) -> Floats:
        first_open = np.minimum(self._calendar.following(starts), ends)
        last_open = np.maximum(self._calendar.preceding(ends), first_open)
        whole_days = np.exp(self._log_index(last_open) - self._log_index(first_open))
        return self._part_of_a_fixing(starts, first_open) * whole_days * self._part_of_a_fixing(last_open, ends)

    def _part_of_a_fixing(self, starts: Ints, ends: Ints) -> Floats:
        """The growth between two days that lie under one fixing."""
        fixed = self._calendar.preceding(starts)
        following = self._calendar.advance(fixed, 1)
        interest = np.expm1(self._log_index(following) - self._log_index(fixed))
        share = year_fractions(self._day_count, starts, ends) / year_fractions(self._day_count, fixed, following)
        growth: Floats = 1 + interest * share
        return growth

    def _log_index(self, days: Ints) -> Floats:
        """The log of the growth from `first_unknown` to each open day."""
        return self._log_past(days) + self._log_future(days)

    def _log_past(self, days: Ints) -> Floats:
        return -self._still_to_grow[np.searchsorted(self._days, np.minimum(days, self.first_unknown))]

    def _log_future(self, days: Ints) -> Floats:
        curve, today = projection_curve(self._book, self._key), self._book.today
        later = (np.maximum(days, self.first_unknown) - today) / DAYS_A_YEAR
        return curve.integral(later) - curve.integral((self.first_unknown - today) / DAYS_A_YEAR)
