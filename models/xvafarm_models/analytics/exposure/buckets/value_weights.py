"""An adjustment's derivative w in the set's value, at each point of each path.

A node's V counts directly, through (V - C)⁺ and (C - V)⁺. The value at its margin point counts through the balance C,
wherever the call follows it: beyond a threshold. `collateral.py` has the call.
"""

from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.collateral import CallTerms, call_terms
from xvafarm_models.analytics.exposure.dates.timeline import NO_BALANCE
from xvafarm_models.analytics.exposure.measures.sums import HELD, NEGATIVE, POSITIVE, POSTED
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.book.parties import Csa
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.compiled import inline, kernel

_TIE = 1e-9
"""An amount within this share of the notional of 0, such as a par swap's today, counts half on each side of it."""


class _Nodes(NamedTuple):
    time: Ints
    value_point: Ints
    margin_point: Ints
    called: Bools
    on_measures: Floats
    """(adjustment, measure, node)."""


class ValueWeights:
    def __init__(self, netting_set: NettingSet) -> None:
        line = netting_set.timeline
        self.active: Ints = np.flatnonzero(netting_set.weights.any(axis=(1, 2)))
        """The adjustments that are not 0 by their terms."""
        self._nodes = _Nodes(
            line.time, line.value_point, line.margin_point, line.called, netting_set.weights[self.active]
        )
        self._terms, self._until = call_terms(netting_set.agreement.csa or Csa()), line.points.until
        self._tie = _TIE * sum(product.size(netting_set.book) for product in netting_set.products.values()) + 1e-300

    def of(self, block: Block, values: Floats, balances: Floats) -> Floats:
        """(active adjustment, point, path)."""
        weights = np.zeros((len(self.active), *values.shape))
        _weigh(self._nodes, self._terms, self._tie, block.discount(), values, balances, weights)
        return weights

    def to_own_payments(self, weights: Floats) -> None:
        """A point's own payments are also held by the points before it at its time, so they take those weights too."""
        for point in np.flatnonzero(self._until < np.inf).tolist():
            weights[:, point + 1] += weights[:, point]


@inline
def _above(amount: float, tie: float) -> float:
    return min(max(0.5 + 0.5 * amount / tie, 0.0), 1.0)


@inline
def _call_slope(terms: CallTerms, value: float, tie: float) -> float:
    return terms.fraction * (_above(value - terms.their_threshold, tie) + _above(-value - terms.our_threshold, tie))


@kernel
def _weigh(
    nodes: _Nodes, terms: CallTerms, tie: float, discount: Floats, values: Floats, balances: Floats, weights: Floats
) -> None:
    paths, today = values.shape[1], nodes.value_point[0]
    on_value, on_balance = np.empty(paths), np.empty(paths)
    for node in range(len(nodes.time)):
        point, margin, factor, balance = (
            nodes.value_point[node],
            nodes.margin_point[node],
            discount[nodes.time[node]],
            balances[node],
        )
        for adjustment in range(len(weights)):
            on_measure, out = nodes.on_measures[adjustment, :, node], weights[adjustment]
            positive, negative, held, posted = (
                on_measure[POSITIVE],
                on_measure[NEGATIVE],
                on_measure[HELD],
                on_measure[POSTED],
            )
            for path in range(paths):
                on_value[path] = factor[path] * (
                    (positive + negative) * _above(values[point, path] - balance[path], tie) - negative
                )
                out[point, path] += on_value[path]
            if margin == NO_BALANCE:
                continue
            for path in range(paths):
                on_balance[path] = (
                    factor[path] * ((held + posted) * _above(balance[path], tie) - posted) - on_value[path]
                )
            if not nodes.called[node]:  # The balance is today's, changed by the payments since, within bounds.
                for path in range(paths):
                    on_balance[path] *= terms.least_balance < balance[path] < terms.most_balance
                for path in range(0 if np.isnan(terms.initial_balance) else paths):
                    out[today, path] -= on_balance[path] * _call_slope(terms, values[today, path], tie)
            for path in range(paths):
                out[margin, path] += on_balance[path] * _call_slope(terms, values[margin, path], tie)
