"""Arithmetic on arrays of dates, each a number of days since 1970."""

from functools import cache

import numpy as np

from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.numerics.arrays import Floats, Ints

_FIRST_YEAR, _LAST_YEAR = 1600, 2600


@cache
def _tables() -> tuple[Ints, Ints]:
    """Each month's first day, and each day's month. Looking them up is ten times as fast as NumPy's conversion."""
    first_days = (
        np.arange(str(_FIRST_YEAR), str(_LAST_YEAR), dtype="datetime64[M]").astype("datetime64[D]").view(np.int64)
    )
    return first_days, np.repeat(np.arange(len(first_days) - 1), np.diff(first_days))


def month_of(days: Ints) -> Ints:
    """Months since a January long ago."""
    first_days, months = _tables()
    month: Ints = months[days - first_days[0]]
    return month


def first_day(months: Ints) -> Ints:
    return _tables()[0][months]


def last_day(months: Ints) -> Ints:
    return first_day(months + 1) - 1


def add_months(days: Ints, count: Ints | int) -> Ints:
    """A day past the month's end becomes its last day."""
    months = month_of(days)
    return np.minimum(first_day(months + count) + days - first_day(months), last_day(months + count))


def year_fractions(day_count: str, starts: Ints, ends: Ints) -> Floats:
    """As in section 4.16 of the 2006 ISDA Definitions."""
    if day_count == "act/360":
        return (ends - starts) / 360
    if day_count == "act/365f":
        return (ends - starts) / DAYS_A_YEAR
    if day_count == "act/act":
        (start_years, start_shares), (end_years, end_shares) = _place_in_year(starts), _place_in_year(ends)
        return (end_years - start_years) + (end_shares - start_shares)
    start_months, end_months = month_of(starts), month_of(ends)
    start_days, end_days = np.minimum(starts - first_day(start_months) + 1, 30), ends - first_day(end_months) + 1
    # On the bond basis an end on the 31st stays there, unless the start is on the 30th or 31st.
    end_days = np.where((start_days == 30) | (day_count == "30e/360"), np.minimum(end_days, 30), end_days)
    days: Ints = 30 * (end_months - start_months) + end_days - start_days
    return days / 360


def _place_in_year(days: Ints) -> tuple[Ints, Floats]:
    """The year, and the share of it that has passed."""
    years = month_of(days) // 12
    new_year = first_day(12 * years)
    return years, (days - new_year) / (first_day(12 * years + 12) - new_year)
