"""What each boundary counts in the level L below which a party's assets mean default."""

from typing import Literal

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.market.correlations import correlation_matrix
from xvafarm_models.market.factor_model import Prices
from xvafarm_models.numerics.log_linear import LogLinear

Boundary = Literal["none", "klein", "klein_inglis", "liu_liu", "general"]

TIE = 1e-12
"""Assets that equal the barrier are solvent, even if rounding leaves them this share below it."""

_OVERSHOOT = 0.5826
"""How far a random walk passes a distant barrier, on average, in standard deviations of a step: -ζ(1/2) / √(2π)."""
_MOST_FROM_OVERSHOOT = 1 / 3


def counts_claim(boundary: Boundary) -> bool:
    return boundary in ("klein_inglis", "general")


def liabilities_move(boundary: Boundary) -> bool:
    return boundary in ("liu_liu", "general")


def overshoot_matters(book: Book, party: str, boundary: Boundary, step: float) -> bool:
    """Whether much of a loss at default comes from A passing L between checks that are `step` years apart.

    The share lost is default_cost + (1 - default_cost) (1 - A / L), and the second part falls as the root of the step.
    """
    sheet = book.party(party).balance_sheet
    assert sheet is not None
    volatilities = np.array([sheet.asset_volatility, -sheet.liability_volatility * liabilities_move(boundary)])
    variance = (
        volatilities @ correlation_matrix(book.market, [f"assets:{party}", f"liabilities:{party}"]) @ volatilities
    )
    from_overshoot = (1 - sheet.default_cost) * _OVERSHOOT * np.sqrt(max(variance, 0.0) * step)
    return bool(from_overshoot > _MOST_FROM_OVERSHOOT * (sheet.default_cost + from_overshoot))


def liabilities(prices: Prices, party: str, boundary: Boundary) -> LogLinear:
    """Discounted, and without the claim. Klein's boundaries hold them at today's level."""
    if liabilities_move(boundary):
        return prices.balance(party, "liabilities")
    sheet, discount = prices.model.book.party(party).balance_sheet, prices.discount()
    assert sheet is not None
    return LogLinear(discount.constant + np.log(max(sheet.liabilities, 1e-300)), discount.loading)
