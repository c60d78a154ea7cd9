"""What one option's quadrature costs, from the book alone."""

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.market.correlations import correlation_matrix
from xvafarm_models.market.underlyings import spot_variance
from xvafarm_models.numerics.gaussian import cholesky
from xvafarm_models.pricers.default_barrier import Boundary, counts_claim

_SMOOTH_SECONDS, _STEEP_SECONDS, _JUMP_SECONDS = 5e-4, 4e-3, 2.5e-2
_STEEP, _JUMP = 0.15, 0.002
"""The volatility of A that S and D leave open, as a share of the three volatilities' sum."""


def quadrature_seconds(book: Book, boundary: Boundary, underlying: str, writer: str) -> float:
    """Only the noise that is A's own smooths the loss. With little of it, each integral must close in on a jump."""
    if not counts_claim(boundary):
        return _SMOOTH_SECONDS
    market, sheet = book.market, book.party(writer).balance_sheet
    assert sheet is not None
    factor = underlying if underlying in market.assets else f"fx:{book.delivered(underlying)}"
    two_integrals = boundary == "general"
    spot = spot_variance(book, underlying).rates.max() ** 0.5
    volatilities = np.array([spot, sheet.liability_volatility * two_integrals, sheet.asset_volatility])
    correlations = correlation_matrix(market, [factor, f"liabilities:{writer}", f"assets:{writer}"])
    own = cholesky((correlations * np.outer(volatilities, volatilities))[None])[0, 2, 2]
    if own > _STEEP * volatilities.sum():
        return _SMOOTH_SECONDS
    return _JUMP_SECONDS if two_integrals and own <= _JUMP * volatilities.sum() else _STEEP_SECONDS
