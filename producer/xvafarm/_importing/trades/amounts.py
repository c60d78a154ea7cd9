"""What may change from period to period: notionals, rates, spreads and strikes."""

from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from xvafarm._importing.files import values
from xvafarm._importing.files.calendars import Calendars
from xvafarm._importing.files.fields import Fields, value_of
from xvafarm._importing.findings import UnfitError
from xvafarm._importing.trades.schedules import OreSchedule
from xvafarm_models.numerics.arrays import Floats, Ints

_KINDS = ("FixedAmount", "RelativeToInitialNotional", "RelativeToPreviousNotional", "Annuity", "LinearToMaturity")
_kind = values.one_of({name: name for name in _KINDS})
_SLACK = 4
"""The days by which adjustment may shorten the time between two repayments."""


class Steps(NamedTuple):
    """One value a period, with the last for the rest; or values that each hold from a day."""

    amounts: tuple[float, ...]
    starts: tuple[int, ...] = ()
    """Of the amounts after the first."""

    @property
    def is_flat(self) -> bool:
        return len(set(self.amounts)) <= 1

    def by_period(self, schedule: OreSchedule, days: Ints, calendars: Calendars) -> Floats:
        if self.starts:
            starts = calendars[schedule.calendar].adjust(np.array(self.starts), schedule.convention)
            places = np.searchsorted(starts, days[:-1], side="right")
        else:
            places = np.minimum(np.arange(len(days) - 1), len(self.amounts) - 1)
        amounts: Floats = np.array(self.amounts)[places]
        return amounts


def read_steps(elements: Sequence[Element], calendars: Calendars) -> Steps | None:
    if not elements:
        return None
    tag, dates = elements[0].tag, [each.get("startDate", "").strip() for each in elements]
    if unknown := [name for each in elements for name in each.attrib if name != "startDate"]:
        raise UnfitError(f"{tag} has the attribute {unknown[0]}, which the import does not know")
    amounts = tuple(value_of(each, values.number) for each in elements)
    if len(elements) == 1 or not any(dates):
        return Steps(amounts)
    starts = [calendars.day(date) for date in dates[1:] if date]
    if dates[0] or len(starts) < len(elements) - 1 or starts != sorted(starts):
        raise UnfitError(f"each {tag} but the first needs a startDate, and in order")
    return Steps(amounts, tuple(starts))


def amortised(notionals: Floats, block: Element, days: Ints, interest: Floats | None) -> Floats:
    """`interest` is each period's coupon on a notional of 1, where that is fixed."""
    fields = Fields(block, "Type Value StartDate EndDate Frequency Underflow")
    kind = fields.need("Type", _kind)
    if kind == "Annuity" and interest is None:
        raise UnfitError("an Annuity amortisation of a floating leg is not supported")
    size = 0.0 if kind == "LinearToMaturity" else fields.need("Value", values.number)
    start, end = fields.get("StartDate", values.day, 0), fields.get("EndDate", values.day, int(days[-1]))
    active = [place for place in range(1, len(days) - 1) if start <= days[place] < end]
    due = _spaced(active, days, "0d" if kind == "Annuity" else fields.get("Frequency", values.tenor, "0d"))
    if not due:
        return notionals
    left, previous = notionals.copy(), due[0] - 1
    opening = int(np.searchsorted(days, start))
    for place in due:
        before = left[place - 1]
        if kind == "RelativeToPreviousNotional":
            repaid = size * before
        elif kind == "LinearToMaturity":
            repaid = (place - previous) * notionals[opening] / (len(days) - opening)
        elif interest is not None and kind == "Annuity":
            repaid = size - interest[place - 1] * before
        else:
            repaid = size if kind == "FixedAmount" else size * notionals[0]
        left[place:], previous = before - repaid, place
        if not fields.get("Underflow", values.flag, False):
            left[place:] = max(left[place], 0.0)
    return np.round(left, 6)


def _spaced(places: list[int], days: Ints, frequency: str) -> list[int]:
    """The first, and each that comes a whole `frequency` after the last."""
    due = places[:1]
    for place in places[1:]:
        if days[place] > values.after(int(days[due[-1]]), frequency) - _SLACK:
            due.append(place)
    return due
