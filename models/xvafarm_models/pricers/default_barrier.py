"""What each boundary counts in the level L below which a party's assets mean default."""

from typing import Literal

import numpy as np

from xvafarm_models.market.factor_model import Prices
from xvafarm_models.numerics.log_linear import LogLinear

Boundary = Literal["none", "klein", "klein_inglis", "liu_liu", "general"]

TIE = 1e-12
"""Assets that equal the barrier are solvent, even if rounding leaves them this share below it."""


def counts_claim(boundary: Boundary) -> bool:
    return boundary in ("klein_inglis", "general")


def liabilities_move(boundary: Boundary) -> bool:
    return boundary in ("liu_liu", "general")


def liabilities(prices: Prices, party: str, boundary: Boundary) -> LogLinear:
    """Discounted, and without the claim. Klein's boundaries hold them at today's level."""
    if liabilities_move(boundary):
        return prices.balance(party, "liabilities")
    sheet, discount = prices.model.book.party(party).balance_sheet, prices.discount()
    assert sheet is not None
    return LogLinear(discount.constant + np.log(max(sheet.liabilities, 1e-300)), discount.loading)
