"""A valuation with its gradient in the simulated factors, on each path and with no nested simulation.

Payments give their exact slopes along with their values, and so do European options under random rates. Any other
option is valued again with each of the few factors that drive it a little higher, however many the set has.
"""

from collections.abc import Sequence

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import Points
from xvafarm_models.analytics.exposure.values.block import Block, ShiftedBlock
from xvafarm_models.analytics.exposure.values.coupons import NO_SLOPES
from xvafarm_models.analytics.exposure.values.drivers import Drivers
from xvafarm_models.analytics.exposure.values.valuation import Valuation, accumulate
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.compiled import kernel

Parts = Sequence[tuple[Drivers, Valuation]]

_RATE_STEP = 0.1
"""Of the step in a price's log. A rate's move counts for as many times more as a bond has years to run."""


class Gradient:
    """For a block of paths. `factors` are those that move any of the set's values.

    `values` are (point, path), and `slopes` (factor, point, path). `values` may stop after the parts' last point.
    """

    def __init__(self, block: Block, states: int, factors: list[str], points: Points) -> None:
        self._block, self._shifted, self._state_of = block, ShiftedBlock(block, states), block.prices.model.index
        self._row_of, self._until = {factor: row for row, factor in enumerate(factors)}, points.until
        self._value, self._moved = np.empty((2, len(points), block.size))

    def follow(self) -> None:
        """Call when the block has moved."""
        self._shifted.follow()

    def fill(self, parts: Parts, values: Floats, slopes: Floats) -> None:
        values.fill(0.0)
        slopes[:, : len(values)] = 0.0
        inexact = []
        for drivers, part in parts:
            if part.linear_terms:
                self._add_linear(drivers, part, values, slopes)
            elif part.exact_options:
                self._add_options(drivers, part, values, slopes)
            else:
                inexact.append((drivers, part))
        if len(inexact) < len(parts):
            for nested in (values, *slopes):
                accumulate(self._until[: len(values)], nested)
        self.add(inexact, values, slopes)

    def add(self, parts: Parts, values: Floats, slopes: Floats) -> None:
        """By finite differences."""
        value, moved = self._value[: len(values)], self._moved[: len(values)]
        for drivers, part in parts:
            part.fill(self._block, value)
            self._add_value(drivers, value, values, slopes)
            for factor in drivers.shifted:
                step = drivers.step * (_RATE_STEP if factor.startswith("rate:") else 1.0)
                self._shifted.shift(self._state_of[factor], step)
                part.fill(self._shifted, moved)
                _add_slope(moved, value, 1 / step, slopes[self._row_of[factor]])

    def _add_linear(self, drivers: Drivers, part: Valuation, values: Floats, slopes: Floats) -> None:
        in_rate = slopes[self._row_of[drivers.shifted[0]]] if drivers.shifted else NO_SLOPES
        value = self._value[: len(values)] if drivers.scaling else values
        if drivers.scaling:
            value.fill(0.0)
        for term in part.linear_terms:
            term.add_with_slope(self._block, value, in_rate)
        if drivers.scaling:
            self._add_value(drivers, value, values, slopes)

    def _add_options(self, drivers: Drivers, part: Valuation, values: Floats, slopes: Floats) -> None:
        factors = (*drivers.scaling, *drivers.shifted)
        rows, states = (np.array([place[factor] for factor in factors]) for place in (self._row_of, self._state_of))
        for options in part.exact_options:
            options.add_with_slopes(self._block, values, slopes, rows, states)

    def _add_value(self, drivers: Drivers, value: Floats, values: Floats, slopes: Floats) -> None:
        values += value
        for factor in drivers.scaling:
            slopes[self._row_of[factor], : len(values)] += value


@kernel
def _add_slope(moved: Floats, value: Floats, per_step: float, slopes: Floats) -> None:
    for point in range(len(value)):
        for path in range(value.shape[1]):
            slopes[point, path] += per_step * (moved[point, path] - value[point, path])
