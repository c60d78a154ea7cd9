"""A `ScheduleData`, and the dates that ORE makes of it."""

from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import QuantLib

from xvafarm._importing.files import values
from xvafarm._importing.files.calendars import Calendars, quantlib_date
from xvafarm._importing.files.fields import Fields, value_of
from xvafarm._importing.findings import UnfitError
from xvafarm_models.book.conventions import NO_CALENDAR
from xvafarm_models.numerics.arrays import Ints

_RULES = ("Forward", "Backward", "Zero", "ThirdWednesday", "Twentieth", "TwentiethIMM", "OldCDS", "CDS", "CDS2015")
_rule = values.one_of({name: name for name in _RULES})
_CONVENTIONS = {
    "following": QuantLib.Following,
    "modified_following": QuantLib.ModifiedFollowing,
    "preceding": QuantLib.Preceding,
    "unadjusted": QuantLib.Unadjusted,
}


class Rules(NamedTuple):
    start: int
    end: int
    period: str | None
    """None: one period from start to end."""
    calendar: str
    convention: str
    last_convention: str
    rule: str
    end_of_month: bool
    first_date: int | None
    last_date: int | None

    @property
    def written(self) -> tuple[int, ...]:
        return tuple(day for day in (self.start, self.end, self.first_date, self.last_date) if day is not None)


class Listed(NamedTuple):
    written: tuple[int, ...]
    period: str | None
    calendar: str
    convention: str


@dataclass(frozen=True)
class OreSchedule:
    blocks: tuple[Rules | Listed, ...]
    calendar: str
    """On which it pays, unless the leg names another."""
    convention: str

    @property
    def simple(self) -> Rules | None:
        """Its rules, if a book has the same."""
        rules = self.blocks[0]
        if len(self.blocks) > 1 or not isinstance(rules, Rules) or rules.rule not in ("Forward", "Backward"):
            return None
        is_special = rules.end_of_month or rules.first_date is not None or rules.last_date is not None
        return None if is_special or rules.period is None or rules.last_convention != rules.convention else rules

    def days(self, calendars: Calendars) -> Ints:
        """Adjusted, and in order."""
        return np.unique(np.concatenate([_days(block, calendars) for block in self.blocks]))


def read_schedule(element: Element, calendars: Calendars) -> OreSchedule:
    fields = Fields(element, "", repeated="Rules Dates", idle="Derived")
    blocks: list[Rules | Listed] = [_rules(each, calendars) for each in fields.all("Rules")]
    blocks += [_listed(each, calendars) for each in fields.all("Dates")]
    if not blocks:
        raise UnfitError(f"{element.tag} has neither Rules nor Dates")
    calendar, convention = blocks[0].calendar, blocks[0].convention
    return OreSchedule(
        tuple(blocks),
        calendar if all(block.calendar == calendar for block in blocks) else NO_CALENDAR,
        convention if all(block.convention == convention for block in blocks) else "unadjusted",
    )


def _period(text: str) -> str | None:
    """1T is ORE's word for one period over the whole term."""
    return None if text == "1T" or not int((tenor := values.tenor(text))[:-1]) else tenor


def _rules(element: Element, calendars: Calendars) -> Rules:
    fields = Fields(
        element,
        "StartDate EndDate Tenor Calendar Convention TermConvention Rule EndOfMonth FirstDate LastDate",
        idle="AdjustEndDateToPreviousMonthEnd EndOfMonthConvention RemoveFirstDate RemoveLastDate",
    )
    start, end = fields.need("StartDate", calendars.day), fields.need("EndDate", calendars.day)
    if start >= end:
        raise UnfitError(f"StartDate {values.iso(start)} is not before EndDate {values.iso(end)}")
    fields.need("Tenor", str)
    convention = fields.get("Convention", values.convention, "modified_following")
    return Rules(
        start,
        end,
        fields.get("Tenor", _period, None),
        fields.get("Calendar", calendars.name, NO_CALENDAR),
        convention,
        fields.get("TermConvention", values.convention, convention),
        fields.get("Rule", _rule, "Forward"),
        fields.get("EndOfMonth", values.flag, False),
        fields.get("FirstDate", calendars.day, None),
        fields.get("LastDate", calendars.day, None),
    )


def _listed(element: Element, calendars: Calendars) -> Listed:
    fields = Fields(element, "Calendar Convention Tenor EndOfMonth Dates", idle="IncludeDuplicateDates")
    days = tuple(value_of(each, calendars.day) for each in fields.listing("Dates", "Date"))
    if not days:
        raise UnfitError("Dates has no Date")
    calendar = fields.get("Calendar", calendars.name, NO_CALENDAR)
    convention = fields.get("Convention", values.convention, "modified_following")
    return Listed(days, fields.get("Tenor", _period, None), calendar, convention)


def _days(block: Rules | Listed, calendars: Calendars) -> Ints:
    if isinstance(block, Listed):
        return calendars[block.calendar].adjust(np.array(block.written), block.convention)
    try:
        schedule = QuantLib.Schedule(
            quantlib_date(block.start),
            quantlib_date(block.end),
            QuantLib.Period(block.period or "0d"),
            calendars.for_quantlib(block.calendar),
            _CONVENTIONS[block.convention],
            _CONVENTIONS[block.last_convention],
            getattr(QuantLib.DateGeneration, block.rule if block.period else "Zero"),
            block.end_of_month,
            quantlib_date(block.first_date),
            quantlib_date(block.last_date),
        )
    except RuntimeError as error:
        raise UnfitError(f"the Rules give no schedule: {error}") from None
    return np.array([date.serialNumber() - values.SERIAL_OF_1970 for date in schedule.dates()])
