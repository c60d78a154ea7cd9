"""What a trade is made of. Analytics ask this, and never what type the trade is."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from importlib import import_module
from types import MappingProxyType
from typing import Any, NamedTuple

from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Option, Payoff
from xvafarm_models.book.trades import Trade
from xvafarm_models.market.legs import Leg


class Delivery(NamedTuple):
    """So many units of a currency or an asset, positive if received."""

    time: float
    name: str
    units: float


class Right(NamedTuple):
    """On one of `days`, the holder may enter the legs' periods that start on or after it."""

    days: tuple[int, ...]
    """From today on, in order."""
    is_physical: bool
    """Otherwise their value is paid at once."""
    held: float
    """1 if we hold the right, and -1 if we sold it. The legs are as we would have them."""


class Product(NamedTuple):
    """The whole position. Times are in years from today."""

    kind: str
    """Its type, for messages."""
    currencies: tuple[str, ...]
    """Those in which it pays."""
    end: float
    """The time of its last payment. It has expired if that is before today."""
    notional: float
    """Its size, in the first of its currencies."""
    legs: tuple[Leg, ...] = ()
    deliveries: tuple[Delivery, ...] = ()
    payoff: Payoff | None = None
    """What it pays as a function of prices, if it is written on any."""
    right: Right | None = None
    """With one, the legs pay only if it is exercised."""
    lapsed_legs: tuple[Leg, ...] = ()
    """Those of a right that has lapsed. They pay nothing, but reading the trade needs their indices and calendars."""
    calendars: tuple[str, ...] = ()
    """Any that its dates need, besides its legs'."""
    implied_terms: Mapping[str, Any] = MappingProxyType({})
    """What the view `trades` shows in place of terms that were left out, or given as tenors."""

    @property
    def is_linear(self) -> bool:
        """Whether its legs and deliveries are all of it."""
        return bool(self.deliveries) if self.payoff else not self.has_rate_options

    @property
    def has_rate_options(self) -> bool:
        return self.right is not None or any(leg.options for leg in self.legs)

    @property
    def option(self) -> Option | None:
        """Its payoff, if the holder may walk away from it."""
        return self.payoff if isinstance(self.payoff, Option) else None

    @property
    def underlyings(self) -> tuple[str, ...]:
        return self.payoff.underlying if self.payoff else ()

    @property
    def floats(self) -> bool:
        return any(leg.index is not None for leg in self.legs)

    def size(self, book: Book) -> float:
        """The notional, in the book's currency."""
        return self.notional * book.fx_spot(self.currencies[0])


def build_product(book: Book, trade: Trade) -> Product:
    """Raises `TermError` or `UnknownNameError` on a term that cannot be honoured."""
    return _builder(trade.type)(book, trade)


def product_of(book: Book, trade_id: str) -> Product:
    known: dict[str, Product] = book.memo.setdefault(Product, {})
    if trade_id not in known:
        known[trade_id] = build_product(book, book.trades[trade_id])
    return known[trade_id]


def live_products(book: Book, trade_ids: Iterable[str]) -> dict[str, Product]:
    """Of those trades that have not expired."""
    return {trade_id: product for trade_id in trade_ids if (product := product_of(book, trade_id)).end >= 0}


def payoff_of(book: Book, trade_id: str) -> Payoff:
    """Of a trade that is known to have one."""
    payoff = product_of(book, trade_id).payoff
    assert payoff is not None
    return payoff


def option_of(book: Book, trade_id: str) -> Option:
    """Of a trade that is known to be one."""
    option = product_of(book, trade_id).option
    assert option is not None
    return option


def options_of(book: Book) -> dict[str, Option]:
    return {trade_id: option for trade_id in book.trades if (option := product_of(book, trade_id).option)}


@cache
def _builder(kind: str) -> Callable[[Book, Any], Product]:
    build: Callable[[Book, Any], Product] = import_module(f"{__package__}.{kind}").build
    return build
