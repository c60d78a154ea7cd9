"""From one of ORE's legs to a book's. There are several where the dates are irregular."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import QuantLib

from xvafarm._importing.files import values
from xvafarm._importing.files.calendars import quantlib_date
from xvafarm._importing.files.conventions import GERMAN_30_360, US_30_360
from xvafarm._importing.findings import UnfitError
from xvafarm._importing.trades.amounts import amortised
from xvafarm._importing.trades.deal import Context, Deal, Terms
from xvafarm._importing.trades.leg_data import LegData
from xvafarm._importing.trades.pieces import Piece, cut_into_pieces, stub_terms
from xvafarm._importing.trades.schedules import Rules
from xvafarm_models.book.times import date_of, months_and_days
from xvafarm_models.market.days import year_fractions
from xvafarm_models.numerics.arrays import Bools, Floats, Ints

BOUNDS = ("cap", "floor")
_NEAREST = {US_30_360: ("30/360", QuantLib.Thirty360.USA), GERMAN_30_360: ("30e/360", QuantLib.Thirty360.ISDA)}
_FIXING_REACH = 45
"""No coupon is fixed more days than this before it starts."""
_ADJUSTMENT_REACH = 10
"""The most days by which months' lengths and holidays make one period differ from the next."""


class Payment(NamedTuple):
    amount: float
    day: int


class Legs(NamedTuple):
    legs: list[Terms]
    payments: list[Payment]
    """The exchanges of notional, where `exchange_notional` would make others."""


def translate_leg(leg: LegData, deal: Deal, context: Context) -> Legs:
    deal.currencies.add(leg.currency)
    deal.calendars.add(leg.schedule.calendar)
    _warn_of_other_period(leg, deal, context)
    if (rules := leg.schedule.simple) and _is_plain(leg, rules, context.today):
        _note_dates(leg, deal, context.today, rules.start, rules.end, values.rough_days(rules.period or "1y"))
        amounts = {name: steps.amounts[0] for name, steps in leg.steps.items()}
        return Legs([_terms(leg, stub_terms(rules), amounts, leg.exchanges[2])], [])
    days = leg.schedule.days(context.calendars)
    if len(days) < 2:
        raise UnfitError("ScheduleData has no period")
    _note_dates(leg, deal, context.today, int(days[0]), int(days[-1]), int(np.diff(days).max()))
    return _by_period(leg, days, deal, context)


def _warn_of_other_period(leg: LegData, deal: Deal, context: Context) -> None:
    if leg.index is None or leg.index.is_overnight:
        return
    if rules := leg.schedule.simple:
        differs = months_and_days(rules.period or "0d") != months_and_days(leg.index.tenor)
    else:
        # Listed dates, and a single period over the whole term, need not keep to the Tenor that they state.
        lengths = np.diff(leg.schedule.days(context.calendars))
        regular = lengths[1:-1] if len(lengths) > 2 else lengths[np.argsort(lengths)[-1:]]
        differs = bool(np.any(np.abs(regular - values.rough_days(leg.index.tenor)) > _ADJUSTMENT_REACH))
    if differs:
        deal.warnings.append(
            "Tenor is not that of the Index; a coupon is projected over the index's tenor here, and over its own "
            "period by default in ORE"
        )


def _is_plain(leg: LegData, rules: Rules, today: int) -> bool:
    """Whether each term has its like in a book, so that no date need be worked out."""
    if leg.amortisations or leg.is_naked or "gearing" in leg.steps or leg.steps["notional"].amounts[0] <= 0:
        return False
    pays_alike = rules.convention != "unadjusted" or leg.payment_convention == "following" or leg.payment_lag > 0
    initial, _, final = leg.exchanges
    return (
        all(steps.is_flat for steps in leg.steps.values())
        and pays_alike
        and leg.payment_calendar == rules.calendar
        and not (final and (leg.exchange_lag or rules.convention == "unadjusted"))
        and (initial == final or rules.start < today - 10)
        and not (leg.day_count in _NEAREST and _may_meet_end_of_february(rules))
    )


def _may_meet_end_of_february(rules: Rules) -> bool:
    months, _ = months_and_days(rules.period or "1d")
    if not months or rules.convention == "preceding":
        return True
    dates = date_of(rules.start), date_of(rules.end)
    return any(date.day >= 24 and (date.month - 2) % math.gcd(months, 12) == 0 for date in dates)


def _note_dates(leg: LegData, deal: Deal, today: int, start: int, end: int, period_days: int) -> None:
    deal.spans(start, end)
    if leg.index:
        earliest = max(start, today - period_days - 2 * leg.payment_lag) - _FIXING_REACH
        deal.indices[leg.index] = min(earliest, deal.indices.get(leg.index, earliest))


