"""The spreads at which a trade is discounted, and the two ways in which they enter its price."""

from dataclasses import dataclass

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.market import Asset
from xvafarm_models.market.curves import raised
from xvafarm_models.market.funding import average_spread, changes_before
from xvafarm_models.numerics.pde.equation import Driver
from xvafarm_models.pricers.replication.claim import Claim, claim_of
from xvafarm_models.products.product import product_of


@dataclass(frozen=True)
class Spreads:
    """Over the curve: with no collateral, and under the agreement while the value is positive and negative.

    A spread by tenor is its average to the trade's end, which is exact for one payment at one rate.
    """

    funding: float
    held: float
    posted: float

    @classmethod
    def of(cls, book: Book, trade_id: str) -> "Spreads":
        """One of the two spreads serves for both where the value keeps its sign, or there is no time to discount."""
        product, csa = product_of(book, trade_id), book.csa_of(trade_id)
        funding = average_spread(book.own.borrowing(product.currencies[0]), product.end)
        if csa is None:
            return cls(funding, funding, funding)
        held, posted = (
            funding
            + csa.fraction * (spread - average_spread(book.own.borrowing(currency or book.currency), product.end))
            for spread, currency in ((csa.held_spread, csa.held_currency), (csa.posted_spread, csa.posted_currency))
        )
        if product.option or product.end == 0:
            held = posted = posted if book.trades[trade_id].quantity < 0 else held
        return cls(funding, held, posted)

    @property
    def depend_on_sign(self) -> bool:
        return abs(self.held - self.posted) > 1e-15


def funding_changes(book: Book, trade_id: str) -> bool:
    """Whether a borrowing spread that discounts the trade changes within its life."""
    product, csa = product_of(book, trade_id), book.csa_of(trade_id)
    currencies = [product.currencies[0], *((csa.held_currency, csa.posted_currency) if csa else ())]
    return any(changes_before(book.own.borrowing(name or book.currency), product.end) for name in currencies)


def shifted(book: Book, spread: float) -> Book:
    """The book whose clean prices are discounted at this spread, with each asset drifting at its repo rate."""
    market = book.market
    curves = {currency: raised(curve, spread) for currency, curve in market.curves.items()}
    assets = {name: _yielding_more(asset, spread) for name, asset in market.assets.items()}
    return book.model_copy(update={"market": market.model_copy(update={"curves": curves, "assets": assets})})


def _yielding_more(asset: Asset, spread: float) -> Asset:
    def moved(value: float) -> float:
        return value + spread - asset.repo_borrowing_spread

    yields = asset.dividend_yield
    yields = {time: moved(value) for time, value in yields.items()} if isinstance(yields, dict) else moved(yields)
    return asset.model_copy(update={"dividend_yield": yields})


def signed_equation(book: Book, trade_id: str) -> tuple[Claim, Driver]:
    """A claim whose clean value is the uncollateralised price, and the driver whose adjustment is the LVA."""
    spreads = Spreads.of(book, trade_id)
    claim = claim_of(book, [trade_id], repo_drift=True).discounted(spreads.funding)
    value = np.eye(1, 3 + len(claim.stocks), 2)
    weights = np.array([spreads.posted - spreads.held])
    return claim, Driver(np.zeros(1), (spreads.funding - spreads.posted) * value, value[None], weights)
