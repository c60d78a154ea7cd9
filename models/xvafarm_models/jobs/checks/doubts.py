"""Input that is valid, but that the user should hear of."""

from collections.abc import Iterator

from xvafarm_models.book.book import Book
from xvafarm_models.book.parsing import Draft
from xvafarm_models.book.times import date_at
from xvafarm_models.jobs.checks.agreements import doubt_agreements, doubt_funding
from xvafarm_models.jobs.checks.market_levels import MarketLevels
from xvafarm_models.jobs.checks.trade_levels import TradeLevels
from xvafarm_models.messages import Message
from xvafarm_models.products.product import product_of


def doubts(book: Book, draft: Draft, base: Book | None) -> Iterator[Message]:
    """In a scenario, `base` is the unchanged book. A stress may be extreme, so only what it rewrites is judged."""
    for trade_id in book.trades:
        if (end := product_of(book, trade_id).end) < 0:
            yield Message("notice", trade_id, f"expired on {date_at(book.as_of, end)}, so it is worth 0")
    market = MarketLevels(book, draft, base)
    yield from market.doubts()
    changed = [name for name, trade in book.trades.items() if base is None or base.trades.get(name) is not trade]
    yield from TradeLevels(book, market.doubted).doubts(changed)
    yield from doubt_agreements(book)
    yield from doubt_funding(book)
