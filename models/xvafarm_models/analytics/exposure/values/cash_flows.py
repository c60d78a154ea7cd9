"""Payments whose growth is not yet under way, and deliveries of assets.

At a point of time t, with x the short rate's state and ln P(t, T) = level - slope x, such a payment is worth

    amount × P(t, time) × P(t, start) / P(t, end) = value × exp(-slope x)

with no convexity adjustment where `time` is not `end`. A currency's are summed once, as a Taylor series in x, so a path
costs a short polynomial however many trades there are. `coupons.py` values those whose growth is under way.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import Points
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.bonds import Bonds
from xvafarm_models.analytics.exposure.values.collapsing import Payments, about_to_fix, paid_at
from xvafarm_models.analytics.exposure.values.coupons import NO_SLOPES
from xvafarm_models.analytics.exposure.values.exercises import ALWAYS
from xvafarm_models.analytics.exposure.values.past import Past
from xvafarm_models.book.book import Book
from xvafarm_models.errors import PricingError
from xvafarm_models.market.curves import dividend_curve
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.compiled import kernel, streaming_kernel
from xvafarm_models.numerics.groups import run_starts
from xvafarm_models.numerics.vector_math import exp

_REACH = 7.0
"""The series is good to `_TOLERANCE` of each payment out to this many standard deviations of x."""
_TOLERANCE = 1e-10
_MAX_TERMS = 128


class _Series(NamedTuple):
    """One for each point, and gate of the paths that hold its payments."""

    point: Ints
    gate: Ints
    coefficients: Floats


class Deliveries:
    """Of one asset. Until then each unit is worth its price less the dividends to come."""

    def __init__(self, book: Book, asset: str, deliveries: Payments, points: Points) -> None:
        self._asset, self._currency = asset, book.quote_currency(asset)
        self._time = points.time
        dividends = dividend_curve(book.market.assets[asset]).between(points.at[:, None], deliveries.time)
        self._units = (paid_at(points, deliveries.time) * np.exp(-dividends)) @ deliveries.amount

    def add(self, block: Block, values: Floats) -> None:
        _add_holding(self._time, self._units, block.log_spot(self._asset), block.fx(self._currency), values)

    def add_with_slope(self, block: Block, values: Floats, slopes: Floats) -> None:
        """No rate moves it."""
        self.add(block, values)


class FuturePayments:
    """In one currency. Under a deterministic rate today's curve gives every fixing, and these are all its payments."""

    def __init__(self, payments: Payments, points: Points, bonds: Bonds, past: Past) -> None:
        self._bonds, self._time, self._past = bonds, points.time, past
        parts = past.holdings(points, payments, partial(not_under_way, bonds=bonds))
        self._series = [self._summed(payments, *pairs) for pairs in parts]

    def _summed(self, payments: Payments, point: Ints, payment: Ints, gate: Ints) -> _Series:
        bonds, time = self._bonds, self._time[point]
        level, slope = forward_logs(bonds, time, payments, payment)
        is_first = run_starts(point) | run_starts(gate)
        coefficients = np.zeros((is_first.sum(), terms_needed(bonds, time, slope)))
        _expand(np.cumsum(is_first) - 1, payments.amount[payment] * np.exp(level), slope, coefficients)
        return _Series(point[is_first], gate[is_first], coefficients)

    def add(self, block: Block, values: Floats) -> None:
        self.add_with_slope(block, values, NO_SLOPES)

    def add_with_slope(self, block: Block, values: Floats, slopes: Floats) -> None:
        paths = (block.states, self._bonds.state, block.fx(self._bonds.currency), self._past.gates(block))
        for series in self._series:
            if len(slopes):
                _add_series_and_slope(self._time, series, *paths, values, slopes)
            else:
                _add_series(self._time, series, *paths, values)


def not_under_way(points: Points, payments: Payments, bonds: Bonds) -> Bools:
    """(point, payment): whether the point holds the payment, and its value depends on no past state."""
    held = paid_at(points, payments.time)
    if bonds.state < 0:
        return held
    return held & (payments.fixing >= points.fixed_by[:, None]) | about_to_fix(points, payments)


