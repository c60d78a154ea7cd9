"""Euler allocation: on each path a trade takes its own value, less its share of the collateral.

At a node, with V = Σ Vᵢ the set's value, C its balance and s the point at which that was set, trade i has

    Cᵢ = C Vᵢ(s) / V(s)    and of (V - C)⁺, the part (Vᵢ - Cᵢ) where V > C;    likewise for (C - V)⁺, C⁺ and C⁻

Each adjustment is a weighted sum of these. So trade i's part of it is Σ weight × Vᵢ over points and paths, and one
array of weights (adjustment, point, path) serves every trade. A balance too large for V(s) goes by notional.
`margin/shares.py` adds the trades' parts of initial margin.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.collateral import Collateral
from xvafarm_models.analytics.exposure.margin.amounts import InitialMargin
from xvafarm_models.analytics.exposure.margin.shares import MarginShares
from xvafarm_models.analytics.exposure.measures.sums import (
    ALL_MEASURES,
    HELD,
    LOSS,
    NEGATIVE,
    POSITIVE,
    POSTED,
    SURVIVING,
    UNCOVERED_NEGATIVE,
    UNCOVERED_POSITIVE,
    Discounts,
)
from xvafarm_models.analytics.exposure.measures.wrong_way import StructuralDefault
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.trades import snapped
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.valuation import Valuer
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import inline, kernel

_MOST_LEVERAGE = 4.0
"""Sharing by value divides by the set's value. Where both the balance (an independent amount, say) and the trades'
gross value are over this many times that, the shares would not converge, and go by notional instead."""
_MOST_DIGITS = 1e4
"""Beyond this ratio of a balance to a value, the trades' rounding errors would show in their shares."""


class _Margin(NamedTuple):
    agreed: bool
    balances: Floats
    """(node, path), as are the next two: with the initial margin that we hold, and less that which we post."""
    ceilings: Floats
    floors: Floats
    set_at: Ints
    """(node, path): the point s."""
    gross: Floats
    """(point, path): Σ |Vᵢ|, or infinity where it is not needed."""


class Allocation:
    def __init__(self, netting_set: NettingSet, valuer: Valuer) -> None:
        self._set, line = netting_set, netting_set.timeline
        self._valuations = valuer.each_trade()
        products = netting_set.products.values()
        sizes = np.array([product.size(netting_set.book) + 1e-300 for product in products])
        ends = np.minimum(snapped(np.array([product.end for product in products])), netting_set.life)
        live = sizes[:, None] * (
            ends[:, None] > np.minimum(line.points.cut[line.value_point], ends.max(initial=0) - 1e-9)
        )
        self._by_notional = live / live.sum(axis=0)
        # A swap's last date is rounded to a day, which may be after its expiry.
        self._point_counts = np.searchsorted(line.points.at, ends + 1 / DAYS_A_YEAR).tolist()
        weights = netting_set.weights[: len(netting_set.metrics.in_xva)]
        self._on_measures = np.zeros((len(line), len(weights), ALL_MEASURES))
        self._on_measures[:, :, : weights.shape[1]] = weights.transpose(2, 0, 1)
        if netting_set.agreement.initial_margin:
            self._margin_shares = MarginShares(netting_set, self._on_measures, self._valuations, self._point_counts)

    def add(
        self,
        block: Block,
        values: Floats,
        collateral: Collateral,
        initial: InitialMargin | None,
        default: StructuralDefault | None,
        sums: Floats,
    ) -> None:
        """Add to `sums` (trade, 1 + adjustment), which has the clean price first. `values` are the set's."""
        line = self._set.timeline
        discount = block.discount()[line.time]
        discounts = Discounts(discount, *((default.alive, default.lost) if default else (discount, discount)))
        balances, gross, count = collateral.balances, self._gross_value(block), self._on_measures.shape[1]
        cover = (initial.ceilings, initial.floors) if initial else (balances, balances)
        margin = _Margin(self._set.agreement.csa is not None, balances, *cover, collateral.set_at, gross)
        weights, unshared = np.zeros((count, *values.shape)), np.zeros((count, len(line)))
        _weigh(self._on_measures, line.value_point, values, discounts, margin, weights, unshared)
        sums[:, 1:] += self._by_notional @ unshared.T
        for trade, own in enumerate(self._each_trade(block)):
            sums[trade, 0] += own[0].sum()
            sums[trade, 1:] += weights.reshape(len(weights), -1)[:, : own.size] @ own.ravel()
        if initial:
            sums[:, 1:] += self._margin_shares.of_block(initial, values, discounts)

    def _gross_value(self, block: Block) -> Floats:
        csa, shape = self._set.agreement.csa, (len(self._set.timeline.points), block.size)
        if not (csa and (csa.independent_amount or csa.initial_balance is not None)):
            return np.full(shape, np.inf)  # Any other balance is within the set's value.
        gross = np.zeros(shape)
        for own in self._each_trade(block):
            gross[: len(own)] += np.abs(own)
        return gross

    def _each_trade(self, block: Block) -> Iterator[Floats]:
        """Its values (point, path) up to its last point, in one array that the next overwrites."""
        space = np.empty((len(self._set.timeline.points), block.size))
        for valuation, count in zip(self._valuations, self._point_counts, strict=True):
            valuation.fill(block, space[:count])
            yield space[:count]


