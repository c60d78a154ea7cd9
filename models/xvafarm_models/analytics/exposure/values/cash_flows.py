"""Swaps and forwards, collapsed to one list of payments for each currency and one holding of each asset.

A currency's known payments are worth Σ amount exp(level - slope x) at a point. That is summed once, as a Taylor series
in x, so a path costs a short polynomial however many trades there are. A coupon fixed on the path costs one `exp`.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import TICK, Points
from xvafarm_models.analytics.exposure.trades import snapped
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.bonds import Bonds
from xvafarm_models.analytics.exposure.values.fixings import Fixings
from xvafarm_models.book.book import Book
from xvafarm_models.book.trades import Forward, Swap
from xvafarm_models.errors import PricingError
from xvafarm_models.market.swap_flows import swap_flows
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.compiled import kernel, streaming_kernel
from xvafarm_models.numerics.vector_math import exp

_REACH = 7.0
"""The series is good to `_TOLERANCE` of each payment out to this many standard deviations of x."""
_TOLERANCE = 1e-10
_MAX_TERMS = 128


@dataclass(frozen=True)
class Flows:
    """Payments at `ends`, each of `amounts` / P(start, end). A known amount has its start at its end."""

    starts: Floats
    ends: Floats
    amounts: Floats

    def fixings(self, points: Points) -> Floats:
        """The starts of the coupons that are running at some point."""
        first_cut = np.append(np.minimum.accumulate(points.cut[::-1])[::-1], np.inf)
        return self.starts[first_cut[np.searchsorted(points.at, self.starts + TICK)] < self.ends]


def paid_at(points: Points, times: Floats) -> Bools:
    """(point, payment): whether the point is the last of its time to hold the payment."""
    mask: Bools = (points.cut[:, None] < times) & (times < points.until[:, None])
    return mask


def collapse(book: Book, trades: Iterable[Swap | Forward]) -> tuple[dict[str, Flows], dict[str, Flows]]:
    """The payments by currency, and the deliveries by asset."""
    cash: dict[str, list[Floats]] = defaultdict(list)
    stock: dict[str, list[Floats]] = defaultdict(list)
    for trade in trades:
        paid = cash[book.payment_currency(trade)]
        if isinstance(trade, Swap):
            swap = swap_flows(trade, book.as_of)
            notionals = np.full(len(swap.ends), swap.notional)
            paid += [
                np.array([swap.times, swap.times, swap.amounts]),
                np.array([swap.starts, swap.ends, notionals]),
                np.array([swap.ends, swap.ends, -notionals]),
            ]
            continue
        paid.append(np.array([[trade.expiry], [trade.expiry], [-trade.quantity * trade.strike]]))
        for name, weight in zip(trade.underlying, trade.unit_weights, strict=True):
            delivery = np.array([[trade.expiry], [trade.expiry], [trade.quantity * weight]])
            (stock if name in book.market.assets else cash)[name].append(delivery)
    return {name: _merge(cash[name]) for name in sorted(cash)}, {name: _merge(stock[name]) for name in sorted(stock)}


def _merge(parts: list[Floats]) -> Flows:
    starts, ends, amounts = np.hstack(parts)
    dates, position = np.unique(snapped(ends) + 1j * snapped(starts), return_inverse=True)
    return Flows(dates.imag.copy(), dates.real.copy(), np.bincount(position, amounts).astype(float))


class Deliveries:
    def __init__(self, book: Book, asset: str, flows: Flows, points: Points) -> None:
        self._asset, self._currency = asset, book.quote_currency(asset)
        self._time = points.time
        dividends = np.exp(-book.market.assets[asset].dividend_yield * (flows.ends - points.at[:, None]))
        self._units = (paid_at(points, flows.ends) * dividends) @ flows.amounts

    def add(self, block: Block, values: Floats) -> None:
        _add_holding(self._time, self._units, block.log_spot(self._asset), block.fx(self._currency), values)


class Payments:
    """In one currency."""

    def __init__(self, flows: Flows, points: Points, bonds: Bonds, fixings: Fixings) -> None:
        self._bonds, self._time, self._fixings = bonds, points.time, fixings
        currency = bonds.currency
        point, flow = np.nonzero(paid_at(points, flows.ends))
        fixed = flows.starts[flow] < points.at[point] - TICK
        if bonds.state < 0:
            fixed[:] = False  # Today's curve gives every fixing.

        level, slope = bonds.logs(points.time[point[~fixed]], flows.starts[flow[~fixed]])
        reach = _REACH * np.sqrt(bonds.variance[points.time[point[~fixed]]]) * slope
        self._series = np.zeros((len(points), _terms_needed(reach.max(initial=0.0), currency)))
        _expand(point[~fixed], flows.amounts[flow[~fixed]] * np.exp(level), slope, self._series)

        point, flow = point[fixed], flow[fixed]
        self._coupons = len(point)
        if self._coupons:
            starts, position = np.unique(flows.starts[flow], return_inverse=True)
            level, slope = bonds.logs(points.time[point], flows.ends[flow])
            fixing_level, fixing_slope = bonds.seen_from(starts).logs(position, flows.ends[flow])
            self._links = np.stack([point, fixings.rows(flows.starts[flow], bonds.state)], axis=1)
            self._terms = np.stack([flows.amounts[flow] * np.exp(level - fixing_level), slope, fixing_slope], axis=1)

    def add(self, block: Block, values: Floats) -> None:
        fx, state = block.fx(self._bonds.currency), self._bonds.state
        _add_series(self._time, self._series, block.states, state, fx, values)
        if self._coupons:
            fixings = block.fixings(self._fixings)
            _add_coupons(self._time, self._links, self._terms, block.states, state, fixings, fx, values)


def _terms_needed(reach: float, currency: str) -> int:
    count, term = 1, reach
    while term > _TOLERANCE:
        count += 1
        term *= reach / count
        if count > _MAX_TERMS:
            raise PricingError(f"the {currency} rate is too volatile for payments this far off; check its volatility")
    return -(-count // 4) * 4


@kernel
def _expand(point: Ints, values: Floats, slopes: Floats, series: Floats) -> None:
    terms, start = values.copy(), 0
    for end in range(1, len(point) + 1):
        if end == len(point) or point[end] != point[start]:
            own, slope = terms[start:end], slopes[start:end]
            for power in range(series.shape[1]):
                total, factor = 0.0, -1.0 / (power + 1)
                for flow in range(len(own)):
                    total += own[flow]
                    own[flow] *= factor * slope[flow]
                series[point[start], power] = total
            start = end


@kernel
def _add_series(time: Ints, series: Floats, states: Floats, state: int, fx: Floats, values: Floats) -> None:
    paths = values.shape[1]
    total = np.empty(paths)
    for point in range(len(time)):
        now, c = time[point], series[point]
        if c[0] == 0.0 and c[1] == 0.0:
            continue
        for path in range(paths):
            total[path] = 0.0 if state >= 0 else c[0]
        for power in range(len(c) - 4 if state >= 0 else -1, -1, -4):
            c0, c1, c2, c3, x = c[power], c[power + 1], c[power + 2], c[power + 3], states[now, state]
            for path in range(paths):
                total[path] = c0 + x[path] * (c1 + x[path] * (c2 + x[path] * (c3 + x[path] * total[path])))
        for path in range(paths):
            values[point, path] += fx[now, path] * total[path]


@streaming_kernel
def _add_coupons(
    time: Ints, links: Ints, terms: Floats, states: Floats, state: int, fixings: Floats, fx: Floats, values: Floats
) -> None:
    for coupon in range(len(links)):
        point, amount, slope, fixing_slope = links[coupon, 0], terms[coupon, 0], terms[coupon, 1], terms[coupon, 2]
        x, fixing, rate, out = states[time[point], state], fixings[links[coupon, 1]], fx[time[point]], values[point]
        for path in range(len(out)):
            out[path] += amount * rate[path] * exp(fixing_slope * fixing[path] - slope * x[path])


@streaming_kernel
def _add_holding(time: Ints, units: Floats, logs: Floats, fx: Floats, values: Floats) -> None:
    for point in range(len(time)):
        now, held = time[point], units[point]
        if held != 0.0:
            for path in range(values.shape[1]):
                values[point, path] += held * exp(logs[now, path]) * fx[now, path]
