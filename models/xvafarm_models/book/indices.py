"""Interest-rate indices: those that are built in, their standard swaps, and how their names are written."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from xvafarm_models.book.conventions import DayCount, squeezed

OVERNIGHT = "1d"


class Index(NamedTuple):
    currency: str
    tenor: str
    calendar: str
    day_count: DayCount
    spot_lag: int
    fixed_day_count: DayCount
    """That of its standard swap, whose fixed leg pays yearly."""
    payment_lag: int = 0
    """That of its standard swap."""

    @property
    def is_overnight(self) -> bool:
        return self.tenor == OVERNIGHT

    @property
    def floating_period(self) -> str:
        """That of its standard swap."""
        return "1y" if self.is_overnight else self.tenor


BUILT_IN = {
    "SOFR": Index("USD", OVERNIGHT, "USGS", "act/360", 2, "act/360", payment_lag=2),
    "FEDFUNDS": Index("USD", OVERNIGHT, "USNY", "act/360", 2, "act/360", payment_lag=2),
    "ESTR": Index("EUR", OVERNIGHT, "EUTA", "act/360", 2, "act/360", payment_lag=1),
    "SONIA": Index("GBP", OVERNIGHT, "GBLO", "act/365f", 0, "act/365f"),
    "TONA": Index("JPY", OVERNIGHT, "JPTO", "act/365f", 2, "act/365f", payment_lag=2),
    "SARON": Index("CHF", OVERNIGHT, "CHZU", "act/360", 2, "act/360", payment_lag=2),
    **{f"EURIBOR{months}M": Index("EUR", f"{months}m", "EUTA", "act/360", 2, "30/360") for months in (1, 3, 6, 12)},
}
_OTHER_NAMES = {"ESTER": "ESTR", "EUROSTR": "ESTR", "TONAR": "TONA", "EFFR": "FEDFUNDS", "EURIBOR1Y": "EURIBOR12M"}
_COMPOUNDED = re.compile("(OIS)?(COMPOUND)?$")


def first_index(currency: str) -> str | None:
    """The index whose swaps a currency's curve is built from, unless it names another."""
    return next((name for name, index in BUILT_IN.items() if index.currency == currency), None)


@lru_cache(maxsize=1024)
def index_key(text: str) -> str:
    """The name of the built-in index that `text` spells, or else `text` in capitals without spaces or hyphens."""
    key = squeezed(text.replace("€", "E"))
    for currency, name in (("", key), (key[:3], key[3:])):
        name = _COMPOUNDED.sub("", name, count=1)
        name = _OTHER_NAMES.get(name, name)
        if name in BUILT_IN and currency in ("", BUILT_IN[name].currency):
            return name
    return key


def find_index(text: str, own: Mapping[str, Index]) -> str | None:
    """The key, among the built-in indices and one's `own`, of the one that `text` names."""
    key = index_key(text)
    if key in own or key in BUILT_IN:
        return key
    return next(
        (name for name, index in own.items() if index.currency + name == key or index.currency + key == name), None
    )
