"""Several prices of one date at once."""

from collections.abc import Sequence

import numpy as np

from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.log_linear import LogLinear
from xvafarm_models.numerics.rows import add_rows
from xvafarm_models.numerics.vector_math import exp


class Levels:
    def __init__(self, prices: Sequence[LogLinear]) -> None:
        self._constants = np.stack([price.constant for price in prices], axis=1)
        self._loadings = np.stack([price.loading for price in prices], axis=1)

    def at(self, date: int, states: Floats) -> Floats:
        """(price, path), from that date's states (state, path)."""
        if len(states) != self._loadings.shape[2]:
            raise ValueError(f"{len(states)} states do not fit loadings of shape {self._loadings.shape}")
        levels = np.empty((self._constants.shape[1], states.shape[1]))
        _fill(self._constants[date], self._loadings[date], states, levels)
        return levels


@kernel
def _fill(constants: Floats, loadings: Floats, states: Floats, levels: Floats) -> None:
    for price in range(len(constants)):
        row, random = levels[price], False
        for weight in loadings[price]:
            random |= weight != 0.0
        start = constants[price] if random else exp(constants[price])
        for path in range(len(row)):
            row[path] = start
        if random:
            add_rows(loadings[price], states, row)
            for path in range(len(row)):
                row[path] = exp(row[path])
