"""E[Σ w V_f] for each flow of one currency: the reverse of `values/cash_flows.py` and `values/coupons.py`.

A payment that is not yet fixed is value × exp(-slope x), so the moments Σ w x^k at each point serve all of them. A
fixed coupon is summed on the paths.
"""

from dataclasses import replace

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import Points
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.bonds import Bonds
from xvafarm_models.analytics.exposure.values.cash_flows import forward_logs, not_under_way, terms_needed
from xvafarm_models.analytics.exposure.values.collapsing import distinct, growth_of, known_payments
from xvafarm_models.analytics.exposure.values.coupons import RUNNING, FixedCoupons, OvernightCoupons, TermCoupons
from xvafarm_models.analytics.exposure.values.exercises import ALWAYS
from xvafarm_models.analytics.exposure.values.past import Past
from xvafarm_models.book.book import Book
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel, streaming_kernel
from xvafarm_models.numerics.groups import stack, take
from xvafarm_models.numerics.vector_math import exp
from xvafarm_models.products.cash_flows import Flows


class UnitValues:
    """Sums are kept for a unit of each distinct payment, since flows on different curves may share their dates."""

    def __init__(self, book: Book, flows: Flows, points: Points, bonds: Bonds, past: Past, rows: int) -> None:
        self._bonds, self._time, self._past, self._floats = bonds, points.time, past, flows.floating != 0
        known = known_payments(flows.time, flows.known - flows.floating, np.full(len(flows.time), ALWAYS))
        growth = growth_of(book, bonds.currency, take(flows, self._floats))
        parts = stack(known, replace(growth, amount=growth.amount * flows.floating[self._floats]))
        units, self._payment = distinct(parts)
        self._amounts = parts.amount

        self._point, self._held = (
            np.ascontiguousarray(each) for each in np.nonzero(not_under_way(points, units, bonds))
        )
        level, self._slope = forward_logs(bonds, points.time[self._point], units, self._held)
        self._value = np.exp(level)
        powers = terms_needed(bonds, points.time[self._point], self._slope) if bonds.state >= 0 else 1
        self._moments, self._sums = np.zeros((len(points), rows, powers)), np.zeros((len(units.time), rows))
        self._coupons = FixedCoupons(units, points, bonds, past) if bonds.state >= 0 else None

    def add(self, block: Block, weights: Floats) -> None:
        """`weights` are (row, point, path)."""
        paths = (block.states, self._bonds.state, block.fx(self._bonds.currency), weights)
        _add_moments(self._time, *paths, self._moments)
        if self._coupons and self._coupons.term:
            _add_term(self._time, self._coupons.term, block.fixings(self._past.fixings), *paths, self._sums)
        if self._coupons and self._coupons.overnight:
            _add_overnight(self._time, self._coupons.overnight, block.fixings(self._past.fixings), *paths, self._sums)

    def collect(self) -> tuple[Floats, Floats]:
        """(row, flow), for each flow's known part and its growing part. The sums then start again."""
        _add_series(self._point, self._held, self._value, self._slope, self._moments, self._sums)
        parts = self._sums[self._payment].T * self._amounts
        known, growing = parts[:, : len(self._floats)], np.zeros((len(parts), len(self._floats)))
        growing[:, self._floats] = parts[:, len(self._floats) :]
        self._moments.fill(0.0)
        self._sums.fill(0.0)
        return known, growing


@kernel
def _add_products(values: Floats, weights: Floats, point: int, out: Floats) -> None:
    for row in range(len(weights)):
        own, total = weights[row, point], 0.0
        for path in range(len(values)):
            total += own[path] * values[path]
        out[row] += total


@kernel
def _add_moments(time: Ints, states: Floats, state: int, fx: Floats, weights: Floats, moments: Floats) -> None:
    power = np.empty(weights.shape[2])
    for point in range(len(time)):
        if time[point] >= len(fx):  # The currency's last payment has been made.
            break
        for path in range(len(power)):
            power[path] = fx[time[point], path]
        for order in range(moments.shape[2]):
            _add_products(power, weights, point, moments[point, :, order])
            for path in range(len(power) if state >= 0 else 0):
                power[path] *= states[time[point], state, path]


@kernel
def _add_series(point: Ints, payment: Ints, value: Floats, slope: Floats, moments: Floats, sums: Floats) -> None:
    terms, inverses = np.empty(moments.shape[2]), -1.0 / np.arange(1, moments.shape[2] + 1)
    for pair in range(len(point)):
        term = value[pair]
        for order in range(len(terms)):
            terms[order] = term
            term *= slope[pair] * inverses[order]
        for row in range(moments.shape[1]):
            total = 0.0
            for order in range(len(terms)):
                total += terms[order] * moments[point[pair], row, order]
            sums[payment[pair], row] += total


@streaming_kernel
def _add_term(
    time: Ints,
    coupons: TermCoupons,
    fixings: Floats,
    states: Floats,
    state: int,
    fx: Floats,
    weights: Floats,
    sums: Floats,
) -> None:
    values = np.empty(weights.shape[2])
    for pair in range(len(coupons.point)):
        point, value, slope, fixing_slope = (
            coupons.point[pair],
            coupons.value[pair],
            coupons.slope[pair],
            coupons.fixing_slope[pair],
        )
        x, fixing, rate = states[time[point], state], fixings[coupons.fixing_row[pair]], fx[time[point]]
        for path in range(len(values)):
            values[path] = value * rate[path] * exp(fixing_slope * fixing[path] - slope * x[path])
        _add_products(values, weights, point, sums[coupons.payment[pair]])


@streaming_kernel
def _add_overnight(
    time: Ints,
    coupons: OvernightCoupons,
    fixings: Floats,
    states: Floats,
    state: int,
    fx: Floats,
    weights: Floats,
    sums: Floats,
) -> None:
    values = np.empty(weights.shape[2])
    for pair in range(len(coupons.point)):
        point, value, slope, end_row = (
            coupons.point[pair],
            coupons.value[pair],
            coupons.slope[pair],
            coupons.end_row[pair],
        )
        x, y_start, rate = states[time[point], state], fixings[coupons.start_row[pair]], fx[time[point]]
        y_end = states[time[point], state + 1] if end_row == RUNNING else fixings[end_row]
        for path in range(len(values)):
            values[path] = value * rate[path] * exp(y_end[path] - y_start[path] - slope * x[path])
        _add_products(values, weights, point, sums[coupons.payment[pair]])
