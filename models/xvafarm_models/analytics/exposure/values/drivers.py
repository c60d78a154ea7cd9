"""Which factors move a term's value at a point, for its gradient."""

from collections.abc import Iterable
from typing import NamedTuple

from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Payoff

_STEP = 1e-6
_BASKET_STEP = 2e-4
"""A basket's inner points are in single precision."""


class Drivers(NamedTuple):
    scaling: tuple[str, ...]
    """The value is in proportion to these prices, so its slope in their logs is the value itself."""
    shifted: tuple[str, ...]
    """The slope in these takes a second valuation."""
    step: float = _STEP
    """For that, in the log of a price."""


def of_payments(book: Book, name: str) -> Drivers:
    """Of deliveries of an asset; or of payments in a currency, and options on its rates."""
    if name in book.market.assets:
        return Drivers((name, *_exchange_rates(book, [book.quote_currency(name)])), ())
    return Drivers(_exchange_rates(book, [name]), _short_rates(book, [name]))


def of_payoff(book: Book, payoff: Payoff) -> Drivers:
    currencies = sorted({each for name in payoff.underlying for each in book.currencies_of(name)})
    assets = sorted(name for name in payoff.underlying if name in book.market.assets)
    own, converting = (*assets, *_short_rates(book, currencies)), _exchange_rates(book, currencies)
    step = _BASKET_STEP if payoff.is_basket else _STEP
    return Drivers(converting, own, step) if len(currencies) == 1 else Drivers((), (*own, *converting), step)


def _exchange_rates(book: Book, currencies: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"fx:{currency}" for currency in currencies if currency != book.currency)


def _short_rates(book: Book, currencies: Iterable[str]) -> tuple[str, ...]:
    return tuple(f"rate:{currency}" for currency in currencies if book.market.curves[currency].dynamics)
