"""With g the gradient of the set's value in the factors, and Σ their instantaneous covariance:

    s² = horizon × g' Σ g        IM = (k z s - threshold)⁺

z is the normal quantile, and k the scale of `jobs/margin_scale.py`. Reference: Andersen, Pykhtin and Sokol (2017), Does
initial margin eliminate counterparty risk?
"""

import numpy as np
import scipy

from xvafarm_models.analytics.exposure.dates.timeline import NO_BALANCE, TICK
from xvafarm_models.analytics.exposure.margin.gradient import Gradient
from xvafarm_models.analytics.exposure.measures import sums as measures
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.valuation import Valuation
from xvafarm_models.jobs.margin_scale import scale_of
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel


class InitialMargin:
    """For a block of paths. Call `value`, and then `update` with the balances that follow from those values."""

    def __init__(self, netting_set: NettingSet, valuation: Valuation, block: Block, states: int) -> None:
        terms, line, model = netting_set.agreement.initial_margin, netting_set.timeline, block.prices.model
        assert terms is not None
        self.terms, self._line, self._block, self._parts = terms, line, block, valuation.by_drivers()
        self._multiple = (
            scale_of(netting_set.layout.margin) * float(scipy.special.ndtri(terms.quantile)) * terms.horizon**0.5
        )
        factors = sorted({factor for drivers, _ in self._parts for factor in (*drivers.scaling, *drivers.shifted)})
        own_states, points = [model.index[factor] for factor in factors], line.points
        self._correlation = model.correlation[np.ix_(own_states, own_states)].copy()
        # Where a volatility steps, the point before a date's payments takes the earlier one.
        moments = points.at + np.where(points.cut > points.at, TICK, -TICK)
        self._volatilities = np.array([model.volatility(factor).rate(moments) for factor in factors]).reshape(
            len(factors), len(points)
        )
        self.gradient = Gradient(block, states, factors, points)
        self._needed = np.union1d(line.value_point, line.lagged_point[line.lagged_point != NO_BALANCE])
        self._slopes = np.empty((len(factors), len(points), block.size))
        self.amounts = np.zeros((len(points), block.size))
        """(point, path): IM, at the points where a node needs it."""
        self.ceilings, self.floors = np.empty((2, len(line), block.size))
        """(node, path): the balance plus the margin that we hold, and the balance less the margin that we post."""

    def value(self, values: Floats, control: Floats | None) -> None:
        """Fill `values` (point, path), and add the known trades' D V to `control` (node,), unless they are all."""
        line = self._line
        self.gradient.follow()
        self.gradient.fill([each for each in self._parts if each[1].is_all_known], values, self._slopes)
        if control is not None:
            measures.add_discounted(line.time, line.value_point, values, self._block.discount(), control)
            self.gradient.add([each for each in self._parts if not each[1].is_all_known], values, self._slopes)
        market = (self._slopes, self._volatilities, self._correlation)
        _fill_amounts(self._needed, *market, self._multiple, self.terms.threshold, self.amounts)

    def update(self, balances: Floats) -> None:
        held, posted = float(self.terms.held), float(self.terms.posted)
        _fill_cover(self._line.lagged_point, self.amounts, balances, held, posted, self.ceilings, self.floors)

    def add(self, values: Floats, alive: Floats | None, sums: Floats, squares: Floats) -> None:
        """Add to `sums` and `squares` (measure, node). `alive` (node, path) is that of a structural default."""
        line, discount = self._line, self._block.discount()
        for side, measure, hurdles in (
            (1.0, measures.UNCOVERED_POSITIVE, self.ceilings),
            (-1.0, measures.UNCOVERED_NEGATIVE, self.floors),
        ):
            measures.add_beyond(
                side, line.time, line.value_point, values, hurdles, discount, sums[measure], squares[measure]
            )
        rows, factors = (line.time, discount) if alive is None else (np.arange(len(line)), alive)
        totals = sums[measures.MARGIN], sums[measures.EXPECTED_MARGIN]
        measures.add_amounts(rows, line.value_point, self.amounts, factors, *totals)

    def euler_weights(self) -> Floats:
        """(factor, point, path): a trade's gradient times these is its part of IM. They are IM Σg / g'Σg."""
        risks = self._slopes * self._volatilities[:, :, None]
        pulls = np.tensordot(self._correlation, risks, 1)
        variance = (risks * pulls).sum(axis=0)
        per_variance = np.divide(self.amounts, variance, out=np.zeros_like(variance), where=variance > 0)
        weights: Floats = pulls * self._volatilities[:, :, None] * per_variance
        return weights


@kernel
def _fill_amounts(
    points: Ints,
    slopes: Floats,
    volatilities: Floats,
    correlation: Floats,
    multiple: float,
    threshold: float,
    amounts: Floats,
) -> None:
    """`slopes` are (factor, point, path), and `volatilities` (factor, point)."""
    factors, _, paths = slopes.shape
    variance = np.empty(paths)
    for point in points:
        for path in range(paths):
            variance[path] = 0.0
        for first in range(factors):
            for second in range(first + 1):
                covariance = correlation[first, second] * volatilities[first, point] * volatilities[second, point]
                if covariance != 0.0:
                    weight = covariance if first == second else 2.0 * covariance
                    one, other = slopes[first, point], slopes[second, point]
                    for path in range(paths):
                        variance[path] += weight * one[path] * other[path]
        for path in range(paths):
            called = multiple * np.sqrt(abs(variance[path])) - threshold
            amounts[point, path] = 0.0 if called < 0.0 else called


@kernel
def _fill_cover(
    lagged_point: Ints, amounts: Floats, balances: Floats, held: float, posted: float, ceilings: Floats, floors: Floats
) -> None:
    for node in range(len(lagged_point)):
        in_force = 0.0 if lagged_point[node] == NO_BALANCE else 1.0
        amount, balance = amounts[max(lagged_point[node], 0)], balances[node]
        for path in range(len(balance)):
            ceilings[node, path] = balance[path] + in_force * held * amount[path]
        for path in range(len(balance)):
            floors[node, path] = balance[path] - in_force * posted * amount[path]
