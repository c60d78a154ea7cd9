"""What is summed over paths at each node. Every adjustment is a weighted sum of these."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel

POSITIVE, NEGATIVE, HELD, POSTED = DISCOUNTED = range(4)
"""D (V - C)+, D (C - V)+, D C+ and D C-."""
SIGNS_IN_VALUE = np.array([1.0, -1.0, 1.0, -1.0])
"""With these signs the four add up to D V."""
COLLATERAL = 4
"""C, not discounted."""
LOSS = 5
"""Under structural default: the discounted loss."""
SURVIVING = 6
"""Under structural default: added to one of `DISCOUNTED`, the same on the paths where the counterparty is alive."""
SURVIVORS = slice(SURVIVING, SURVIVING + len(DISCOUNTED))
UNCOVERED_POSITIVE, UNCOVERED_NEGATIVE = 10, 11
"""D (V - C - IM held)+ and D (C - V - IM posted)+, with the initial margin IM of one margin period before."""
MARGIN, EXPECTED_MARGIN = 12, 13
"""D IM, and IM. Under structural default the first is 0 where the counterparty has failed."""
CAPITAL, EXPECTED_CAPITAL = 14, 15
"""Likewise for the capital K."""

HAZARD_MEASURES, STRUCTURAL_MEASURES, ALL_MEASURES = 5, 10, 16


class Discounts(NamedTuple):
    """What the measures multiply an exposure by. Each is (node, path)."""

    plain: Floats
    alive: Floats
    lost: Floats


@kernel
def add_measures(
    time: Ints, point: Ints, values: Floats, balances: Floats, discount: Floats, sums: Floats, squares: Floats
) -> None:
    """Add a block to the first five rows of `sums` (measure, node), and to the first four of `squares`.

    `time` and `point` are (node,), `values` (point, path), `balances` (node, path) and `discount` (time, path).
    """
    for node in range(len(time)):
        value, balance, factor = values[point[node]], balances[node], discount[time[node]]
        positive = negative = positive_square = negative_square = size = 0.0
        for path in range(len(value)):
            exposure = factor[path] * (value[path] - balance[path])
            # This way round, a NaN is carried into the sums.
            above, below = 0.0 if exposure < 0.0 else exposure, 0.0 if exposure > 0.0 else exposure
            positive, positive_square = positive + above, positive_square + above * above
            negative, negative_square = negative - below, negative_square + below * below
            size += abs(balance[path])
        held = posted = held_square = posted_square = collateral = 0.0
        for path in range(len(value) if size != 0.0 else 0):
            cash = factor[path] * balance[path]
            above, below = 0.0 if cash < 0.0 else cash, 0.0 if cash > 0.0 else cash
            held, held_square = held + above, held_square + above * above
            posted, posted_square = posted - below, posted_square + below * below
            collateral += balance[path]
        for measure, total in enumerate((positive, negative, held, posted, collateral)):
            sums[measure, node] += total
        for measure, total in enumerate((positive_square, negative_square, held_square, posted_square)):
            squares[measure, node] += total


@kernel
def add_discounted(time: Ints, point: Ints, values: Floats, discount: Floats, sums: Floats) -> None:
    """Add a block's D V to `sums` (node,)."""
    for node in range(len(time)):
        value, factor, total = values[point[node]], discount[time[node]], 0.0
        for path in range(len(value)):
            total += factor[path] * value[path]
        sums[node] += total


@kernel
def add_beyond(
    side: float,
    time: Ints,
    point: Ints,
    values: Floats,
    hurdles: Floats,
    discount: Floats,
    sums: Floats,
    squares: Floats,
) -> None:
    """Add a block's D (side × (V - hurdle))+ to `sums` (node,), and its square to `squares`."""
    for node in range(len(time)):
        value, hurdle, factor = values[point[node]], hurdles[node], discount[time[node]]
        total = square = 0.0
        for path in range(len(value)):
            exposure = side * factor[path] * (value[path] - hurdle[path])
            beyond = 0.0 if exposure < 0.0 else exposure
            total, square = total + beyond, square + beyond * beyond
        sums[node] += total
        squares[node] += square


@kernel
def add_amounts(time: Ints, row: Ints, amounts: Floats, discount: Floats, discounted: Floats, plain: Floats) -> None:
    """Add each node's `row` of `amounts` to `plain` (node,), and the same times its `discount` to `discounted`."""
    for node in range(len(time)):
        amount, factor, with_discount, without = amounts[row[node]], discount[time[node]], 0.0, 0.0
        for path in range(len(amount)):
            with_discount, without = with_discount + factor[path] * amount[path], without + amount[path]
        discounted[node] += with_discount
        plain[node] += without


@kernel
def keep_exposures(
    nodes: Ints, point: Ints, values: Floats, balances: Floats, first: int, out: NDArray[np.float32]
) -> None:
    """Write (V - C)+ at `nodes` into `out` (date, path), from path `first`."""
    for date in range(len(nodes)):
        value, balance, row = values[point[nodes[date]]], balances[nodes[date]], out[date, first:]
        for path in range(len(value)):
            row[path] = max(value[path] - balance[path], 0.0)
