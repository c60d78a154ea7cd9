"""ORE's calendars, with its adjustments, under the names that the book gives them."""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import QuantLib

from xvafarm._importing.files import values
from xvafarm._importing.files.fields import value_of
from xvafarm._importing.files.xml import read_xml
from xvafarm._importing.findings import UnfitError, inside
from xvafarm_models.book.conventions import NO_CALENDAR, WEEKENDS, squeezed
from xvafarm_models.book.market import Closures, MarketDates
from xvafarm_models.book.suggestions import quoted
from xvafarm_models.book.times import DAYS_A_YEAR, MAX_YEARS
from xvafarm_models.market.calendars import Calendar
from xvafarm_models.market.holidays import Holidays

_BUILT_IN = {
    NO_CALENDAR: "NullCalendar|Null",
    WEEKENDS: "WeekendsOnly|UNMAPPED|weekends only",
    "EUTA": "TARGET|TGT|EUR|EUTA",
    "USGS": "US-SOFR",
    "USNY": "US-FED",
    "NYSE": "US-NYSE|XNYS|New York stock exchange",
    "GBLO": "UK|GB|GBP|GBR|GBLO|LNB|XLON|UK settlement|London stock exchange",
    "JPTO": "Japan|JP|JPY|JPN|TKB|JPTO",
    "CHZU": "Switzerland|CH|CHF|CHE|ZUB|CHZU",
    "ATVI": "AT|AUT",
    "AUSY": "Australia|AU|AUD|AUS|SYB",
    "BRBD": "BR|BRL|BRA",
    "CATO": "Canada|CA|CAD|CAN|TRB|CATO",
    "CLSA": "CL|CLP|CHL",
    "CZPR": "CZ|CZK|CZE",
    "DEFR": "DE|DEU|FRA",
    "DKCO": "Denmark|DK|DKK|DNK|DEN",
    "FIHE": "FI|FIN",
    "HKHK": "HK|HKD|HKG",
    "HUBU": "HU|HUF|HUN",
    "INMU": "IN|INR|IND",
    "ITMI": "IT|ITA|ITL",
    "KRSE": "KR|KRW|KOR",
    "MXMC": "MX|MXN|MEX",
    "NOOS": "Norway|NO|NOK|NOR",
    "NZWE": "NZ|NZD|NZL",
    "PLWA": "PL|PLN|POL",
    "SEST": "Sweden|SE|SEK|SWE|SS|SEST",
    "SGSI": "SG|SGD|SGP",
    "THBA": "TH|THB|THA",
    "TRIS": "TR|TRY|TUR|TRIS",
    "TWTA": "TW|TWD|TWN",
    "ZAJO": "ZA|ZAR|ZAF|SA",
}
_LISTED = {
    "US-SET": ("UnitedStates.Settlement", "US-SET|US|USD|USA|USNY|NYB|US settlement"),
    "US-GOV": ("UnitedStates.GovernmentBond", "US-GOV|US government bond market"),
    "US-LIBOR": ("UnitedStates.LiborImpact", "US with Libor impact"),
    "XSHG": ("China.SSE", "CN|CNY|CNH|CHN"),
    "XBSE": ("Romania.BVB", "RO|RON|ROU"),
    "XASX": ("Australia.ASX", "XASX"),
    "XETR": ("Germany.Xetra", "XETR"),
    "XFRA": ("Germany.FrankfurtStockExchange", "XFRA"),
    "XTSE": ("Canada.TSX", "XTSE"),
}
"""Those that a book does not know by name, so it lists their holidays. With QuantLib's name for each."""
SPELLINGS = _BUILT_IN | {code: spellings for code, (_, spellings) in _LISTED.items()}
_REACH = MAX_YEARS * DAYS_A_YEAR


