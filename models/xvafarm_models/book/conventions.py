"""The names of day counts, adjustments, stubs and calendars, in their usual spellings."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

NO_CALENDAR, WEEKENDS = "none", "weekends"

_DAY_COUNTS = {
    "act/360": "actual/360, a/360",
    "act/365f": "act/365, actual/365, actual/365f, actual/365 fixed, act/365 fixed, a/365, a/365f",
    "30/360": "30/360 bond basis, bond basis, 360/360, 30a/360",
    "30e/360": "eurobond basis, 30e/360 eurobond basis, 30/360 eurobond basis, 30/360 icma, 30/360 european",
    "act/act": "actual/actual, act/act isda, actual/actual isda",
}
_ADJUSTMENTS = {
    "modified_following": "mf, mod following, mod fol, mod foll, mod follow",
    "following": "f, fol, foll, follow",
    "preceding": "p, prec, previous",
    "unadjusted": "u, none, no adjustment",
}
_STUBS = {
    "short_front": "short initial, short first, short start, front short",
    "long_front": "long initial, long first, long start, front long",
    "short_back": "short final, short last, short end, back short",
    "long_back": "long final, long last, long end, back long",
}
CALENDARS = {
    NO_CALENDAR: "null, null calendar",
    WEEKENDS: "weekend, weekends only",
    "EUTA": "TARGET, TARGET2, T2, TGT",
    "USGS": "SIFMA, US government securities, US-SOFR, SOFR",
    "USNY": "New York, NYC, NY, NYB, Federal Reserve, US-FED",
    "NYSE": "XNYS",
    "GBLO": "London, LON, LDN, LNB, UK",
    "JPTO": "Tokyo, TKY, TYO, TKB, Japan",
    "CHZU": "Zurich, Zürich, ZUR, ZRH, ZUB, Switzerland",
    "ATVI": "Vienna",
    "AUSY": "Sydney, SYD",
    "BRBD": "Brazil",
    "CATO": "Toronto, TOR",
    "CLSA": "Santiago",
    "CNBE": "Beijing",
    "CZPR": "Prague",
    "DEFR": "Frankfurt",
    "DKCO": "Copenhagen",
    "FIHE": "Helsinki",
    "FRPA": "Paris",
    "HKHK": "Hong Kong",
    "HUBU": "Budapest",
    "INMU": "Mumbai",
    "ITMI": "Milan",
    "KRSE": "Seoul",
    "MXMC": "Mexico City",
    "NOOS": "Oslo",
    "NZAU": "Auckland",
    "NZWE": "Wellington",
    "PLWA": "Warsaw",
    "ROBU": "Bucharest",
    "SEST": "Stockholm",
    "SGSI": "Singapore",
    "THBA": "Bangkok",
    "TRIS": "Istanbul",
    "TWTA": "Taipei",
    "ZAJO": "Johannesburg",
}
"""By FpML code, the other names."""


def squeezed(text: str) -> str:
    """In capitals, without spaces or punctuation."""
    return "".join(filter(str.isalnum, text.upper()))


def _by_spelling(names: Mapping[str, str]) -> dict[str, str]:
    return {squeezed(spelling): name for name, others in names.items() for spelling in (name, *others.split(","))}


def _any_spelling(names: Mapping[str, str]) -> BeforeValidator:
    spellings = _by_spelling(names)

    def name_of(value: object) -> object:
        return spellings.get(squeezed(value), value) if isinstance(value, str) and value not in names else value

    return BeforeValidator(name_of)


DayCount = Annotated[Literal["act/360", "act/365f", "30/360", "30e/360", "act/act"], _any_spelling(_DAY_COUNTS)]
Adjustment = Annotated[
    Literal["modified_following", "following", "preceding", "unadjusted"], _any_spelling(_ADJUSTMENTS)
]
Stub = Annotated[Literal["short_front", "long_front", "short_back", "long_back"], _any_spelling(_STUBS)]
Lag = Annotated[int, Field(ge=0, le=60)]
"""In business days."""

_CALENDAR_CODES = _by_spelling(CALENDARS)


@lru_cache(maxsize=1024)
def calendar_codes(text: str) -> tuple[str, ...]:
    """The calendars that `text` joins. A name that is not built in stays, in capitals."""
    names = (squeezed(name) for name in re.split("[+,]", text))
    return tuple(sorted({_CALENDAR_CODES.get(name, name) for name in names}))
