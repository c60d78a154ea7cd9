"""From what a trade says of its legs to legs with every convention settled.

A term comes from the first of these that states it: the leg, its trade, and the standard swap of the leg's index. A
fixed leg takes the standard swap of the first floating leg's.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from xvafarm_models.book.book import Book
from xvafarm_models.book.conventions import NO_CALENDAR, calendar_codes
from xvafarm_models.book.indices import Index, find_index
from xvafarm_models.book.swaps import Conventions, SwapTerms
from xvafarm_models.book.times import DAYS_A_YEAR, add_tenor, date_of, day_of
from xvafarm_models.errors import LackError, Path, TermError, UnknownNameError
from xvafarm_models.market.calendars import calendar_of
from xvafarm_models.market.legs import OWN_PERIOD, Leg, RateOption, Steps, spot_day
from xvafarm_models.market.schedules import DateRules, Schedule, adjusted_and_paid, rolls_onto

Moment = str | float | None
"""A tenor, years from today, or unsaid."""

_SHARED = (*Conventions.model_fields, "notional", "exchange_notional")
_STUB_TERMS = ("stub", "first_regular_date", "last_regular_date")
_DEFAULTS = {"adjustment": "modified_following", "stub": "short_front", "payment_lag": 0}
_PLAIN = _DEFAULTS | {"calendar": NO_CALENDAR, "stub": "short_back", "day_count": "act/365f"}


class _Stated(NamedTuple):
    """What the trade says of one leg."""

    path: Path
    """Leads from the trade to the leg's own terms."""
    index: str | None  # type: ignore[assignment]
    terms: dict[str, Any]


