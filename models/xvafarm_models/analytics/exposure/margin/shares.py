"""Each trade's part in what initial margin adds to the adjustments: MVA, and the relief of exposure.

IM is shared by Euler's rule on s: trade i, whose gradient is gᵢ, has IMᵢ = IM × gᵢ'Σg / g'Σg. An adjustment is linear
in IM once it is known which paths lie beyond it, so trade i's part is Σ weight × IMᵢ over points and paths.
"""

from collections.abc import Sequence

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import NO_BALANCE
from xvafarm_models.analytics.exposure.margin.amounts import InitialMargin
from xvafarm_models.analytics.exposure.measures.sums import (
    LOSS,
    MARGIN,
    UNCOVERED_NEGATIVE,
    UNCOVERED_POSITIVE,
    Discounts,
)
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.values.valuation import Valuation
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel


class MarginShares:
    """`on_measures` is (node, adjustment, measure). Each trade has no value from its count of points on."""

    def __init__(
        self, netting_set: NettingSet, on_measures: Floats, trades: Sequence[Valuation], point_counts: Sequence[int]
    ) -> None:
        self._line, self._on_measures = netting_set.timeline, on_measures
        self._trades = [(each.by_drivers(), count) for each, count in zip(trades, point_counts, strict=True)]

    def of_block(self, margin: InitialMargin, values: Floats, discounts: Discounts) -> Floats:
        """(trade, adjustment)."""
        line, terms = self._line, margin.terms
        weights = np.zeros((self._on_measures.shape[1], *values.shape))
        cover = (margin.ceilings, margin.floors, float(terms.held), float(terms.posted))
        _weigh(self._on_measures, line.value_point, line.lagged_point, values, discounts, *cover, weights)
        weights, euler = weights.reshape(len(weights), -1), margin.euler_weights()
        parts, slopes = np.zeros((len(self._trades), len(weights))), np.empty_like(euler)
        unused = np.empty_like(values)
        for trade, (by_drivers, count) in enumerate(self._trades):
            margin.gradient.fill(by_drivers, unused[:count], slopes)
            own = np.einsum("fpn,fpn->pn", euler[:, :count], slopes[:, :count])
            parts[trade] = weights[:, : own.size] @ own.ravel()
        # The trades' gradients add up to the set's only as nearly as their tables and differences are exact.
        sizes = np.abs(parts) + 1e-300
        shared: Floats = parts + (weights @ margin.amounts.ravel() - parts.sum(axis=0)) * (sizes / sizes.sum(axis=0))
        return shared


@kernel
def _weigh(
    on_measures: Floats,
    value_point: Ints,
    lagged_point: Ints,
    values: Floats,
    discounts: Discounts,
    ceilings: Floats,
    floors: Floats,
    held: float,
    posted: float,
    weights: Floats,
) -> None:
    """`weights` (adjustment, point, path) become each adjustment's derivative in IM."""
    for node in range(len(value_point)):
        point, lagged = value_point[node], lagged_point[node]
        for adjustment in range(len(weights)):
            on, value = on_measures[node, adjustment], values[point]
            for path in range(len(value)):
                weights[adjustment, point, path] += on[MARGIN] * discounts.alive[node, path]
            for path in range(0 if lagged == NO_BALANCE else len(value)):
                plain = discounts.plain[node, path]
                above = on[UNCOVERED_POSITIVE] * plain + on[LOSS] * discounts.lost[node, path]
                relief = held * above * (value[path] > ceilings[node, path])
                relief += posted * on[UNCOVERED_NEGATIVE] * plain * (value[path] < floors[node, path])
                weights[adjustment, lagged, path] -= relief
