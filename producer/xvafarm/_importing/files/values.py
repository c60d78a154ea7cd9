"""How ORE writes numbers, dates, tenors and choices."""

import datetime
import math
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import TypeVar

from xvafarm._importing.findings import UnfitError
from xvafarm_models.book.suggestions import listed, quoted
from xvafarm_models.book.times import MAX_YEARS, add_tenor, date_of, day_of, months_and_days

T = TypeVar("T")

SERIAL_OF_1970 = 25_569
_TENOR_PART = re.compile(r"(\d{1,5})([dwmy])")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.:]?(\d\d)[-/.:]?(\d\d)")
_DAY_FIRST = re.compile(r"(\d\d)[-/.:](\d\d)[-/.:](\d\d|\d{4})")


def one_of(meanings: Mapping[T, str]) -> Callable[[str], T]:
    """A reader of choices. Each meaning has its spellings, joined by |."""
    by_spelling = {each.lower(): meaning for meaning, spellings in meanings.items() for each in spellings.split("|")}
    known = listed([spellings.partition("|")[0] for spellings in meanings.values()], 12)

    def read(text: str) -> T:
        try:
            return by_spelling[text.lower()]
        except KeyError:
            raise UnfitError(f"{quoted(text)} is not supported; the import takes {known}") from None

    return read


flag = one_of({True: "true|y|yes|1", False: "false|n|no|0"})
position = one_of({1: "Long|L", -1: "Short|S"})
convention = one_of(
    {
        "following": "Following|F",
        "modified_following": "ModifiedFollowing|MF|Modified Following|MODIFIEDF|MODFOLLOWING",
        "preceding": "Preceding|P",
        "unadjusted": "Unadjusted|U|INDIFF|NONE|NotApplicable",
    }
)


def number(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise UnfitError(f"{quoted(text)} is not a number")


def positive(text: str) -> float:
    if (value := number(text)) <= 0:
        raise UnfitError(f"{quoted(text)} is not above 0")
    return value


def business_days(text: str) -> int:
    if not (match := re.fullmatch(r"(\d{1,2})[dD]?", text)):
        raise UnfitError(f"{quoted(text)} is not a number of days from 0 to 99")
    return int(match[1])


def currency(text: str) -> str:
    if not re.fullmatch("[A-Z]{3}", text):
        raise UnfitError(f"{quoted(text)} is not the code of a major currency, such as EUR")
    return text


@lru_cache(maxsize=2**16)
def day(text: str) -> int:
    try:
        if match := _YEAR_FIRST.fullmatch(text):
            date = datetime.date(*map(int, match.groups()))
        elif match := _DAY_FIRST.fullmatch(text):
            year = int(match[3])
            date = datetime.date(year + 2000 if year < 100 else year, int(match[2]), int(match[1]))
        else:
            date = date_of(int(text) - SERIAL_OF_1970)
        if 1901 < date.year < 2199:
            return day_of(date)
    except (ValueError, OverflowError):
        pass
    raise UnfitError(f"{quoted(text)} is not a date such as 2026-01-15")


@lru_cache(maxsize=2**16)
def iso(day: int) -> str:
    return date_of(day).isoformat()


def is_tenor(text: str) -> bool:
    return text[-1:].upper() in ("D", "W", "M", "Y")


@lru_cache(maxsize=1024)
def tenor(text: str) -> str:
    """In a book's form, with one unit: 1Y3M is 15m."""
    parts = _TENOR_PART.findall(text.lower())
    months, days = (sum(months_and_days("".join(part))[unit] for part in parts) for unit in (0, 1))
    if not parts or _TENOR_PART.sub("", text.lower()) or (months and days) or months + days / 30 > 12 * MAX_YEARS:
        raise UnfitError(f"{quoted(text)} is not a tenor such as 3M")
    return "".join(parts[0]) if len(parts) == 1 else f"{months}m" if months else f"{days}d"


def after(start: int, period: str, times: int = 1) -> int:
    return day_of(add_tenor(date_of(start), period, times))


def rough_days(period: str) -> int:
    months, days = months_and_days(period)
    return round(months * 30.44) + days


def items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def numbers(text: str) -> list[float]:
    return [number(item) for item in items(text)]