class Calendars:
    """A calendar's name is the book's: codes joined by +."""

    def __init__(self, today: int, adjustment_files: Iterable[Path]) -> None:
        self.today = today
        self._library = Holidays(today, MarketDates())
        self._codes = {name: code for code, spellings in SPELLINGS.items() for name in spellings.split("|")}
        self._bases: dict[str, str] = {}
        """Of each calendar that the user defines."""
        self._closed: dict[str, set[int]] = defaultdict(set)
        self._opened: dict[str, set[int]] = defaultdict(set)
        self._names: dict[str, str] = {}
        self._calendars: dict[str, Calendar] = {}
        self._for_quantlib: dict[str, Any] = {}
        for path in adjustment_files:
            with inside(path):
                self._read_adjustments(path)

    def name(self, text: str) -> str:
        if text not in self._names:
            parts = [part.strip() for part in re.split("[,()]", text.replace("JoinHolidays", "")) if part.strip()]
            if unknown := [part for part in parts if part not in self._codes]:
                raise UnfitError(f"{quoted(unknown[0])} is not a calendar that the import knows")
            codes = dict.fromkeys(self._codes[part] for part in parts if self._codes[part] != NO_CALENDAR)
            self._names[text] = "+".join(codes) or NO_CALENDAR
        return self._names[text]

    def of_currencies(self, *currencies: str) -> str:
        return self.name(",".join(each if each in self._codes else "WeekendsOnly" for each in currencies))

    def __getitem__(self, name: str) -> Calendar:
        if name not in self._calendars:
            self._calendars[name] = Calendar(self.today, [self._closures(code) for code in _codes_in(name)])
        return self._calendars[name]

    def day(self, text: str) -> int:
        """A date that the calendars reach."""
        if abs((day := values.day(text)) - self.today) > _REACH:
            raise UnfitError(f"{quoted(text)} is not within {MAX_YEARS} years of the valuation date")
        return day

    def adjust(self, name: str, day: int, convention: str = "following") -> int:
        return int(self[name].adjust(np.array(day), convention))

    def advance(self, name: str, day: int, period: str, convention: str = "following", sign: int = 1) -> int:
        """A period in days counts business days."""
        if period.endswith("d") and (count := int(period[:-1])):
            if count > DAYS_A_YEAR:
                return self.adjust(name, day + sign * count, convention)
            return int(self[name].advance(np.array(day), sign * count))
        return self.adjust(name, values.after(day, period, sign), convention)

    def quoted_day(self, name: str, text: str) -> int:
        """The day that a quote's date or tenor stands for."""
        return self.advance(name, self.today, values.tenor(text)) if values.is_tenor(text) else self.day(text)

    def for_quantlib(self, name: str) -> Any:
        """A calendar of its own, since a holiday added to one of QuantLib's would reach the whole process."""
        if name not in self._for_quantlib:
            calendar = self._for_quantlib[name] = QuantLib.BespokeCalendar(name)
            if name != NO_CALENDAR:
                calendar.addWeekend(QuantLib.Saturday)
                calendar.addWeekend(QuantLib.Sunday)
            closures = [self._closures(code) for code in _codes_in(name)]
            for day in {day for each in closures for day in (*each.closed, *each.opened)}:
                change = calendar.removeHoliday if self[name].is_open(np.array(day)) else calendar.addHoliday
                change(quantlib_date(day))
        return self._for_quantlib[name]

    def sections(self, names: Iterable[str], first: int, last: int) -> dict[str, dict[str, list[str]]]:
        """What the book's market must say of these calendars, from the first day to the last."""
        sections: dict[str, dict[str, list[str]]] = {"holidays": {}, "business_days": {}, "calendars": {}}
        for code in sorted({code for name in names for code in _codes_in(name)} - {WEEKENDS}):
            closures = self._closures(code)
            closed, opened = ([values.iso(day) for day in days if first <= day <= last] for days in closures)
            if code not in _BUILT_IN:
                sections["calendars"][code] = closed
            elif added := sorted(self._closed[code] - self._opened[code]):
                sections["holidays"][code] = [values.iso(day) for day in added]
            if opened:
                sections["business_days"][code] = opened
        return {key: section for key, section in sections.items() if section}

    def _closures(self, code: str) -> Closures:
        if code in self._bases:
            closed = {day for base in _codes_in(self.name(self._bases[code])) for day in self._closures(base).closed}
        elif code in _LISTED:
            closed = _holidays(_LISTED[code][0], self.today)
        else:
            closed = set() if code == WEEKENDS else set(self._library[code].closed)
        opened = self._opened[code]
        return Closures(tuple(sorted((closed | self._closed[code]) - opened)), tuple(sorted(opened)))

    def _read_adjustments(self, path: Path) -> None:
        for element in read_xml(path, "CalendarAdjustments").iterfind("Calendar"):
            name, base = element.get("name", "").strip(), element.findtext("BaseCalendar", "").strip()
            if self._codes.get(name) == WEEKENDS or (base in self._codes and name not in self._codes):
                # The prefix keeps it apart from a book's own names, such as LONDON.
                code = self._codes[name] = f"ORE-{squeezed(name)}"
                self._bases[code] = base if base != name else ""
            if name in self._codes:
                for tag, days in (("AdditionalHolidays", self._closed), ("AdditionalBusinessDays", self._opened)):
                    days[self._codes[name]].update(value_of(each, self.day) for each in element.iterfind(f"{tag}/Date"))


def quantlib_date(day: int | None) -> Any:
    return QuantLib.Date() if day is None else QuantLib.Date(day + values.SERIAL_OF_1970)


def _codes_in(name: str) -> list[str]:
    return [code for code in name.split("+") if code != NO_CALENDAR]


def _holidays(library_name: str, today: int) -> set[int]:
    country, _, market = library_name.partition(".")
    kind = getattr(QuantLib, country)
    first, last = max(today - _REACH, values.day("19020101")), min(today + _REACH, values.day("21981231"))
    dates = kind(getattr(kind, market)).holidayList(quantlib_date(first), quantlib_date(last))
    return {date.serialNumber() - values.SERIAL_OF_1970 for date in dates}
