"""The scenario as the book wrote it, for what must be named by the user's own keys."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from xvafarm_models.book.book import Book
from xvafarm_models.book.times import to_years
from xvafarm_models.market.building import MarketBuilder


class Written(NamedTuple):
    """A planner's book has it in its `memo`."""

    document: Mapping[str, Any]
    builder: MarketBuilder


def tenors_of(book: Book, written: Mapping[Any, Any]) -> list[str]:
    """In order of time."""
    return sorted(map(str, written), key=lambda tenor: to_years(tenor, book.as_of))
