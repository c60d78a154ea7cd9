"""Correlations between factors: an asset, rate:CCY, fx:CCY, assets:PARTY or liabilities:PARTY."""

from collections.abc import Sequence

import numpy as np

from xvafarm_models.book.market import BuiltMarket
from xvafarm_models.numerics.arrays import Floats


def correlation_matrix(market: BuiltMarket, factors: Sequence[str]) -> Floats:
    """Unlisted pairs are 0."""
    index = {name: position for position, name in enumerate(factors)}
    matrix = np.eye(len(factors))
    for first, second, value in market.correlations:
        if first in index and second in index:
            matrix[index[first], index[second]] = matrix[index[second], index[first]] = value
    return matrix
