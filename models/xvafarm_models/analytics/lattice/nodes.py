"""Which nodes of a tree can affect today's price, and the stock's price at each."""

import math
from dataclasses import dataclass

import numpy as np

from xvafarm_models.analytics.lattice.rules import Rules
from xvafarm_models.analytics.lattice.tree import Tree
from xvafarm_models.errors import PricingError
from xvafarm_models.numerics.arrays import Floats, Ints

# By Hoeffding's inequality, fewer than exp(-8.5² / 2) = 2e-16 of the paths ever stray this many deviations.
_DEVIATIONS = 8.5
_MAX_DEVIATIONS = 38  # The share is then too small for a float.
_MAX_LOG_PRICE = 650


@dataclass(frozen=True)
class Nodes:
    """Date n keeps `count[n]` nodes, from `first[n]` up moves. The price at the i-th is `scale[n] * ladder[i]`."""

    first: Ints
    count: Ints
    scale: Floats
    ladder: Floats


def nodes_that_matter(tree: Tree, rules: Rules, strike: float) -> Nodes:
    """Raises `PricingError` where their prices do not fit in a float."""
    dates = np.arange(len(tree.times))
    lowest = math.log(tree.spot) + np.append(0.0, np.cumsum(np.log(tree.down / tree.dividend)))
    first, last = np.zeros_like(dates), dates
    # Negative weights amplify far nodes, and a super-hedge at any node opens an end: both need the whole tree.
    if rules.weights.min() > 0 and not rules.super_hedged.any():
        strike_node = (math.log(strike) - lowest[-1]) / tree.spacing if strike > 0 else None
        below, above = _reach(tree, rules, strike_node)
        first, last = np.maximum(first, below), np.minimum(last, above)
    count = last - first + 1
    half = (int(count.max()) - 1) / 2
    centres = lowest + (first + half) * tree.spacing
    if max(half * tree.spacing, centres.max(), (lowest + last * tree.spacing).max()) > _MAX_LOG_PRICE:
        raise PricingError("the tree's prices overflow; use fewer steps, or check the size of its moves")
    return Nodes(first, count, np.exp(centres), np.exp((np.arange(count.max()) - half) * tree.spacing))


def _reach(tree: Tree, rules: Rules, strike_node: float | None) -> tuple[Ints, Ints]:
    """The fewest and the most up moves on each date, at either cash rate, with cash or stock as the numeraire."""
    odds = rules.weights[:, :, 1] / rules.weights[:, :, 0]
    low_odds, high_odds = odds[:, 0], odds[:, 1] * math.exp(tree.spacing)
    fewest, most = (np.append(0.0, np.cumsum(x / (1 + x))) for x in (low_odds, high_odds))
    deviation = math.sqrt(len(odds)) / 2
    # A far strike widens the band, so that a tiny price keeps its digits.
    distance = 0.0 if strike_node is None else max(abs(strike_node - fewest[-1]), abs(strike_node - most[-1]))
    width = deviation * min(math.hypot(_DEVIATIONS, distance / deviation), _MAX_DEVIATIONS) + 1
    return np.floor(fewest - width).astype(np.int64), np.ceil(most + width).astype(np.int64)