def _by_period(leg: LegData, days: Ints, deal: Deal, context: Context) -> Legs:
    amounts = {name: steps.by_period(leg.schedule, days, context.calendars) for name, steps in leg.steps.items()}
    accruals = _accruals(leg.day_count, days)
    for block in leg.amortisations:
        interest = None if leg.index else amounts["rate"] * accruals
        amounts["notional"] = amortised(amounts["notional"], block, days, interest)
    notionals = amounts["notional"]
    if notionals.min() < 0:
        raise UnfitError("a negative Notional is not supported")
    paid = _paid(leg, days[1:], leg.payment_calendar, leg.payment_lag, context)
    _fold_gearing(amounts)
    if leg.is_naked:
        # A cap is on the index alone, so its strike takes the spread in.
        amounts |= {name: amounts[name] - amounts["rate"] for name in (*BOUNDS, "rate") if name in amounts}
    _fold_day_count(leg, amounts, days, accruals, paid > context.today, deal)
    payments = _exchanges(leg, notionals, days, context)
    usual = _exchanges_of(amounts["notional"], leg.sign, context.calendars[leg.schedule.calendar].following(days))
    is_usual = bool(payments) and payments == [each for each in usual if each.day > context.today]
    calendar = context.calendars[leg.schedule.calendar]
    if np.any((calendar.advance(days[1:], leg.payment_lag) != paid) & (paid > context.today)):
        deal.warnings.append(
            "PaymentConvention or PaymentCalendar moves some payments by a few days; "
            "they are made by the schedule's calendar here, on the next open day"
        )
    pieces = [each for each in cut_into_pieces(leg.schedule, days, calendar) if amounts["notional"][each.periods].any()]
    live = [each for each in pieces if paid[each.periods][-1] > context.today] or pieces[-1:]
    legs = [_terms(leg, each.terms, _dated(amounts, each), is_usual) for each in live]
    return Legs(legs, [] if is_usual else payments)


def _paid(leg: LegData, days: Ints, calendar_name: str, lag: int, context: Context) -> Ints:
    calendar = context.calendars[calendar_name]
    return calendar.advance(days, lag) if lag else calendar.adjust(days, leg.payment_convention)


def _accruals(day_count: str, days: Ints) -> Floats:
    if day_count not in _NEAREST:
        return year_fractions(day_count, days[:-1], days[1:])
    counter, dates = QuantLib.Thirty360(_NEAREST[day_count][1]), [quantlib_date(day) for day in days.tolist()]
    return np.array([counter.yearFraction(start, end) for start, end in pairwise(dates)])


def _fold_gearing(amounts: dict[str, Floats]) -> None:
    """N (g L + s) is N g (L + s / g), and a bound on it scales alike."""
    if (gearing := amounts.pop("gearing", None)) is None:
        return
    if gearing.min() <= 0:
        raise UnfitError("a Gearing that is not above 0 is not supported")
    for name, amount in amounts.items():
        amounts[name] = amount * gearing if name == "notional" else amount / gearing


def _fold_day_count(
    leg: LegData, amounts: dict[str, Floats], days: Ints, accruals: Floats, unpaid: Bools, deal: Deal
) -> None:
    """Keeps each coupon's amount where the book counts its days otherwise."""
    if leg.day_count not in _NEAREST:
        return
    nearest = _NEAREST[leg.day_count][0]
    ours = year_fractions(nearest, days[:-1], days[1:])
    differs = unpaid & (np.abs(ours - accruals) > 1e-9) & (ours > 0)
    if differs.any():
        name, field = ("notional", "notional") if leg.index else ("rate", "fixed_rate")
        amounts[name] = amounts[name] * np.divide(accruals, ours, out=np.ones_like(ours), where=differs)
        deal.warnings.append(
            f"{leg.day_count} is written as {nearest}, with {field} scaled in the periods that meet the end of "
            "February, so that each coupon is the same"
        )


def _exchanges_of(notionals: Floats, sign: int, days: Ints) -> list[Payment]:
    """Whoever receives a leg lends its notional."""
    repaid = -sign * np.diff(notionals, prepend=0.0, append=0.0)
    return [Payment(amount, day) for amount, day in zip(repaid.tolist(), days.tolist(), strict=True) if amount]


def _exchanges(leg: LegData, notionals: Floats, days: Ints, context: Context) -> list[Payment]:
    """Those still to come."""
    paid = _paid(leg, days, leg.exchange_calendar, leg.exchange_lag, context)
    initial, between, final = leg.exchanges
    wanted = {int(paid[0]): initial, int(paid[-1]): final}
    every = _exchanges_of(notionals, leg.sign, paid)
    return [each for each in every if wanted.get(each.day, between) and each.day > context.today]


def _dated(amounts: Mapping[str, Floats], piece: Piece) -> Terms:
    """Each as one number, or by the date from which it holds."""
    dated: Terms = {}
    for name, whole in amounts.items():
        own = whole[piece.periods]
        changes = [0, *(np.flatnonzero(np.diff(own)) + 1).tolist()]
        by_date = {values.iso(int(piece.unadjusted[place])): float(own[place]) for place in changes}
        dated[name] = by_date if len(by_date) > 1 else float(own[0])
    return dated


def _terms(leg: LegData, dates: Terms, amounts: Terms, exchanged: bool) -> Terms:
    terms: Terms = {"side": "receive" if leg.sign > 0 else "pay"}
    if leg.index is None:
        terms |= {"currency": leg.currency, "fixed_rate": amounts["rate"]}
    else:
        terms |= {"index": leg.index.name} | ({"spread": amounts["rate"]} if amounts["rate"] else {})
    terms |= {name: amounts[name] for name in ("notional", *BOUNDS) if name in amounts} | dates
    day_count = _NEAREST[leg.day_count][0] if leg.day_count in _NEAREST else leg.day_count
    terms |= {"day_count": day_count, "calendar": leg.schedule.calendar, "payment_lag": leg.payment_lag}
    return terms | ({"exchange_notional": True} if exchanged else {})
