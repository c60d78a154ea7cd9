"""Points in time. A book's dates and tenors all become ACT/365F years from `as_of`."""

import calendar
import datetime
import re
from functools import lru_cache
from typing import Annotated

from pydantic import BeforeValidator, ValidationInfo

DAYS_A_YEAR = 365
MAX_YEARS = 100

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_TENOR = re.compile(r"([+-]?\d{1,6})\s*([dwmy])", re.IGNORECASE)
_FORMS = "a date (2027-01-15), a tenor (10d, 2w, 6m, 5y) or a number of years"


def add_tenor(start: datetime.date, tenor: str, times: int = 1) -> datetime.date:
    """`start` plus `times` tenors, unadjusted. A day past the month's end becomes its last day."""
    count, unit = int(tenor[:-1]) * times, tenor[-1]
    if unit in "dw":
        return start + datetime.timedelta(days=count * (7 if unit == "w" else 1))
    year, month = divmod(start.year * 12 + start.month - 1 + count * (12 if unit == "y" else 1), 12)
    day = start.day if start.day <= 28 else min(start.day, calendar.monthrange(year, month + 1)[1])
    return datetime.date(year, month + 1, day)


def years_to(as_of: datetime.date, date: datetime.date) -> float:
    return (date - as_of).days / DAYS_A_YEAR


def date_at(as_of: datetime.date, years: float) -> datetime.date:
    """The nearest date: the inverse of `years_to`."""
    return as_of + datetime.timedelta(days=round(years * DAYS_A_YEAR))


def day_of(date: datetime.date) -> int:
    """Days since 1970, in which schedules and calendars count."""
    return date.toordinal() - _EPOCH


def date_of(day: int) -> datetime.date:
    return datetime.date.fromordinal(day + _EPOCH)


def tenor_name(as_of: datetime.date, years: float) -> str:
    months = round(years * 12)
    if add_tenor(as_of, "1m", months) != date_at(as_of, years):
        return f"{round(years * DAYS_A_YEAR)}d"
    return f"{months}m" if months % 12 else f"{months // 12}y"


@lru_cache(maxsize=256)
def months_and_days(tenor: str) -> tuple[int, int]:
    """One of the two is 0."""
    count, unit = int(tenor[:-1]), tenor[-1]
    return count * {"m": 1, "y": 12}.get(unit, 0), count * {"d": 1, "w": 7}.get(unit, 0)


def as_tenor(value: object) -> str | None:
    """`value` in the form `add_tenor` takes, if it is a tenor."""
    match = _TENOR.fullmatch(value.strip()) if isinstance(value, str) else None
    return f"{int(match[1])}{match[2].lower()}" if match else None


def to_years(value: object, as_of: datetime.date) -> float:
    if isinstance(value, dict | list):
        raise ValueError(f"expected {_FORMS}")
    return _years(str(value).strip(), as_of)


@lru_cache(maxsize=2**15)
def _years(text: str, as_of: datetime.date) -> float:
    try:
        if tenor := as_tenor(text):
            years = years_to(as_of, add_tenor(as_of, tenor))
        elif re.fullmatch(r"\d{4}-\d\d-\d\d|\d{8}", text):
            years = years_to(as_of, datetime.date.fromisoformat(text))
        else:
            years = float(text)
    except (ValueError, OverflowError):
        raise ValueError(f'"{text}" is not {_FORMS}') from None
    if not abs(years) <= MAX_YEARS:
        raise ValueError(f'"{text}" is not within {MAX_YEARS} years of as_of; write {_FORMS}')
    return years


def to_date(value: object) -> datetime.date:
    try:
        date = datetime.date.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f'"{value}" is not a date such as 2026-01-15') from None
    if not 1900 <= date.year <= 2200:
        raise ValueError(f"{date} is not between the years 1900 and 2200")
    return date


def context_as_of(info: ValidationInfo) -> datetime.date:
    """Parts of a book are validated with `context={"as_of": date}`."""
    assert info.context is not None
    as_of: datetime.date = info.context["as_of"]
    return as_of


def _time(value: object, info: ValidationInfo) -> float:
    return to_years(value, context_as_of(info))


def _tenor_or_time(value: object, info: ValidationInfo) -> str | float:
    years = _time(value, info)
    return as_tenor(value) or years


def _period(value: object) -> str:
    return _checked_period(str(value))


def _months_in(years: str) -> str | None:
    """Up to one year only: 2 or 6 may as well be payments a year, or months."""
    try:
        months = 12 * float(years)
    except ValueError:
        return None
    return f"{round(months)}m" if 0 < months <= 12 and abs(months - round(months)) < 0.01 else None


@lru_cache(maxsize=256)
def _checked_period(value: str) -> str:
    tenor = as_tenor(value) or _months_in(value)
    if tenor is None or int(tenor[:-1]) <= 0:
        raise ValueError(f'"{value}" is not a period such as 3m or 1y')
    if int(tenor[:-1]) > MAX_YEARS * {"d": DAYS_A_YEAR, "w": 52, "m": 12, "y": 1}[tenor[-1]]:
        raise ValueError(f"{tenor} is longer than {MAX_YEARS} years")
    return tenor


Time = Annotated[float, BeforeValidator(_time)]
Period = Annotated[str, BeforeValidator(_period)]
TenorOrTime = Annotated[str | float, BeforeValidator(_tenor_or_time)]
"""A tenor stays one, since it may count from the spot date. Any other time becomes years."""
Date = Annotated[datetime.date, BeforeValidator(to_date)]
