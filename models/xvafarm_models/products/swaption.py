"""`type: swaption`: the right to enter a swap's legs."""

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.conventions import NO_CALENDAR, calendar_codes
from xvafarm_models.book.rate_options import Swaption
from xvafarm_models.book.times import DAYS_A_YEAR, MAX_YEARS, add_tenor, date_of, day_of
from xvafarm_models.errors import TermError, UnknownNameError
from xvafarm_models.market.calendars import calendar_of
from xvafarm_models.market.legs import Leg, spot_day
from xvafarm_models.products.product import Product, Right
from xvafarm_models.products.settling import Settling, largest_notional, last_payment, require_rate_model


def build(book: Book, swaption: Swaption) -> Product:
    settling = Settling(book, swaption)
    codes = _exercise_calendar(swaption, settling)
    days = _exercise_days(book, swaption, settling, codes)
    start, end = ((day - book.today) / DAYS_A_YEAR for day in _swap_span(book, swaption, settling, days[0]))
    legs = settling.legs(start, end)
    _check_legs(legs)
    expiry, currency = (days[-1] - book.today) / DAYS_A_YEAR, legs[0].currency
    implied = {"expiry": expiry, "start": start, "swap_end": end, "currency": currency}
    bare = Product("swaption", (currency,), expiry, largest_notional(legs[0]), calendars=codes, implied_terms=implied)
    if expiry < 0:
        return bare._replace(lapsed_legs=legs)
    require_rate_model(book, currency)
    right = Right(
        tuple(day for day in days if day >= book.today),
        swaption.settlement == "physical",
        -1.0 if swaption.quantity < 0 else 1.0,
    )
    entered = tuple(leg._replace(first_start=right.days[0]) for leg in legs)
    return bare._replace(
        end=max(last_payment(book, legs), expiry) if right.is_physical else expiry, legs=entered, right=right
    )


def _exercise_calendar(swaption: Swaption, settling: Settling) -> tuple[str, ...]:
    """The trade's, or else the index's, or the first leg's."""
    of_leg = swaption.legs[0].calendar if swaption.legs else None
    return calendar_codes(swaption.calendar or (settling.index.calendar if settling.index else of_leg) or NO_CALENDAR)


def _exercise_days(book: Book, swaption: Swaption, settling: Settling, codes: tuple[str, ...]) -> list[int]:
    """Those that have lapsed too. Each is an open day."""
    try:
        calendar = calendar_of(book, codes)
    except KeyError as error:
        raise UnknownNameError(("calendar",), "calendar", error.args[0]) from None
    days = calendar.following(
        np.array([settling.day(time) for time in (swaption.expiry, *(swaption.exercise_dates or ()))])
    )
    if days.max() > days[0]:
        raise TermError(("exercise_dates",), f"{date_of(int(days.max()))} is after the expiry, {date_of(int(days[0]))}")
    return sorted(set(days.tolist()))


def _swap_span(book: Book, swaption: Swaption, settling: Settling, first_exercise: int) -> tuple[int, int]:
    if swaption.start is not None:
        start = settling.day(swaption.start)
    else:
        start = spot_day(book, settling.index, first_exercise) if settling.index else first_exercise
    if swaption.swap_end is None:
        end = day_of(add_tenor(date_of(start), str(swaption.tenor)))
    else:
        end = settling.day(swaption.swap_end)
    if not start < end <= book.today + MAX_YEARS * 366:
        text = f"the swap runs from {date_of(start)} to {date_of(end)}, which is backwards or too far off"
        raise TermError(("tenor" if swaption.tenor else "swap_end",), text)
    return start, end


def _check_legs(legs: tuple[Leg, ...]) -> None:
    for leg in legs:
        if leg.currency != legs[0].currency:
            raise TermError(
                (*leg.path, "currency"), f"a swaption's legs share one currency, and the first is in {legs[0].currency}"
            )
        if leg.exchanges_notional:
            raise TermError((*leg.path, "exchange_notional"), "is not supported in a swaption")
        if leg.options:
            raise TermError(
                (*leg.path, "cap" if leg.options[0].sign > 0 else "floor"), "is not supported in a swaption"
            )
