"""Swaps, caps and floors, and swaptions."""

from xml.etree.ElementTree import Element

from xvafarm._importing.files import values
from xvafarm._importing.files.fields import Fields
from xvafarm._importing.findings import UnfitError
from xvafarm._importing.trades import options
from xvafarm._importing.trades.amounts import read_steps
from xvafarm._importing.trades.deal import Context, Deal, Terms
from xvafarm._importing.trades.leg_data import LegData, add_cash_flows, is_cash_flows, read_leg
from xvafarm._importing.trades.legs import BOUNDS, translate_leg
from xvafarm_models.book.swaps import MAX_LEGS

_SHAREABLE = ("start", "expiry", "notional", "calendar", "adjustment", "stub", "payment_lag", "exchange_notional")
_style = values.one_of({"european": "European", "bermudan": "Bermudan"})
_method = values.one_of({True: "ParYieldCurve", False: "CollateralizedCashPrice|PhysicalOTC|PhysicalCleared"})


def add_swap(element: Element, deal: Deal, context: Context) -> None:
    fields = Fields(element, "Settlement NettingPrecision", repeated="LegData", idle="RoundNettedFloatingLegs")
    fields.get("Settlement", options.settlement, None)
    fields.child("LegData")
    legs: list[Terms] = []
    for each in fields.all("LegData"):
        if is_cash_flows(each):
            add_cash_flows(each, deal, context)
        elif (leg := read_leg(each, deal, context)).is_naked:
            # A lone cap is bought, as a floor is. Beside a floor it is sold.
            _add_bounds(leg, {"floor": leg.sign, "cap": -leg.sign if "floor" in leg.steps else leg.sign}, deal, context)
        else:
            own, payments = translate_leg(leg, deal, context)
            legs += own
            for amount, day in payments:
                deal.add_payment(amount, leg.currency, day, context.today)
    deal.parts[:0] = [
        {"type": "swap"} | _gathered(legs[first : first + MAX_LEGS]) for first in range(0, len(legs), MAX_LEGS)
    ]


def add_cap_floor(element: Element, deal: Deal, context: Context) -> None:
    fields = Fields(element, f"LongShort LegData Caps Floors {options.PREMIUMS}")
    sign, leg = (
        fields.need("LongShort", values.position),
        read_leg(fields.child("LegData"), deal, context, has_side=False),
    )
    if leg.index is None or not leg.steps.keys().isdisjoint(BOUNDS):
        raise UnfitError("the LegData of a CapFloor must be Floating, with no Caps or Floors of its own")
    for name in BOUNDS:
        if steps := read_steps(fields.listing(f"{name.title()}s", name.title()), context.calendars):
            leg.steps[name] = steps
    if leg.steps.keys().isdisjoint(BOUNDS):
        raise UnfitError("CapFloorData has no Cap and no Floor")
    # The buyer of a collar buys its cap and sells its floor.
    _add_bounds(leg, {"cap": sign, "floor": -sign if "cap" in leg.steps else sign}, deal, context)
    options.add_premiums(fields, sign, deal, context)


def add_swaption(element: Element, deal: Deal, context: Context) -> None:
    fields = Fields(element, "OptionData", repeated="LegData")
    option = options.read_option(fields.child("OptionData"), context, "NoticePeriod NoticeCalendar NoticeConvention")
    fields.child("LegData")
    given = [read_leg(each, deal, context) for each in fields.all("LegData")]
    if any(leg.is_naked or any(leg.exchanges) for leg in given):
        raise UnfitError("NakedOption and Exchanges are not supported in a swaption")
    swap = _gathered([terms for leg in given for terms in translate_leg(leg, deal, context).legs])
    style, days = option.fields.need("Style", _style), _exercise_days(option, given, context)
    indices = [leg.index.calendar for leg in given if leg.index]
    days = _on_open_days(days, given, swap.get("calendar") or [*indices, given[0].schedule.calendar][0], context)
    if style == "european" and len(option.exercise_days) > 1:
        raise UnfitError("a European option takes one ExerciseDate")
    terms: Terms = {"type": "swaption", "quantity": option.sign, "expiry": values.iso(days[-1])}
    if len(days) > 1:
        terms |= {"exercise": "bermudan", "exercise_dates": [values.iso(day) for day in days]}
    terms["settlement"] = option.fields.need("Settlement", options.settlement)
    if option.fields.get("SettlementMethod", _method, style == "european") and terms["settlement"] == "cash":
        deal.warnings.append("par-yield cash settlement is taken as the swap's value on our curves")
    terms["swap_end"] = swap.pop("expiry")
    deal.parts.append(terms | swap)
    options.add_premiums(option.fields, option.sign, deal, context)


def _exercise_days(option: options.OptionData, legs: list[LegData], context: Context) -> list[int]:
    """The days on which the holder must decide, as far as they are to come and enter a period."""
    fields, calendars = option.fields, context.calendars
    notice, calendar = (
        fields.get("NoticePeriod", values.tenor, "0d"),
        fields.get("NoticeCalendar", calendars.name, "none"),
    )
    convention = fields.get("NoticeConvention", values.convention, "unadjusted")
    days = [calendars.advance(calendar, day, notice, convention, sign=-1) for day in option.exercise_days]
    starts = {day for leg in legs for day in leg.schedule.days(calendars)[:-1].tolist()}
    if not (entering := [day for day in days if day <= max(starts)]):
        raise UnfitError("no period starts on or after an ExerciseDate")
    # ORE counts an exercise of today as past.
    return [day for day in entering if day > context.today] or [min(entering[-1], context.today - 7)]


def _on_open_days(days: list[int], legs: list[LegData], calendar: str, context: Context) -> list[int]:
    """A book moves an exercise off a closed day to the next. Where that would miss a period, it must come earlier."""
    starts = {day for leg in legs for day in leg.schedule.days(context.calendars)[:-1].tolist()}

    def entered(day: int) -> int:
        return sum(start >= day for start in starts)

    found = []
    for day in days:
        later, earlier = (context.calendars.adjust(calendar, day, rule) for rule in ("following", "preceding"))
        if day <= context.today or entered(later) == entered(day):
            found.append(day)
        elif entered(earlier) == entered(day) and earlier >= context.today:
            found.append(earlier)
        else:
            raise UnfitError(f"ExerciseDate {values.iso(day)} is a closed day, and no open one enters the same periods")
    return found


def _add_bounds(leg: LegData, quantities: dict[str, int], deal: Deal, context: Context) -> None:
    if any(leg.exchanges):
        raise UnfitError("Exchanges are not supported in a cap or a floor")
    leg.is_naked = True
    for terms in translate_leg(leg, deal, context).legs:
        del terms["side"]
        for name, strike in {name: terms.pop(name) for name in BOUNDS if name in terms}.items():
            deal.parts.append({"type": name, "quantity": quantities[name], "strike": strike} | terms)


def _gathered(legs: list[Terms]) -> Terms:
    """Says once what every leg says alike."""
    if not legs:
        raise UnfitError("every Notional is 0")
    first = legs[0]
    shared = {
        name: first[name] for name in _SHAREABLE if name in first and all(leg.get(name) == first[name] for leg in legs)
    }
    span = {"start": min(leg["start"] for leg in legs), "expiry": max(leg["expiry"] for leg in legs)}
    shared = span | shared
    own = [{name: value for name, value in leg.items() if shared.get(name) != value} for leg in legs]
    return shared | {"legs": own}
