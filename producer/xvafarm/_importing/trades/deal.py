"""One of ORE's trades, as the trades of a book and what those need of the market."""

from dataclasses import dataclass, field
from typing import Any

from xvafarm._importing.files.calendars import Calendars
from xvafarm._importing.files.conventions import Conventions, RateIndex
from xvafarm._importing.files.values import iso

Terms = dict[str, Any]


@dataclass(frozen=True)
class Context:
    today: int
    calendars: Calendars
    conventions: Conventions
    exercises_breaks: bool


@dataclass(slots=True)
class Deal:
    id: str
    file: str
    netting_set: str = ""
    counterparty: str = ""
    tags: dict[str, str] = field(default_factory=dict)
    parts: list[Terms] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    fault: str | None = None
    currencies: set[str] = field(default_factory=set)
    calendars: set[str] = field(default_factory=set)
    indices: dict[RateIndex, int] = field(default_factory=dict)
    """With the earliest day whose fixing may be needed."""
    equity: tuple[str, str] | None = None
    """Its name, and the currency in which the trade takes it to be."""
    option_on: tuple[str, ...] = ()
    """The equity, or the two currencies."""
    first_day: int = 2**31
    last_day: int = 0
    """Of any of its dates."""
    expiry: int = 0
    """Of its forward or option."""

    @property
    def part_ids(self) -> list[str]:
        return [self.id] if len(self.parts) == 1 else [f"{self.id}/{n}" for n in range(1, len(self.parts) + 1)]

    def spans(self, first: int, last: int) -> None:
        self.first_day, self.last_day = min(self.first_day, first), max(self.last_day, last)

    def add_payment(self, amount: float, currency: str, day: int, today: int) -> None:
        """ORE counts a payment of today as made."""
        if amount and day > today:
            self.parts.append({"type": "payment", "amount": amount, "currency": currency, "expiry": iso(day)})
            self.currencies.add(currency)
            self.spans(day, day)
