"""The market's indices, calendars and fixings, each under one name."""

import datetime
from collections.abc import Iterator

from xvafarm_models.book.conventions import NO_CALENDAR, WEEKENDS, calendar_codes
from xvafarm_models.book.faults import Fault
from xvafarm_models.book.indices import BUILT_IN, Index, find_index, index_key
from xvafarm_models.book.market import IndexEntry, MarketDates
from xvafarm_models.book.parsing import Draft
from xvafarm_models.book.suggestions import listed, meant_name, quoted
from xvafarm_models.book.times import day_of, months_and_days, to_years
from xvafarm_models.market.holidays import Holidays
from xvafarm_models.messages import Message

_DEFINING = ("currency", "tenor", "calendar", "day_count", "spot_lag")
_ANY_DAY = datetime.date(2000, 1, 1)


class Definitions:
    """Adds its faults to the draft. An index that is at fault is in `faulty`, and not in `indices`."""

    def __init__(self, draft: Draft, today: int) -> None:
        self._draft, self._today, self._dates = draft, today, draft.dates or MarketDates()
        self.holidays = Holidays(today, self._dates)
        self.indices: dict[str, Index] = {}
        self.names: dict[str, str] = {}
        """By key, the name under `market.indices`."""
        self.faulty: set[str] = set()
        self.fixings: dict[str, dict[int, float]] = {}
        self.messages: list[Message] = []
        draft.faults += self._calendar_faults()
        for name, entry in draft.indices.items():
            draft.faults += [(("market", "indices", name, *path), text) for path, text in self._define(name, entry)]
        draft.faults += self._read_fixings()

    def is_faulty(self, name: str) -> bool:
        """Whether the index is at fault itself, or may be in a part that could not be read."""
        key = find_index(name, self.indices)
        return (key or index_key(name)) in self.faulty or (key is None and "indices" in self._draft.unread)

    def unknown_calendar(self, code: str) -> str:
        near = meant_name(code, self.holidays.known)
        hint = f"did you mean {near}?" if near else "use an FpML code such as GBLO, or define it in market.calendars"
        return f"unknown calendar {quoted(code)}; {hint}"

    def unknown_index(self, name: str) -> str:
        known = listed([*BUILT_IN, *sorted(self.names.keys() - BUILT_IN.keys())], 20)
        return f"unknown index {quoted(name)}; the book knows {known}. Define another in market.indices"

    def _calendar_faults(self) -> Iterator[Fault]:
        for section in ("calendars", "holidays", "business_days"):
            for name in getattr(self._dates, section):
                code, *others = calendar_codes(name)
                if others or code in (NO_CALENDAR, WEEKENDS):
                    yield ("market", section, name), "cannot be changed; name one market's calendar, or one of your own"
                elif code not in self.holidays.known:
                    yield ("market", section, name), self.unknown_calendar(name)
        for name, opened in self._dates.business_days.items():
            closed = (
                dates for other, dates in self._dates.holidays.items() if calendar_codes(other) == calendar_codes(name)
            )
            if both := sorted(set(opened).intersection(date for dates in closed for date in dates)):
                yield ("market", "business_days", name), f"opens {listed(map(str, both))}, which market.holidays closes"

    def _define(self, name: str, entry: IndexEntry | None) -> list[Fault]:
        key = find_index(str(name), self.indices) or index_key(str(name))
        faults = list(self._definition_faults(key, entry)) if entry else []
        if self.names.setdefault(key, name) != name:
            faults.append(((), f"is the same index as {self.names[key]}; keep one"))
        if entry is None or faults:
            self.faulty.add(key)
            return faults
        given = {term: value for term in _DEFINING if (value := getattr(entry, term)) is not None}
        self.indices[key] = (
            BUILT_IN[key]._replace(**given) if key in BUILT_IN else Index(**given, fixed_day_count=given["day_count"])
        )
        return []

    def _read_fixings(self) -> Iterator[Fault]:
        """Those after today are left out, so that one file serves a run as of any date."""
        unknown, last = [], self._draft.as_of or datetime.date.max
        for name, rates in self._dates.fixings.items():
            if (key := find_index(name, self.indices)) is None:
                unknown += [name] * (not self.is_faulty(name))
                continue
            history = self.fixings.get(key, {})
            for date, rate in rates.items():
                if date <= last and history.setdefault(day_of(date), rate) != rate:
                    text = f"is {rate:g}, but {history[day_of(date)]:g} under another spelling of {key}"
                    yield ("market", "fixings", name, str(date)), text
            self.fixings[key] = dict(sorted(history.items()))
        if unknown:
            text = f"market.fixings has {listed(unknown)}, which the book does not know as an index, and so ignores"
            self.messages.append(Message("warning", None, text))

    def _definition_faults(self, key: str, entry: IndexEntry) -> Iterator[Fault]:
        if built_in := BUILT_IN.get(key):
            if entry.currency not in (None, built_in.currency):
                yield ("currency",), f"is {entry.currency}, but {key} is a rate in {built_in.currency}"
            if entry.tenor and months_and_days(entry.tenor) != months_and_days(built_in.tenor):
                yield ("tenor",), f"is {entry.tenor}, but that of {key} is {built_in.tenor}"
        elif lacking := [term for term in _DEFINING if getattr(entry, term) is None]:
            yield (), f"is not one of {listed(BUILT_IN, 20)}, so it needs {listed(lacking)}"
        elif to_years(entry.tenor, _ANY_DAY) > 2.01:
            yield ("tenor",), "is over two years"
        for code in calendar_codes(entry.calendar) if entry.calendar is not None else ():
            if code not in (NO_CALENDAR, WEEKENDS, *self.holidays.known):
                yield ("calendar",), self.unknown_calendar(code)
