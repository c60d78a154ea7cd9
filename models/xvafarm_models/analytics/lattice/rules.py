"""The rules of trading, exercise and default, as the coefficients that the backward induction takes."""

from dataclasses import dataclass

import numpy as np

from xvafarm_models.analytics.lattice.settings import LatticeSettings
from xvafarm_models.analytics.lattice.tree import Tree, exceeds
from xvafarm_models.book.payoffs import Option
from xvafarm_models.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, kw_only=True)
class Rules:
    weights: Floats
    """(N, 2, 2): by step and cash rate (lending, borrowing), the prices of the down and up states, times `kept`."""
    kept: Floats
    """(N): the share of the next date's value that is left after `default: market_value` has taken its loss."""
    super_hedged: Bools
    """(N, 2): where the stock is a better way to lend or to borrow than cash is."""
    exercisable: Bools
    """(N + 1)"""
    default: Floats
    """(N + 1, 3): `default: payoff` turns v into [0] v + [1] C + [2] (2 C + recovery (payoff - C)+)."""
    marked: float = 0.0
    """The share of the value that is collateral on every date."""
    upfront: float = 0.0
    """C, the collateral fixed today, as a share of the price."""
    corners: bool = False
    rational: bool = False

    @property
    def may_fail(self) -> bool:
        """Only rolling back shows whether upfront collateral has a price, or negative weights overflow."""
        return bool(self.upfront or self.weights.min() < 0)


def bound_rules(tree: Tree, option: Option, settings: LatticeSettings, fraction: float) -> Rules:
    """`fraction` is the CSA's, or 0."""
    upfront = fraction if settings.collateral == "upfront" else 0.0
    marked = fraction if settings.collateral in (None, "marked") else 0.0
    rates = np.column_stack([tree.lending, tree.borrowing])
    super_hedged = np.zeros_like(rates, dtype=bool)
    if settings.super_hedging:
        super_hedged = ~np.column_stack([exceeds(tree.lending, tree.down), exceeds(tree.up, tree.borrowing)])
        rates = np.clip(rates, tree.down[:, None], tree.up[:, None])
    by_payoff = settings.default == "payoff"
    kept = np.ones(len(rates)) if by_payoff else 1 - (1 - 1 / tree.bond) * (1 - tree.recovery) * (1 - marked)
    return Rules(
        weights=_state_prices(tree, rates, marked, kept),
        kept=kept,
        super_hedged=super_hedged,
        exercisable=_exercisable(tree, option),
        default=_payoff_default(tree) if by_payoff else _no_default(tree),
        marked=marked,
        upfront=upfront,
        corners=not settings.super_hedging,
        rational=settings.exercise_rule == "rational",
    )


def clean_rules(tree: Tree, option: Option) -> Rules:
    """One cash rate, no default and no collateral."""
    rates, kept = np.column_stack([tree.clean, tree.clean]), np.ones(len(tree.clean))
    return Rules(
        weights=_state_prices(tree, rates, 0.0, kept),
        kept=kept,
        super_hedged=np.zeros_like(rates, dtype=bool),
        exercisable=_exercisable(tree, option),
        default=_no_default(tree),
    )


def nearest_dates(tree: Tree, times: Floats) -> Ints:
    """The tree's date for each exercise time. A right to exercise later never becomes one to exercise today."""
    nearest = np.searchsorted((tree.times[:-1] + tree.times[1:]) / 2, times)
    dates: Ints = np.maximum(nearest, times > 0)
    return dates


def _state_prices(tree: Tree, rates: Floats, marked: float, kept: Floats) -> Floats:
    weights = np.empty((len(rates), 2, 2))
    for index, rate in enumerate(rates.T):
        rise = (rate - tree.down) / (tree.up - tree.down)
        discount = kept / ((1 - marked) * rate + marked * tree.collateral)
        weights[:, index, 0], weights[:, index, 1] = (1 - rise) * discount, rise * discount
    return weights


def _exercisable(tree: Tree, option: Option) -> Bools:
    exercisable = np.full(len(tree.times), option.exercise == "american")
    exercisable[nearest_dates(tree, np.array(option.exercise_times(1)))] = True
    return exercisable


def _no_default(tree: Tree) -> Floats:
    terms = np.zeros((len(tree.times), 3))
    terms[:, 0] = 1
    return terms


def _payoff_default(tree: Tree) -> Floats:
    """Today has a default period too, as long as the first step's."""
    default = np.append(tree.default_probability[0], tree.default_probability)
    interest = np.append(tree.collateral - 1, 0.0)
    return np.column_stack([1 - default, (1 - default) * interest, default])
