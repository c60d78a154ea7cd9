"""`type: swap`."""

from typing import Any

from xvafarm_models.book.book import Book
from xvafarm_models.book.swaps import Swap
from xvafarm_models.book.times import DAYS_A_YEAR, to_years
from xvafarm_models.errors import TermError
from xvafarm_models.products.product import Product
from xvafarm_models.products.settling import Settling, largest_notional, last_payment, require_rate_model


def build(book: Book, swap: Swap) -> Product:
    settling = Settling(book, swap)
    if settling.is_plain:
        implied = _plain_terms(book, swap)
        if implied["expiry"] < implied["start"] == 0:  # An expired swap is worth 0, so it may leave out its start.
            return Product("swap", (swap.currency or book.currency,), implied["expiry"], 0.0, implied_terms=implied)
        if implied["start"] >= implied["expiry"]:
            raise TermError((), "the start, which is as_of unless given, is not before the expiry")
    legs = settling.legs(swap.start, swap.expiry)
    for leg in legs:
        if leg.options and last_payment(book, legs) >= 0:
            require_rate_model(book, leg.currency)
    currencies = tuple({leg.currency: None for leg in legs})
    if not settling.is_plain:
        start, expiry = min(leg.schedule.start for leg in legs), max(leg.schedule.end for leg in legs)
        implied = {"start": (start - book.today) / DAYS_A_YEAR, "expiry": (expiry - book.today) / DAYS_A_YEAR}
        implied |= {"currency": currencies[0]} if len(currencies) == 1 else {}
    return Product("swap", currencies, last_payment(book, legs), largest_notional(legs[0]), legs, implied_terms=implied)


def _plain_terms(book: Book, swap: Swap) -> dict[str, Any]:
    start, expiry = (
        to_years(time, book.as_of) if isinstance(time, str) else time for time in (swap.start or 0.0, swap.expiry)
    )
    return {"start": start, "expiry": expiry, "day_count": swap.day_count or "act/365f"}
