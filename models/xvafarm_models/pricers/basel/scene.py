"""When the positions are seen, and the market that they are seen in."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.pricers.basel.positions import Portfolio
from xvafarm_models.products.product import Product


class Moments(NamedTuple):
    """Arrays (row,). A *row* is one netting set at one moment."""

    time: Ints
    """Its place among a scene's times."""
    at: Floats
    """In years."""
    cut: Floats
    """What ends after this is alive."""


class Scene(NamedTuple):
    """The names are those of `names_of`."""

    prices: Floats
    """(name, time, path): of a unit, in the book's currency."""
    short_rates: Floats
    """(name, time, path): a currency's short rate less today's forward rate. Only options read it."""
    exercised_at: Floats
    """(product, path): infinity if never."""


def names_of(book: Book, portfolio: Portfolio, products: Sequence[Product]) -> list[str]:
    """The currencies and assets that the positions depend on."""
    names = {each.price for each in portfolio.hedging_sets}
    names.update(name for each in portfolio.hedging_sets if not each.has_buckets for name in each.against)
    names.update(book.quote_currency(name) for product in products for name in product.underlyings)
    return sorted(names)


def todays_scene(book: Book, names: list[str], products: int) -> Scene:
    prices = [
        book.spot_of(name) * book.fx_spot(book.quote_currency(name))
        if name in book.market.assets
        else book.fx_spot(name)
        for name in names
    ]
    return Scene(np.array(prices).reshape(-1, 1, 1), np.zeros((len(names), 1, 1)), np.full((products, 1), np.inf))
