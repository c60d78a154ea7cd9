"""The adjustments' derivatives in every node of every curve, for a set of linear trades, in one pass over the paths.

On a path each payment f is worth V_f(t) = PV_f × M_f(t) / D(t), where PV_f is today's value, M_f a martingale that no
curve moves, and D(t) is P(0, t) times another. So with w an adjustment's derivative in the set's value at each point,

    d(adjustment) = Σ_f E[Σ w V_f] d ln PV_f  +  Σ_t (its part at t - E[w V(t)]) d ln P(0, t)

The paths give the expectations, whatever the number of nodes. The logs are linear in the nodes' zero rates.
"""

from collections.abc import Sequence

import numpy as np

from xvafarm_models.analytics.exposure.buckets.parameters import Group, nodes_of
from xvafarm_models.analytics.exposure.buckets.unit_values import UnitValues
from xvafarm_models.analytics.exposure.buckets.value_weights import ValueWeights
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.bonds import Bonds
from xvafarm_models.analytics.exposure.values.past import Past
from xvafarm_models.market.factor_model import Prices
from xvafarm_models.market.node_weights import node_weights
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.groups import groups, take


class Adjoint:
    """Give it each block of a replicate, and then take the replicate's `gradient`."""

    def __init__(self, netting_set: NettingSet, prices: Prices, past: Past, parameters: Sequence[Group]) -> None:
        self._set = netting_set
        book, table, points = netting_set.book, netting_set.cash_flows, netting_set.timeline.points
        self._weights = ValueWeights(netting_set)
        self._currencies = [
            (
                rows,
                UnitValues(book, take(table.flows, rows), points, Bonds(prices, name), past, len(self._weights.active)),
            )
            for name, rows in groups(table.names, table.flows.name)
            if name not in book.market.assets
        ]
        self._logs = _LogValues(netting_set, parameters)
        self.size = self._logs.size
        self._on_values = np.zeros((len(self._weights.active), len(points)))

    def add(self, block: Block, values: Floats, balances: Floats) -> None:
        weights = self._weights.of(block, values, balances)
        self._on_values += np.einsum("apn,pn->ap", weights, values)
        self._weights.to_own_payments(weights)
        for _, units in self._currencies:
            units.add(block, weights)

    def gradient(self, measures: Floats) -> Floats:
        """(adjustment, parameter), summed over the paths, as `measures` are."""
        active, flows = self._weights.active, self._set.cash_flows.flows
        known, growing = np.zeros((2, len(active), len(flows.time)))
        for rows, units in self._currencies:
            known[:, rows], growing[:, rows] = units.collect()
        gradient = np.zeros((len(self._set.weights), self.size))
        parts = (self._set.weights[active] * measures).sum(axis=1)
        gradient[active] = self._logs.of_flows(known, growing) + self._logs.of_discounts(parts, -self._on_values)
        self._on_values.fill(0.0)
        return gradient


def clean_gradient(netting_set: NettingSet, parameters: Sequence[Group]) -> Floats:
    flows, units = netting_set.cash_flows.flows, netting_set.cash_flows.unit_values()
    known, growing = (flows.known - flows.floating) * units, flows.floating * flows.growth * units
    return _LogValues(netting_set, parameters).of_flows(known[None], growing[None])[0]  # type: ignore[no-any-return]


class _LogValues:
    """From amounts that are each proportional to a present value, to their sum's derivative in each parameter."""

    def __init__(self, netting_set: NettingSet, parameters: Sequence[Group]) -> None:
        book, table, line = netting_set.book, netting_set.cash_flows, netting_set.timeline
        flows, nodes = table.flows, {group: nodes_of(book, group) for group in parameters}
        ends = np.cumsum([0, *map(len, nodes.values())]).tolist()
        self.size, places = ends[-1], dict(zip(nodes, map(slice, ends, ends[1:]), strict=False))
        self._discounting, self._projecting = [], []
        for name, rows in groups(table.names, flows.name):
            if (group := Group("curves", name)) in nodes:
                self._discounting.append((places[group], rows, node_weights(nodes[group], flows.time[rows])))
        floating = np.flatnonzero(flows.floating)
        curves = (
            Group("projections", leg.index) if leg.index in book.market.projections else Group("curves", leg.currency)
            for leg in table.legs
        )
        for group, own in groups(curves, flows.leg[floating]):
            if group in nodes:
                start, end = (node_weights(nodes[group], times[floating[own]]) for times in (flows.start, flows.end))
                self._projecting.append((places[group], floating[own], end - start))
        self._home = None
        if (group := Group("curves", book.currency)) in nodes:
            times = np.append(netting_set.times[line.time], line.points.at)
            self._home = places[group], node_weights(nodes[group], times)

    def of_flows(self, known: Floats, growing: Floats) -> Floats:
        """Both are (row, flow): a flow's part that is only discounted, and its part that an index grows too."""
        gradient = np.zeros((len(known), self.size))
        for place, rows, weights in self._discounting:
            gradient[:, place] -= (known[:, rows] + growing[:, rows]) @ weights
        for place, rows, weights in self._projecting:
            gradient[:, place] += growing[:, rows] @ weights
        return gradient

    def of_discounts(self, at_nodes: Floats, at_points: Floats) -> Floats:
        """Of amounts that are proportional to the book's discount factor at each node's time, and at each point's."""
        gradient = np.zeros((len(at_nodes), self.size))
        if self._home:
            gradient[:, self._home[0]] = -np.hstack([at_nodes, at_points]) @ self._home[1]
        return gradient