@kernel
def _weigh(
    on_measures: Floats,
    value_point: Ints,
    values: Floats,
    discounts: Discounts,
    margin: _Margin,
    weights: Floats,
    unshared: Floats,
) -> None:
    """From the weights on measures (node, adjustment, measure) to `weights` on values (adjustment, point, path).

    `unshared` (adjustment, node) gets what is due to balances that go by notional.
    """
    paths = values.shape[1]
    per_value, by_notional, on_value, on_balance = np.zeros(paths), np.zeros(paths), np.empty(paths), np.empty(paths)
    for node in range(len(value_point)):
        point, balance, set_at = value_point[node], margin.balances[node], margin.set_at[node]
        if margin.agreed:
            _split_balance(values, margin.gross, balance, set_at, per_value, by_notional)
        for adjustment in range(len(weights)):
            on_measure, on_points = on_measures[node, adjustment], weights[adjustment]
            _weigh_value(on_measure, discounts, node, values[point], margin, on_value)
            for path in range(paths):
                on_points[point, path] += on_value[path]
            if margin.agreed:
                total = 0.0
                for path in range(paths):
                    plain, alive = discounts.plain[node, path], discounts.alive[node, path]
                    held = _weight(on_measure, HELD, plain, alive) * (balance[path] > 0.0)
                    posted = _weight(on_measure, POSTED, plain, alive) * (balance[path] < 0.0)
                    on_balance[path] = held - posted - on_value[path]
                    total += on_balance[path] * by_notional[path]
                unshared[adjustment, node] += total
                for path in range(paths):
                    on_points[set_at[path], path] += on_balance[path] * per_value[path]


@kernel
def _split_balance(
    values: Floats, gross: Floats, balance: Floats, set_at: Ints, per_value: Floats, by_notional: Floats
) -> None:
    """On each path C = `per_value` V(s) + `by_notional`, and one of the two is 0."""
    for path in range(len(balance)):
        value, size = values[set_at[path], path], abs(balance[path])
        limit = _MOST_LEVERAGE * abs(value)
        by_value = size < limit or (gross[set_at[path], path] < limit and size < _MOST_DIGITS * limit)
        per_value[path], by_notional[path] = (balance[path] / value, 0.0) if by_value else (0.0, balance[path])


@kernel
def _weigh_value(
    on_measure: Floats, discounts: Discounts, node: int, value: Floats, margin: _Margin, on_value: Floats
) -> None:
    """On each path: an adjustment's derivative in the node's V."""
    balance, ceiling, floor = margin.balances[node], margin.ceilings[node], margin.floors[node]
    for path in range(len(value)):
        plain, alive = discounts.plain[node, path], discounts.alive[node, path]
        positive = _weight(on_measure, POSITIVE, plain, alive) * (value[path] > balance[path])
        negative = _weight(on_measure, NEGATIVE, plain, alive) * (value[path] < balance[path])
        above = on_measure[UNCOVERED_POSITIVE] * plain + on_measure[LOSS] * discounts.lost[node, path]
        below = on_measure[UNCOVERED_NEGATIVE] * plain
        on_value[path] = (
            positive - negative + above * (value[path] > ceiling[path]) - below * (value[path] < floor[path])
        )


@inline
def _weight(on_measure: Floats, measure: int, plain: float, alive: float) -> float:
    weight: float = on_measure[measure] * plain + on_measure[SURVIVING + measure] * alive
    return weight
