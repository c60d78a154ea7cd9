"""The fastest way to a trade's clean value."""

from xvafarm_models.book.book import Book
from xvafarm_models.book.trades import Forward, Option, Swap, Trade

CLOSED_FORM, GRID, MONTE_CARLO = "closed_form", "grid", "monte_carlo"


def has_early_exercise(trade: Trade) -> bool:
    return isinstance(trade, Option) and len(trade.exercise_times(1)) > 1


def fastest_method(book: Book, trade: Trade) -> str:
    if isinstance(trade, Swap) or (isinstance(trade, Forward) and (trade.basket == "sum" or not trade.is_basket)):
        return CLOSED_FORM
    if trade.is_basket:
        return MONTE_CARLO
    if not has_early_exercise(trade):
        return CLOSED_FORM
    (name,) = trade.underlying
    currencies = [book.quote_currency(name), *([] if name in book.market.assets else [name])]
    return MONTE_CARLO if any(book.market.curves[currency].dynamics for currency in currencies) else GRID
