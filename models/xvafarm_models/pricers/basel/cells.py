"""Sums of positions by row and hedging set. A *cell* is one hedging set in one row, and holds three sums.

Most positions need nothing of a path but their hedging set's price. They are summed once, so a path's cost does not
grow with the number of swaps and forwards.
"""

from typing import NamedTuple

import numpy as np
import scipy

from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.pricers.basel.holdings import Holdings, Pairs, Trades
from xvafarm_models.pricers.basel.scene import Moments, Scene

STEADY = -1


class Layout(NamedTuple):
    first: Ints
    """(row + 1,): each row's first cell."""
    time: Ints
    """(row,)."""
    price: Ints
    """(cell,): its name in a scene."""
    varying: Ints
    """(cell,): its place among the cells that have varying positions, or `STEADY`."""


class Cells:
    """`amounts` (version, pair, 3) are what each pair adds to its cell's sums, in each version of them."""

    def __init__(self, trades: Trades, moments: Moments, pairs: Pairs, amounts: Floats) -> None:
        sets, varies = max(len(trades.price), 1), pairs.varies
        keys, cell = np.unique(pairs.row * sets + pairs.positions.hedging_set, return_inverse=True)
        self.hedging_set: Ints = keys % sets
        self.steady = np.zeros((len(amounts), len(keys), 3))
        """(version, cell, 3)."""
        for version, sum_ in np.ndindex(len(amounts), 3):
            self.steady[version, :, sum_] = np.bincount(cell, amounts[version, :, sum_] * ~varies, len(keys))
        varying_cells, own_cell = np.unique(cell[varies], return_inverse=True)
        varying = np.full(len(keys), STEADY)
        varying[varying_cells] = np.arange(len(varying_cells))
        first = np.searchsorted(keys // sets, np.arange(len(moments.at) + 1))
        self.layout = Layout(first, moments.time, trades.price[self.hedging_set], varying)

        self._shape = (len(amounts), len(varying_cells), 3)
        self._holdings = Holdings(trades, moments, pairs.select(varies)) if varies.any() else None
        if self._holdings:
            moving = amounts[:, varies]
            version, pair, sum_ = np.nonzero(moving)
            places = (np.ravel_multi_index((version, own_cell[pair], sum_), self._shape), pair)
            self._summing = scipy.sparse.csr_array(
                (moving[version, pair, sum_], places), (np.prod(self._shape), len(own_cell))
            )

    def varying(self, scene: Scene) -> Floats:
        """(version, varying cell, 3, path): what the other positions add to `steady`."""
        paths = scene.prices.shape[2]
        if not self._holdings:
            return np.empty((*self._shape, paths))
        sums: Floats = (self._summing @ self._holdings.weights(scene)).reshape(*self._shape, paths)
        return sums