class Settling:
    """Raises `TermError` or `UnknownNameError` on a term that cannot be honoured."""

    def __init__(self, book: Book, trade: SwapTerms) -> None:
        self._book, self._trade = book, trade
        self.is_plain = trade.index is None and trade.legs is None
        self._stated = self._listed_legs() if trade.legs else self._fixed_and_floating()
        self.index = next((book.market.index(leg.index) for leg in self._stated if leg.index), None)
        """That of the first floating leg."""
        self._origin = spot_day(book, self.index, book.today) if self.index else book.today

    def day(self, time: str | float) -> int:
        """A tenor counts from the spot date, if there is an index."""
        return _after(self._origin, time) if isinstance(time, str) else self._book.today + round(time * DAYS_A_YEAR)

    def legs(self, start: Moment, end: Moment) -> tuple[Leg, ...]:
        """`start` and `end` serve the legs that state none."""
        legs = tuple(self._settled(stated, start, end) for stated in self._stated)
        if (currency := self._trade.currency) and all(leg.currency != currency for leg in legs):
            raise TermError(("currency",), f"is {currency}, but the trade pays in {legs[0].currency}")
        return legs

    def _fixed_and_floating(self) -> list[_Stated]:
        trade, shared = self._trade, _stated(self._trade, _SHARED)
        pays_fixed = trade.pay == "fixed"
        fixed = {"side": "pay" if pays_fixed else "receive", "fixed_rate": trade.fixed_rate}
        floating = {"side": "receive" if pays_fixed else "pay", "spread": trade.floating_spread, "fixing": trade.fixing}
        key = OWN_PERIOD if trade.index is None else self._index_key((), trade.index)
        return [
            _Stated((), None, shared | self._by_kind(None) | fixed),
            _Stated((), key, shared | self._by_kind(key) | floating),
        ]

    def _listed_legs(self) -> list[_Stated]:
        legs, shared = [], _stated(self._trade, _SHARED)
        for number, leg in enumerate(self._trade.legs or ()):
            own = {name: value for name, value in vars(leg).items() if value is not None}
            key = None if leg.index is None else self._index_key(("legs", number), leg.index)
            # A leg's own rule for stubs replaces the trade's whole.
            inherited = shared if own.keys().isdisjoint(_STUB_TERMS) else shared | dict.fromkeys(_STUB_TERMS)
            legs.append(_Stated(("legs", number), key, inherited | self._by_kind(key) | own))
        if self._trade.fixing is not None:
            term_legs = [leg for leg in legs if leg.index and not self._book.market.index(leg.index).is_overnight]
            if len(term_legs) != 1 or "fixing" in term_legs[0].terms:
                raise TermError(("fixing",), "does not say which leg's it is; write it on a leg with a term index")
            term_legs[0].terms["fixing"] = self._trade.fixing
        return legs

    def _by_kind(self, index: str | None) -> dict[str, Any]:
        """What the trade says of its fixed legs, or of its floating ones."""
        trade, terms = self._trade, {}
        if period := trade.fixed_period if index is None else trade.floating_period:
            terms["period"] = period
        if day_count := trade.fixed_day_count if index is None else trade.floating_day_count:
            terms["day_count"] = day_count
        return terms

    def _index_key(self, path: Path, name: str) -> str:
        if (key := find_index(name, self._book.market.indices)) is None:
            raise UnknownNameError((*path, "index"), "index", name)
        return key

    def _settled(self, stated: _Stated, start: Moment, end: Moment) -> Leg:
        index = self._book.market.index(stated.index) if stated.index else None
        terms = self._standard(index) | stated.terms
        start, end = terms.get("start", start), terms.get("expiry", end)
        if index is None and self.index is None and not self.is_plain:
            self._require(stated, terms | {"start": start}, ("start", "calendar", "period", "day_count"))
        if "notional" not in terms:
            raise TermError((*stated.path, "notional"), "is required")
        if index and index.is_overnight and terms.get("fixing") is not None:
            raise TermError(
                (*stated.path, "fixing"), f"{stated.index} compounds a fixing a day; give them in market.fixings"
            )
        assert end is not None
        schedule = self._schedule(stated.path, terms, self._origin if start is None else self.day(start), self.day(end))
        size = self._trade.quantity * (1 if terms["side"] == "receive" else -1)
        return Leg(
            self._currency(stated, index),
            schedule,
            terms["day_count"],
            self.steps(terms["notional"], size),
            self.steps(terms.get("fixed_rate" if stated.index is None else "spread", 0.0), 1.0),
            stated.index,
            terms.get("fixing"),
            terms.get("exchange_notional", False),
            stated.path,
            self._bounds(stated),
        )

    def _bounds(self, stated: _Stated) -> tuple[RateOption, ...]:
        """A capped rate is the rate less a caplet, and a floored one the rate plus a floorlet."""
        if stated.index is None:
            return ()
        cap, floor = (stated.terms.get(name, getattr(self._trade, name, None)) for name in ("cap", "floor"))
        bounds = ((1.0, cap, -1.0), (-1.0, floor, 1.0))
        options = tuple(RateOption(sign, self.steps(at), weight) for sign, at, weight in bounds if at is not None)
        if len(options) == 2 and _crosses(options[0].strike, options[1].strike):
            raise TermError((*stated.path, "floor"), "is above the cap")
        return options

    def _standard(self, index: Index | None) -> dict[str, Any]:
        if self.index is None:
            return _PLAIN if self.is_plain else _DEFAULTS
        return _standard_terms(index or self.index, floating=index is not None)

    def _require(self, stated: _Stated, terms: Mapping[str, Any], names: Sequence[str]) -> None:
        for name in names:
            if terms.get(name) is None:
                raise TermError((*stated.path, name), "is required, since no leg has an index to take it from")

    def _currency(self, stated: _Stated, index: Index | None) -> str:
        own: str | None = stated.terms.get("currency")
        if index and own not in (None, index.currency):
            raise TermError((*stated.path, "currency"), f"is {own}, but {stated.index} is a rate in {index.currency}")
        if index:
            return index.currency
        if self.index and not self._trade.legs:
            return self.index.currency
        implied = self.index.currency if self.index else self._book.currency if self.is_plain else None
        currency = own or self._trade.currency or implied
        self._require(stated, {"currency": currency}, ("currency",))
        return str(currency)

    def _schedule(self, path: Path, terms: Mapping[str, Any], start: int, end: int) -> Schedule:
        rules = DateRules(calendar_codes(terms["calendar"]), terms["adjustment"], terms["payment_lag"])
        try:
            calendar_of(self._book, rules.calendar)
        except KeyError as error:
            raise UnknownNameError((*path, "calendar"), "calendar", error.args[0]) from None
        if (
            not self.is_plain
            and adjusted_and_paid(self._book, rules, start)[0] >= adjusted_and_paid(self._book, rules, end)[0]
        ):
            raise TermError(path, f"the start, {date_of(start)}, is not a business day before the end, {date_of(end)}")
        stub, month_ends = terms["stub"], terms.get("end_of_month", False)
        first, last = terms.get("first_regular_date"), terms.get("last_regular_date")
        if first is None and last is None:
            anchor, long = end if stub.endswith("front") else start, (stub == "long_front", stub == "long_back")
            return Schedule(start, end, anchor, start, end, month_ends, *long, terms["period"], rules)
        earliest, latest = start if first is None else self.day(first), end if last is None else self.day(last)
        schedule = Schedule(start, end, earliest, earliest, latest, month_ends, False, False, terms["period"], rules)
        return _anchored(schedule, (*path, "last_regular_date" if first is None else "first_regular_date"))

    def steps(self, given: float | dict[float, float], size: float = 1.0) -> Steps:
        if isinstance(given, dict):
            return tuple((self.day(years), size * value) for years, value in given.items())
        return size * given


