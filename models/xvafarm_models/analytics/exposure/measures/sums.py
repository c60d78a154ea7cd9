"""What is summed over paths at each node. Every adjustment is a weighted sum of these."""

import numpy as np
from numpy.typing import NDArray

from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel

POSITIVE, NEGATIVE, HELD, POSTED = DISCOUNTED = range(4)
"""D (V - C)+, D (C - V)+, D C+ and D C-."""
COLLATERAL = 4
"""C, not discounted."""
LOSS = 5
"""Under structural default: the discounted loss."""
SURVIVING = 6
"""Under structural default: added to one of `DISCOUNTED`, the same on the paths where the counterparty is alive."""

HAZARD_MEASURES, STRUCTURAL_MEASURES = 5, 10


@kernel
def add_measures(
    time: Ints, point: Ints, values: Floats, amounts: Floats, balances: Floats, discount: Floats, sums: Floats
) -> None:
    """Add a block to the first five rows of `sums` (measure, node). `values` set the sign, and `amounts` are summed."""
    for node in range(len(time)):
        value, amount, balance, factor = values[point[node]], amounts[point[node]], balances[node], discount[time[node]]
        positive = negative = held = posted = collateral = 0.0
        for path in range(len(value)):
            exposure, cash = factor[path] * (amount[path] - balance[path]), factor[path] * balance[path]
            # This way round, a NaN is carried into the sums.
            positive += 0.0 if value[path] <= balance[path] else exposure
            negative -= 0.0 if value[path] >= balance[path] else exposure
            held += 0.0 if cash < 0.0 else cash
            posted -= 0.0 if cash > 0.0 else cash
            collateral += balance[path]
        sums[POSITIVE, node] += positive
        sums[NEGATIVE, node] += negative
        sums[HELD, node] += held
        sums[POSTED, node] += posted
        sums[COLLATERAL, node] += collateral


@kernel
def keep_exposures(
    nodes: Ints, point: Ints, values: Floats, balances: Floats, first: int, out: NDArray[np.float32]
) -> None:
    """Write (V - C)+ at `nodes` into `out` (date, path), from path `first`."""
    for date in range(len(nodes)):
        value, balance, row = values[point[nodes[date]]], balances[nodes[date]], out[date, first:]
        for path in range(len(value)):
            row[path] = max(value[path] - balance[path], 0.0)
