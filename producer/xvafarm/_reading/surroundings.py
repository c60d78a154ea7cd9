"""What the rest of the book says, before it is validated, that helps to read a table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from xvafarm._reading.named_tables import value_at
from xvafarm_models.book.currencies import PER_DOLLAR


@dataclass(frozen=True)
class Surroundings:
    this_year: int
    """0 if it is not known. It helps to tell date orders."""
    currency: str
    currencies: frozenset[str]
    assets: Mapping[str, Any]
    foreign_names: frozenset[str]
    """Those outside ASCII that a table may refer to. They help to tell code pages."""
    needs_capital: bool = False
    """Whether an analytic reads the counterparties' sectors and risk weights."""

    @classmethod
    def of(cls, document: Mapping[str, Any]) -> "Surroundings":
        curves, assets = (_entries(document, "market", key) for key in ("curves", "assets"))
        names = (*_entries(document, "counterparties"), *_entries(document, "netting_sets"), *assets)
        foreign = frozenset(name for name in names if not name.isascii())
        documents = (document, *_entries(document, "scenarios").values())
        analytics = [each for part in documents for each in _entries(part, "analytics").values()]
        capital = any(
            value_at(each, ("model",)) == "regulatory" or value_at(each, ("kva",)) is not None for each in analytics
        )
        return cls(cls.year_of(document), str(document.get("currency")), frozenset(curves), assets, foreign, capital)

    @staticmethod
    def year_of(document: Mapping[str, Any]) -> int:
        year = str(document.get("as_of"))[:4]
        return int(year) if year.isdecimal() else 0

    def is_currency(self, text: str) -> bool:
        return text.upper() in PER_DOLLAR or text in self.currencies

    def pair(self, underlying: object) -> tuple[str, str] | None:
        """The base and the quote currency, if the underlying is an FX rate."""
        if not isinstance(underlying, str) or underlying in self.assets:
            return None
        if underlying in self.currencies:
            return underlying, self.currency
        match = re.fullmatch(r"(\w{3}) ?[/._\- ]? ?(\w{3})", underlying.upper())
        return (match[1], match[2]) if match and {match[1], match[2]} <= self.currencies else None

    def currencies_of(self, trade: Mapping[str, Any]) -> set[str]:
        """Those in which a trade is priced."""
        underlying = trade.get("underlying")
        if pair := self.pair(underlying):
            return set(pair)
        if underlying is not None:
            first = underlying[0] if isinstance(underlying, list) else underlying
            return {str(value_at(self.assets, (str(first), "currency")) or self.currency)}
        parts = [trade, *trade.get("legs", ())]
        stated = {str(part["currency"]) for part in parts if "currency" in part}
        return stated or (set(self.currencies) if any("index" in part for part in parts) else {self.currency})


def _entries(document: Mapping[str, Any], *place: str) -> Mapping[str, Any]:
    entries = value_at(document, place)
    return entries if isinstance(entries, Mapping) else {}