def last_payment(book: Book, legs: Sequence[Leg]) -> float:
    last = max(adjusted_and_paid(book, leg.schedule.rules, leg.schedule.end)[1] for leg in legs)
    return (last - book.today) / DAYS_A_YEAR


def largest_notional(leg: Leg) -> float:
    return max(abs(value) for _, value in leg.notional) if isinstance(leg.notional, tuple) else abs(leg.notional)


def require_rate_model(book: Book, currency: str) -> None:
    if (curve := book.market.curves.get(currency)) and not (curve.hull_white or curve.vasicek):
        raise LackError((), f"an option on rates needs a volatility, and market.curves.{currency} has no hull_white")


def _crosses(cap: Steps, floor: Steps) -> bool:
    caps, floors = (steps if isinstance(steps, tuple) else ((0, steps),) for steps in (cap, floor))

    def at(steps: tuple[tuple[int, float], ...], day: int) -> float:
        return next((value for since, value in reversed(steps) if since <= day), steps[0][1])

    return any(at(floors, day) > at(caps, day) for day, _ in (*caps, *floors))


def _anchored(schedule: Schedule, path: Path) -> Schedule:
    """Rolled from the end of the regular periods that leads to the other: 31 August to 28 February, but not back."""
    earliest, latest = schedule.earliest_roll, schedule.latest_roll
    span = f"the regular periods run from {date_of(earliest)} to {date_of(latest)}"
    if not schedule.start <= earliest <= latest <= schedule.end:
        raise TermError(path, f"{span}, which is not within {date_of(schedule.start)} to {date_of(schedule.end)}")
    if rolls_onto(schedule, latest):
        return schedule
    if rolls_onto(backward := schedule._replace(anchor=latest), earliest):
        return backward
    raise TermError(path, f"{span}, which is not a whole number of periods of {schedule.period}")


def _stated(trade: SwapTerms, names: Sequence[str]) -> dict[str, Any]:
    fields = vars(trade)
    return {name: fields[name] for name in names if fields[name] is not None}


@lru_cache(maxsize=256)
def _standard_terms(index: Index, floating: bool) -> dict[str, Any]:
    period, day_count = (index.floating_period, index.day_count) if floating else ("1y", index.fixed_day_count)
    return _DEFAULTS | {
        "period": period,
        "day_count": day_count,
        "calendar": index.calendar,
        "payment_lag": index.payment_lag,
    }


@lru_cache(maxsize=4096)
def _after(day: int, tenor: str) -> int:
    return day_of(add_tenor(date_of(day), tenor))
