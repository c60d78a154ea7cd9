"""Netting, collateral and funding that apply otherwise than the book seems to mean."""

from collections.abc import Iterator

from xvafarm_models.book.book import Book
from xvafarm_models.book.parties import OWN, is_by_currency
from xvafarm_models.book.suggestions import listed
from xvafarm_models.jobs.checks.shared import counted
from xvafarm_models.messages import Message
from xvafarm_models.products.product import product_of

_AMOUNTS = ("their_threshold", "our_threshold")
_SMALL_AMOUNT, _LARGE_SET = 500, 1e6
"""No set of this notional has a threshold so small, unless it is meant in millions."""


def doubt_agreements(book: Book) -> Iterator[Message]:
    sets: dict[str, list[str]] = {}
    for name, agreement in book.netting_sets.items():
        sets.setdefault(agreement.counterparty, []).append(name)
        yield from _small_amounts(book, name)
    loose: dict[str, list[str]] = {}
    for trade_id, trade in book.trades.items():
        if trade.netting_set is None and trade.counterparty in sets and product_of(book, trade_id).end >= 0:
            loose.setdefault(trade.counterparty, []).append(trade_id)
    for counterparty, trade_ids in loose.items():
        text = (
            f"a trade that names no netting_set stands alone, outside the netting and collateral of "
            f"{listed(sets[counterparty])} ({counted(trade_ids)}); give it the netting set that it belongs to"
        )
        yield Message("warning", counterparty, text)


def _small_amounts(book: Book, name: str) -> Iterator[Message]:
    csa = book.netting_sets[name].csa
    small = [key for key in _AMOUNTS if 0 < getattr(csa, key, 0) <= _SMALL_AMOUNT]
    if small and sum(product_of(book, one).size(book) for one in book.members.get(name, ())) >= _LARGE_SET:
        amount = f"{getattr(csa, small[0]):g} {book.currency}"
        yield Message("warning", name, f"csa.{small[0]} is taken as {amount}, not as thousands or millions")


def doubt_funding(book: Book) -> Iterator[Message]:
    for key in ("lending_spread", "borrowing_spread"):
        spreads = getattr(book.own, key)
        if not is_by_currency(spreads):
            continue
        if strays := [name for name in spreads if name not in book.market.curves and not name.isalpha()]:
            forms = "by tenor, as {1y: 0.008, 5y: 0.012}, or by currency and then tenor"
            yield Message("warning", OWN, f"{key}: {listed(strays)} is not used, being no currency; write it {forms}")
        elif lacking := sorted(_currencies(book) - set(spreads)):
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