def forward_logs(bonds: Bonds, time: Ints, payments: Payments, payment: Ints) -> tuple[Floats, Floats]:
    """The level and slope of ln(P(time) P(start) / P(end)), for each pair of a time's index and a payment's."""
    level, slope = bonds.logs(time, payments.start, payment)
    delayed = np.flatnonzero((payments.end != payments.time)[payment])
    if len(delayed):
        paid_level, paid_slope = bonds.logs(time[delayed], payments.time, payment[delayed])
        end_level, end_slope = bonds.logs(time[delayed], payments.end, payment[delayed])
        level[delayed] += paid_level - end_level
        slope[delayed] += paid_slope - end_slope
    return level, slope


def terms_needed(bonds: Bonds, time: Ints, slope: Floats) -> int:
    reach = (_REACH * np.sqrt(bonds.variance[time]) * np.abs(slope)).max(initial=0.0)
    count, term = 1, reach
    while term > _TOLERANCE:
        count += 1
        term *= reach / count
        if count > _MAX_TERMS:
            raise PricingError(
                f"the {bonds.currency} rate is too volatile for payments this far off; check its volatility"
            )
    return -(-count // 4) * 4


@kernel
def _expand(row: Ints, values: Floats, slopes: Floats, series: Floats) -> None:
    """Each `row` of `series` gets the coefficients of Σ value exp(-slope x), lowest power first."""
    terms, start = values.copy(), 0
    for end in range(1, len(row) + 1):
        if end == len(row) or row[end] != row[start]:
            own, slope = terms[start:end], slopes[start:end]
            for power in range(series.shape[1]):
                total, factor = 0.0, -1.0 / (power + 1)
                for flow in range(len(own)):
                    total += own[flow]
                    own[flow] *= factor * slope[flow]
                series[row[start], power] = total
            start = end


@kernel
def _add_series(
    time: Ints, series: _Series, states: Floats, state: int, fx: Floats, gates: Floats, values: Floats
) -> None:
    """By Horner's rule, four powers to a pass."""
    paths = values.shape[1]
    total = np.empty(paths)
    for row in range(len(series.point)):
        point, gate, c = series.point[row], series.gate[row], series.coefficients[row]
        now = time[point]
        for path in range(paths):
            total[path] = 0.0 if state >= 0 else c[0]
        for power in range(len(c) - 4 if state >= 0 else -1, -1, -4):
            c0, c1, c2, c3, x = c[power], c[power + 1], c[power + 2], c[power + 3], states[now, state]
            for path in range(paths):
                total[path] = c0 + x[path] * (c1 + x[path] * (c2 + x[path] * (c3 + x[path] * total[path])))
        if gate != ALWAYS:
            for path in range(paths):
                total[path] *= gates[gate, path]
        for path in range(paths):
            values[point, path] += fx[now, path] * total[path]


@kernel
def _add_series_and_slope(
    time: Ints, series: _Series, states: Floats, state: int, fx: Floats, gates: Floats, values: Floats, slopes: Floats
) -> None:
    """Horner's rule gives the derivative in the same passes."""
    paths = values.shape[1]
    total, rise = np.empty(paths), np.empty(paths)
    for row in range(len(series.point)):
        point, gate, c = series.point[row], series.gate[row], series.coefficients[row]
        x, rate = states[time[point], state], fx[time[point]]
        for path in range(paths):
            total[path] = rise[path] = 0.0
        for power in range(len(c) - 4, -1, -4):
            c0, c1, c2, c3 = c[power], c[power + 1], c[power + 2], c[power + 3]
            for path in range(paths):
                u = x[path]
                third = c3 + u * total[path]
                second = c2 + u * third
                first = c1 + u * second
                rise[path] = first + u * (second + u * (third + u * (total[path] + u * rise[path])))
                total[path] = c0 + u * first
        for path in range(0 if gate == ALWAYS else paths):
            total[path], rise[path] = total[path] * gates[gate, path], rise[path] * gates[gate, path]
        for path in range(paths):
            values[point, path] += rate[path] * total[path]
        for path in range(paths):
            slopes[point, path] += rate[path] * rise[path]


@streaming_kernel
def _add_holding(time: Ints, units: Floats, logs: Floats, fx: Floats, values: Floats) -> None:
    for point in range(len(time)):
        now, held = time[point], units[point]
        if held != 0.0:
            for path in range(values.shape[1]):
                values[point, path] += held * exp(logs[now, path]) * fx[now, path]
