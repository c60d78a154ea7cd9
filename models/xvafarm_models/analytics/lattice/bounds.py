"""The two bounds on one option, and the portfolios that enforce them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from xvafarm_models.analytics.lattice.induction import DECIDED, DOWN, HELD, LOWER, PRICE, TIE, UP, UPPER, roll_back
from xvafarm_models.analytics.lattice.nodes import Nodes, nodes_that_matter
from xvafarm_models.analytics.lattice.rules import Rules
from xvafarm_models.analytics.lattice.tree import Tree
from xvafarm_models.book.payoffs import Option
from xvafarm_models.errors import PricingError
from xvafarm_models.numerics.arrays import Bools, Floats

_MAX_DOUBLINGS = 40


@dataclass(frozen=True)
class Bound:
    """For one option, in its own currency. The writer holds the upper bound's portfolio; the holder is short the
    lower one's."""

    price: float
    cash: float
    stock: float = 0.0
    bond: float = 0.0
    is_open: bool = False


def single_price(tree: Tree, option: Option, rules: Rules) -> float:
    """Under rules whose two bounds meet."""
    today, _ = _roll(tree, option, rules, nodes_that_matter(tree, rules, option.strike), [0.0])
    return float(today[UPPER, PRICE])


def bounds(tree: Tree, option: Option, rules: Rules) -> tuple[Bound, Bound]:
    """The lower and the upper."""
    nodes = nodes_that_matter(tree, rules, option.strike)
    collateral: list[float] = [] if rules.upfront else [0.0, 0.0]

    def excess(price: float) -> float:
        today, _ = _roll(tree, option, rules, nodes, [*collateral, rules.upfront * price])
        return float(today[-1, PRICE]) - (1 + rules.upfront) * price

    while len(collateral) < 2:
        collateral.append(rules.upfront * _first_root(excess))
    today, opened = _roll(tree, option, rules, nodes, collateral)
    if not np.isfinite(today).all():
        raise PricingError("the bounds overflow; with super_hedging: false they can widen at every step")

    def bound(side: int) -> Bound:
        value = float(today[side, PRICE])
        stock = _stock(tree, rules, today, side)
        bond = _bond(tree, option, rules, today[side, DECIDED], collateral[side])
        cash = (1 - rules.marked) * value - stock * tree.spot - bond
        return Bound(value / (1 + rules.upfront), cash, stock, bond, bool(opened[side]))

    return bound(LOWER), bound(UPPER)


def _roll(tree: Tree, option: Option, rules: Rules, nodes: Nodes, collateral: list[float]) -> tuple[Floats, Bools]:
    sides, size = len(collateral), len(tree.times) + 1
    today, opened = np.zeros((sides, 5)), np.zeros(sides, dtype=bool)
    roll_back(
        nodes.first,
        nodes.count,
        nodes.scale,
        nodes.ladder,
        option.sign,
        option.strike,
        rules.weights,
        rules.super_hedged,
        rules.exercisable,
        rules.default,
        tree.recovery,
        rules.corners,
        rules.rational,
        np.array(collateral),
        np.zeros((sides, size)),
        np.zeros(size),
        np.zeros((sides, size), dtype=bool),
        today,
        opened,
    )
    return today, opened


def _first_root(excess: Callable[[float], float]) -> float:
    from scipy.optimize import brentq  # Slow to import, and few books need it.

    unit = excess(0.0)  # Solving in these units keeps a tiny price from underflowing in the solver.
    if unit == 0:
        return 0.0
    low, high = 0.0, 1.0
    for _ in range(_MAX_DOUBLINGS):
        if excess(unit * high) <= 0:
            return unit * float(brentq(lambda share: excess(unit * share) / unit, low, high, xtol=1e-14))
        low, high = high, 2 * high
    raise PricingError(
        "no price solves collateral: upfront, as each unit of collateral adds more than it costs; "
        "lower the CSA's fraction or use collateral: marked"
    )


def _stock(tree: Tree, rules: Rules, today: Floats, side: int) -> float:
    """The units held over the first step."""
    if side == LOWER and not math.isclose(today[side, DECIDED], today[side, HELD], rel_tol=TIE):
        return 0.0  # The holder exercises at once.
    ends = [UPPER, LOWER] if rules.corners else [side]
    direction = 1 if side == UPPER else -1
    _, rate, down, up = max(
        (direction * float(rules.weights[0, rate] @ (down, up)), rate, down, up)
        for rate, down, up in product(range(2), today[ends, DOWN], today[ends, UP])
    )
    lent, borrowed = rules.weights[0] @ (down, up)
    if rules.super_hedged[0, rate] and abs(lent - borrowed) > TIE * (lent + borrowed):
        return float((1 - rules.marked) * today[side, HELD] / tree.spot)  # A super-hedge holds no cash.
    return float(rules.kept[0] * (up - down) / (tree.spot * tree.down[0] * math.expm1(tree.spacing)))


def _bond(tree: Tree, option: Option, rules: Rules, decided: float, collateral: float) -> float:
    """The amount held over today's default period, if there is one. A bond that recovers everything hedges nothing."""
    default = rules.default[0, 2]
    if default == 0 or (tree.recovery == 1 and default < 1):
        return 0.0
    payoff = max(option.sign * (tree.spot - option.strike), 0.0)
    survived = decided + collateral * (tree.collateral[0] - 1)
    defaulted = 2 * collateral + tree.recovery * max(payoff - collateral, 0.0)
    growth = tree.bond[0] if default == 1 else (1 - default * tree.recovery) / (1 - default)
    return float((survived - defaulted) / (growth - tree.recovery))
