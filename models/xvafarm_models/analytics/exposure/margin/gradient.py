"""A valuation with its gradient in the simulated factors, on each path and with no nested simulation.

Each term is valued again with one of the factors that drive it a little higher. A swap has one such factor, and a
forward none, however many the set has.
"""

import numpy as np

from xvafarm_models.analytics.exposure.values.block import Block, ShiftedBlock
from xvafarm_models.analytics.exposure.values.drivers import Drivers
from xvafarm_models.analytics.exposure.values.valuation import Valuation
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.compiled import kernel

_RATE_STEP = 0.1
"""Of the step in a price's log. A rate's move counts for as many times more as a bond has years to run."""


class Gradient:
    """For a block of paths. `factors` are those that move any of the set's values."""

    def __init__(self, block: Block, states: int, factors: list[str], points: int) -> None:
        self._block, self._shifted, self._state_of = block, ShiftedBlock(block, states), block.prices.model.index
        self._row_of = {factor: row for row, factor in enumerate(factors)}
        self._value, self._moved = np.empty((2, points, block.size))

    def follow(self) -> None:
        """Call when the block has moved."""
        self._shifted.follow()

    def add(self, drivers: Drivers, part: Valuation, values: Floats, slopes: Floats) -> None:
        """Add a part of a valuation to `values` (point, path), and its gradient to `slopes` (factor, point, path).

        `values` may stop after the part's last point.
        """
        value, moved = self._value[: len(values)], self._moved[: len(values)]
        part.fill(self._block, value)
        values += value
        for factor in drivers.scaling:
            slopes[self._row_of[factor], : len(values)] += value
        for factor in drivers.shifted:
            step = drivers.step * (_RATE_STEP if factor.startswith("rate:") else 1.0)
            self._shifted.shift(self._state_of[factor], step)
            part.fill(self._shifted, moved)
            _add_slope(moved, value, 1 / step, slopes[self._row_of[factor]])


@kernel
def _add_slope(moved: Floats, value: Floats, per_step: float, slopes: Floats) -> None:
    for point in range(len(value)):
        for path in range(value.shape[1]):
            slopes[point, path] += per_step * (moved[point, path] - value[point, path])
