"""A set's effective maturity: Σ notional × time to its last payment / Σ notional, and at least a year."""

import numpy as np

from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.pricers.basel.cells import STEADY, Cells, Layout
from xvafarm_models.pricers.basel.holdings import Pairs, Trades
from xvafarm_models.pricers.basel.scene import Moments, Scene


class Maturities:
    """`pairs` are of the portfolio's `sizes`."""

    def __init__(self, trades: Trades, moments: Moments, pairs: Pairs) -> None:
        now = moments.at[pairs.row]
        notional = trades.portfolio.notionals(pairs.positions, now)
        amounts = np.column_stack([notional, notional * (pairs.positions.maturity - now), np.zeros(len(now))])
        self._cells = Cells(trades, moments, pairs, amounts[None])
        layout = self._cells.layout
        self._is_steady = (layout.varying == STEADY).all() and np.diff(layout.first).max(initial=0) <= 1

    def on_paths(self, scene: Scene) -> Floats:
        """(row, path); or (row, 1) where the notionals have one price, which then cancels."""
        cells = self._cells
        maturities = np.empty((len(cells.layout.time), 1 if self._is_steady else scene.prices.shape[2]))
        _average(cells.layout, cells.steady[0], cells.varying(scene)[0], scene.prices, maturities)
        return maturities


@kernel
def _average(layout: Layout, steady: Floats, varying: Floats, prices: Floats, out: Floats) -> None:
    paths = out.shape[1]
    total, timed = np.empty(paths), np.empty(paths)
    for row in range(len(out)):
        for path in range(paths):
            total[path], timed[path] = 1e-300, 0.0
        for cell in range(layout.first[row], layout.first[row + 1]):
            price, own = prices[layout.price[cell], layout.time[row]], layout.varying[cell]
            notional, with_time = steady[cell, 0], steady[cell, 1]
            for path in range(paths):
                total[path] += price[path] * notional
                timed[path] += price[path] * with_time
            for path in range(0 if own == STEADY else paths):
                total[path] += price[path] * varying[own, 0, path]
                timed[path] += price[path] * varying[own, 1, path]
        for path in range(paths):
            out[row, path] = max(timed[path] / total[path], 1.0)
