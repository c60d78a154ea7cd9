"""Which days each calendar closes. QuantLib knows them; a job carries those that it needs, so no worker loads it."""

import datetime
from functools import cache

from xvafarm_models.book.conventions import calendar_codes
from xvafarm_models.book.market import Closures, MarketDates
from xvafarm_models.book.times import date_of, day_of
from xvafarm_models.market.calendars import REACH

_QUANTLIB = {
    "EUTA": "TARGET",
    # Unlike QuantLib's calendar of government bonds, this one closes on every Good Friday.
    "USGS": "UnitedStates.SOFR",
    "USNY": "UnitedStates.FederalReserve",
    "NYSE": "UnitedStates.NYSE",
    "GBLO": "UnitedKingdom.Settlement",
    "JPTO": "Japan",
    "CHZU": "Switzerland",
    "ATVI": "Austria.Settlement",
    "AUSY": "Australia.Settlement",
    "BRBD": "Brazil.Settlement",
    "CATO": "Canada.Settlement",
    "CLSA": "Chile",
    "CNBE": "China.IB",
    "CZPR": "CzechRepublic",
    "DEFR": "Germany.Settlement",
    "DKCO": "Denmark",
    "FIHE": "Finland",
    "FRPA": "France.Settlement",
    "HKHK": "HongKong",
    "HUBU": "Hungary",
    "INMU": "India",
    "ITMI": "Italy.Settlement",
    "KRSE": "SouthKorea.Settlement",
    "MXMC": "Mexico",
    "NOOS": "Norway",
    "NZAU": "NewZealand.Auckland",
    "NZWE": "NewZealand.Wellington",
    "PLWA": "Poland.Settlement",
    "ROBU": "Romania.Public",
    "SEST": "Sweden",
    "SGSI": "Singapore",
    "THBA": "Thailand",
    "TRIS": "Turkey",
    "TWTA": "Taiwan",
    "ZAJO": "SouthAfrica",
}
_FIRST, _LAST = day_of(datetime.date(1901, 1, 1)), day_of(datetime.date(2199, 12, 30))
_SERIAL_OF_1970 = 25_569


class Holidays(dict[str, Closures]):
    """By code. A calendar is looked up when it is first asked for, so most books never load the library."""

    def __init__(self, today: int, dates: MarketDates) -> None:
        self._today = today
        self._own, self._closed, self._opened = map(_by_code, (dates.calendars, dates.holidays, dates.business_days))
        self.looked_up: dict[str, list[str]] = {}
        """What the library said, as `market.calendars` would say it. A stored run keeps that, and so its dates."""

    @property
    def known(self) -> list[str]:
        return [*_QUANTLIB, *self._own]

    def __missing__(self, code: str) -> Closures:
        if code in self._own:
            closed = self._own[code]
        else:
            days = _library_holidays(code, max(self._today - REACH, _FIRST), min(self._today + REACH, _LAST))
            closed, self.looked_up[code] = set(days), [date_of(day).isoformat() for day in days]
        closed, opened = closed | self._closed.get(code, set()), self._opened.get(code, set())
        closures = self[code] = Closures(tuple(sorted(closed - opened)), tuple(sorted(opened)))
        return closures


def _by_code(calendars: dict[str, list[datetime.date]]) -> dict[str, set[int]]:
    days: dict[str, set[int]] = {}
    for name, dates in calendars.items():
        days.setdefault("+".join(calendar_codes(name)), set()).update(map(day_of, dates))
    return days


@cache
def _library_holidays(code: str, first: int, last: int) -> tuple[int, ...]:
    """The closed weekdays. Raises `KeyError` on an unknown code."""
    country, _, market = _QUANTLIB[code].partition(".")
    import QuantLib

    kind = getattr(QuantLib, country)
    calendar = kind(getattr(kind, market)) if market else kind()
    dates = calendar.holidayList(QuantLib.Date(first + _SERIAL_OF_1970), QuantLib.Date(last + _SERIAL_OF_1970))
    return tuple(date.serialNumber() - _SERIAL_OF_1970 for date in dates)
