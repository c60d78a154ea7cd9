"""Input that is valid, but that the user should hear of."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from xvafarm_models.book.book import Book
from xvafarm_models.book.parties import OWN
from xvafarm_models.book.suggestions import listed
from xvafarm_models.book.times import date_at
from xvafarm_models.errors import Path
from xvafarm_models.messages import Message
from xvafarm_models.products.product import product_of

_HIGH_RATE = 0.5
_HIGH = {"hazard_rate": 1.0, "volatility": 2.0, "asset_volatility": 2.0, "liability_volatility": 2.0}
_HIGH_RATE_VOLATILITY = 0.1


def doubts(book: Book) -> Iterator[Message]:
    """Expired trades, decimals that look like percentages, and currencies left without a spread."""
    for trade_id, trade in book.trades.items():
        product = product_of(book, trade_id)
        if product.end < 0:
            yield Message("notice", trade_id, f"expired on {date_at(book.as_of, product.end)}, so it is worth 0")
        elif product.legs:
            for key in ("fixed_rate", "floating_spread", "fixing"):
                yield from _high(trade_id, (key,), getattr(trade, key, None), _HIGH_RATE)
            for number, leg in enumerate(getattr(trade, "legs", None) or ()):
                yield from _high_fields(trade_id, ("legs", number), leg)
    market = book.market
    for section in (market.curves, market.fx, market.assets, book.counterparties, book.netting_sets, {OWN: book.own}):
        for name, part in section.items():
            yield from _high_fields(name, (), part)
    for key in ("lending_spread", "borrowing_spread"):
        spreads = getattr(book.own, key)
        if isinstance(spreads, dict) and (lacking := sorted(_currencies(book) - set(spreads))):
            text = f"{key} lacks {listed(lacking)}, which the book uses, so it is 0 there; write 0 to confirm that"
            yield Message("warning", OWN, text)


def _currencies(book: Book) -> set[str]:
    """The book's, those in which trades pay or that they exchange, and those of their collateral."""
    products = [product_of(book, trade_id) for trade_id in book.trades]
    used = {book.currency, *(currency for product in products for currency in product.currencies)}
    for underlying in {name for product in products for name in product.underlyings}:
        used.update(book.currencies_of(underlying))
    for name in book.members:
        if name in book.netting_sets and (csa := book.netting_sets[name].csa):
            used.update(filter(None, (csa.held_currency, csa.posted_currency)))
    return used


def _high_fields(subject: str, path: Path, part: BaseModel) -> Iterator[Message]:
    for key in sorted(part.model_fields_set):
        value = getattr(part, key)
        if isinstance(value, BaseModel):
            yield from _high_fields(subject, (*path, key), value)
        elif key == "volatility" and path:
            yield from _high(subject, (*path, key), value, _HIGH_RATE_VOLATILITY)
        elif key in _HIGH or key.endswith(("rate", "rates", "spread", "spreads", "yield")):
            yield from _high(subject, (*path, key), value, _HIGH.get(key, _HIGH_RATE))


def _high(subject: str, path: Path, value: Any, level: float) -> Iterator[Message]:
    value = max(value.values(), key=abs, default=0) if isinstance(value, Mapping) else value or 0
    if abs(value) >= level:
        text = f"{value:g} is taken as {value * 100:g}%; if {value:g}% is meant, write {value / 100:g}"
        yield Message("warning", subject, f"{'.'.join(map(str, path))}: {text}")
