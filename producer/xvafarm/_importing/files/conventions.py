"""Day counts, interest-rate indices and currency pairs: those built into ORE, and those of `conventions.xml`."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from xvafarm._importing.files import values
from xvafarm._importing.files.calendars import Calendars
from xvafarm._importing.files.fields import Fields, loose
from xvafarm._importing.files.xml import read_xml
from xvafarm._importing.findings import UnfitError
from xvafarm_models.book.indices import OVERNIGHT
from xvafarm_models.book.suggestions import quoted

_DAY_COUNTS = {
    "act/360": "A360|Actual/360|ACT/360",
    "act/365f": "A365F|A365|Actual/365 (Fixed)|ACT/365.FIXED|ACT/365|ACT/365L",
    "30/360": "30/360 (Bond Basis)",
    "30e/360": "30E/360|30E/360 (Eurobond Basis)|30/360 AIBD (Euro)|30E/360.ICMA|30E/360 ICMA",
    "act/act": "ACT/ACT|ActActISDA|ACT/ACT.ISDA|Actual/Actual (ISDA)|ActualActual (ISDA)|ACT",
}
US_30_360, GERMAN_30_360 = "30/360 US", "30E/360 ISDA"
day_count = values.one_of(_DAY_COUNTS)
leg_day_count = values.one_of(
    _DAY_COUNTS
    | {
        US_30_360: "30/360|T360|30/360 US|30/360 (US)|30U/360|30US/360|ACT/nACT",
        GERMAN_30_360: "30E/360.ISDA|30E/360E|30E/360 ISDA|30/360 German",
    }
)
"""The last two are not a book's. They differ from its own only at the end of February."""

INDICES = {
    # By family: ORE's name for the calendar, the day count, and the days from a fixing to its start.
    "EUR-EONIA": ("EUR", "A360", 0),
    "EUR-ESTER": ("EUR", "A360", 0),
    "USD-FEDFUNDS": ("US-FED", "A360", 0),
    "USD-SOFR": ("US-SOFR", "A360", 0),
    "GBP-SONIA": ("GBP", "A365", 0),
    "JPY-TONAR": ("JPY", "A365", 0),
    "CHF-SARON": ("CHF", "A360", 0),
    "CHF-TOIS": ("CHF", "A360", 1),
    "AUD-AONIA": ("AUD", "A365", 0),
    "CAD-CORRA": ("CAD", "A365", 0),
    "DKK-DKKOIS": ("DKK", "A360", 1),
    "SEK-SIOR": ("SEK", "A360", 1),
    "NZD-OCR": ("NZD", "A365", 0),
    "PLN-POLONIA": ("PLN", "A365", 1),
    "SGD-SORA": ("SGD", "A365", 0),
    "HKD-HONIA": ("HKD", "A365", 0),
    "THB-THOR": ("THB", "A365", 0),
    # A name that ends in a hyphen takes a tenor.
    "EUR-EURIBOR-": ("EUR", "A360", 2),
    "EUR-LIBOR-": ("GBP,EUR", "A360", 2),
    "USD-LIBOR-": ("GBP", "A360", 2),
    "GBP-LIBOR-": ("GBP", "A365", 0),
    "CHF-LIBOR-": ("GBP", "A360", 2),
    "JPY-LIBOR-": ("GBP", "A360", 2),
    "JPY-TIBOR-": ("JPY", "A365", 2),
    "JPY-EYTIBOR-": ("JPY", "A360", 2),
    "USD-SOFR-": ("US-SOFR", "A360", 2),
    "AUD-BBSW-": ("AUD", "A365", 0),
    "CAD-CDOR-": ("CAD", "A365", 0),
    "SEK-STIBOR-": ("SEK", "A360", 2),
    "NOK-NIBOR-": ("NOK", "A360", 2),
    "DKK-CIBOR-": ("DKK", "A360", 2),
    "NZD-BKBM-": ("NZD", "ACT/ACT", 2),
    "PLN-WIBOR-": ("PLN", "A365", 2),
    "CZK-PRIBOR-": ("CZK", "A360", 2),
    "HUF-BUBOR-": ("HUF", "A360", 2),
    "RON-ROBOR-": ("RON", "A360", 2),
    "HKD-HIBOR-": ("HKD", "A365", 0),
    "SGD-SIBOR-": ("SGD", "A365", 2),
    "SGD-SOR-": ("SGD", "A365", 2),
    "ZAR-JIBAR-": ("ZAR", "A365", 0),
    "KRW-CD-": ("KRW", "A365", 1),
    "TWD-TAIBOR-": ("TWD", "A365", 2),
    "THB-BIBOR-": ("THB", "A365", 2),
    "THB-THBFIX-": ("THB", "A365", 2),
    "MXN-TIIE-": ("MXN", "A360", 1),
}


class RateIndex(NamedTuple):
    name: str
    """In the book. It is ORE's, unless a leg fixes it with a lag of its own."""
    ore_name: str
    currency: str
    tenor: str
    calendar: str
    day_count: str
    spot_lag: int

    @property
    def is_overnight(self) -> bool:
        return self.tenor == OVERNIGHT


class Pair(NamedTuple):
    spot_days: int
    calendar: str
    convention: str


def index_key(name: str) -> str:
    """One spelling for each index."""
    return name.upper().replace("-1Y", "-12M").removesuffix("-1D").removesuffix("-ON")


class Conventions:
    def __init__(self, paths: Iterable[Path], calendars: Calendars) -> None:
        self._calendars = calendars
        self._defined: dict[str, Fields] = {}
        self._pairs: dict[frozenset[str], Fields] = {}
        self._indices: dict[str, RateIndex] = {}
        for element in (element for path in paths for element in read_xml(path, "Conventions")):
            if element.tag in ("IborIndex", "OvernightIndex"):
                self._defined[index_key(element.findtext("Id", "").strip())] = loose(element)
            elif element.tag == "FX":
                pair = frozenset(element.findtext(tag, "").strip() for tag in ("SourceCurrency", "TargetCurrency"))
                self._pairs.setdefault(pair, loose(element))

    def index(self, name: str) -> RateIndex:
        if (key := index_key(name)) not in self._indices:
            self._indices[key] = self._read_index(name, key)
        return self._indices[key]

    def pair(self, first: str, second: str) -> Pair:
        both = self._calendars.of_currencies(first, second)
        if (fields := self._pairs.get(frozenset((first, second)))) is None:
            return Pair(2, both, "following")
        return Pair(
            fields.get("SpotDays", values.business_days, 2),
            fields.get("AdvanceCalendar", self._calendars.name, "none"),
            fields.get("Convention", values.convention, "following"),
        )

    def _read_index(self, name: str, key: str) -> RateIndex:
        family, _, last = key.rpartition("-")
        has_tenor = "-" in family and last[:1].isdigit()
        if fields := self._defined.get(key) or (self._defined.get(family) if has_tenor else None):
            calendar, basis = fields.need("FixingCalendar", str), fields.need("DayCounter", str)
            lag = fields.need("SettlementDays", values.business_days)
        elif known := INDICES.get(f"{family}-" if has_tenor else key):
            calendar, basis, lag = known
        else:
            raise UnfitError(
                f"{quoted(name)} is not known; define it in the conventions as IborIndex or OvernightIndex"
            )
        tenor = values.tenor(last) if has_tenor else OVERNIGHT
        return RateIndex(name, name, key[:3], tenor, self._calendars.name(calendar), day_count(basis), lag)
