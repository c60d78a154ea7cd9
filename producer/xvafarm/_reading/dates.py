"""Dates as people write them."""

import datetime
import re
import unicodedata

DATE_ORDERS = ("day_first", "month_first", "year_first")

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {form: number for number, name in enumerate(_NAMES.split(), 1) for form in (name, name[:3])} | {"sept": 9}
_CLOCK = re.compile(r"(?:t|,? +)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d:?(?:\d\d)?)?$")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_YEAR, _DAY = r"(?P<year>\d{4}|\d\d)", r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_CLEAR_FORMS = [
    re.compile(form)
    for form in (
        r"(?P<year>\d{4})[-/.年] ?(?P<month>\d{1,2})[-/.月] ?(?P<day>\d{1,2})[.日]?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<year>\d{{4}})[-/ ](?P<month>[a-z]+)[-/ ]{_DAY}",
        rf"{_DAY}\.?[-/ ]?(?P<month>[a-z]+)[.,]?[-/ ]?{_YEAR}",
        rf"(?P<month>[a-z]+)\.?[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",
    )
]
_NUMERIC = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_SERIALS = (10_000, 110_000)
"""From 1927 to 2201. Smaller numbers are more likely years or slips."""


def date_readings(text: str, this_year: int = 0) -> dict[str, datetime.date]:
    """The date under each order that fits. A year of two digits is in this century.

    15/01/27 fits the year first as well. That reading counts only with dashes, or where it is not before `this_year`.
    """
    if len(text) > 60:
        return {}
    text = _WEEKDAY.sub("", _CLOCK.sub("", " ".join(unicodedata.normalize("NFKC", text).lower().split())))
    for form in _CLEAR_FORMS:
        if match := form.fullmatch(text):
            month = int(match["month"]) if match["month"].isdecimal() else _MONTHS.get(match["month"], 0)
            date = _date(match["year"], month, match["day"])
            return dict.fromkeys(DATE_ORDERS, date) if date else {}
    if not (match := _NUMERIC.fullmatch(text)):
        return {}
    first, separator, second, last = match.groups()
    readings = {"day_first": _date(last, int(second), first), "month_first": _date(last, int(first), second)}
    if len(first) == len(last) == 2 and (separator == "-" or 2000 + int(first) >= this_year):
        readings["year_first"] = _date(first, int(second), last)
    return {order: date for order, date in readings.items() if date}


def serial_date(number: float, day_zero: datetime.date) -> datetime.date | None:
    """A spreadsheet's count of days, or a date such as 20270115 that it took for a number."""
    if _SERIALS[0] <= number <= _SERIALS[1]:
        return day_zero + datetime.timedelta(days=int(number))
    return date_readings(f"{number:.0f}").get("day_first") if number >= 1e7 and number % 1 == 0 else None


def _date(year: str, month: int, day: str) -> datetime.date | None:
    try:
        return datetime.date(int(year) + (2000 if len(year) == 2 else 0), month, int(day))
    except ValueError:
        return None
