"""American and Bermudan options under random rates: values from a grid in the spot and the rates, until exercise.

`pricers/option_on_rate_grid.py` tabulates the value of holding on, and the exercise region, on *lines* of each rate's
state x. A path's value is read off linearly in S and by a parabola in x; its region is read off linearly in x.
`stopping.py` says until when a path has that value. The distance of ln S from the region's edge e(x) has the variance

    Var(ln S - e'(x) · x)

over a step, with e' the edge's slope on that path.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xvafarm_models.analytics.exposure.dates.timeline import TICK, Points
from xvafarm_models.analytics.exposure.trades import exercise_checks
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.stopping import (
    LivePoints,
    Position,
    Regions,
    Stopping,
    live_points,
    on_checks,
)
from xvafarm_models.book.payoffs import Option
from xvafarm_models.market.dynamics import factors_for
from xvafarm_models.market.factor_model import FactorModel, Prices
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import inline, kernel, streaming_kernel
from xvafarm_models.numerics.vector_math import exp, log
from xvafarm_models.pricers.option_on_rate_grid import SpotAxis, solve

_EDGE_REACH = 4.0
"""A slope is cut so that this many standard deviations of one step do not take the edge to the strike."""


class _Table(NamedTuple):
    axis: SpotAxis
    spots: Floats
    """(knot,)."""
    spacings: Floats
    """(row, 2): between lines."""
    values: NDArray[np.float32]
    """(row, line, line, knot)."""


class _Edges(NamedTuple):
    time: Ints
    """(check,)."""
    spacings: Floats
    """(check, 2)."""
    low: Floats
    """(check, line, line), as is `high`."""
    high: Floats
    covariances: Floats
    """(check, 3, 3): of ln S and the two rates' x, since the check before."""


class RateGridOption:
    def __init__(self, option: Option, prices: Prices, points: Points, steps: int | None) -> None:
        book = prices.model.book
        self._underlying, self._currency = option.underlying[0], book.payment_currency(option)
        self._position = Position(option.quantity, option.sign, option.strike)
        own = exercise_checks(option, steps)
        option = on_checks(option, own)
        self._live = live_points(points, option.expiry)
        at = np.union1d(own, self._live.at)
        grid = solve(book, option, at)
        # A rate that is not random has one line, so any state will do for it.
        first, second, *_ = *(prices.model.index[factor] for factor in grid.rates), 0, 0
        self._rate_states = (first, second)

        rows = np.searchsorted(at, np.unique(self._live.at))
        self._table = _Table(grid.axis, np.exp(grid.axis.log_spots), grid.spacings[rows], grid.values[rows])
        checks = np.flatnonzero(np.isin(at[:-1], own) | option.is_american)
        self._stopping = Stopping(option, prices.times, at[checks])
        covariances = _step_covariances(prices.model, self._underlying, grid.rates, at)[checks]
        self._edges = _Edges(
            self._stopping.time, grid.spacings[checks], grid.low[checks], grid.high[checks], covariances
        )

    def stops(self, block: Block) -> Floats:
        return block.decided(self, self._decide)

    def _decide(self, block: Block) -> Floats:
        regions = Regions(*np.empty((3, len(self._edges.time), block.size)))
        _regions_on_paths(self._edges, self._position, block.states, self._rate_states, regions)
        return self._stopping.stops(block, regions)

    def add(self, block: Block, values: Floats) -> None:
        stops, log_spots = self.stops(block), block.log_spot(self._underlying)
        market = (log_spots, block.states, self._rate_states, block.fx(self._currency))
        _add_values(self._live, self._table, self._position, stops, *market, values)


def _step_covariances(model: FactorModel, underlying: str, rates: list[str], at: Floats) -> Floats:
    own = FactorModel(model.book, factors_for(model.book, underlyings=[underlying]))
    loadings = np.zeros((len(at), 3, own.size))
    loadings[:, 0] = own.at(at).forward(underlying).loading
    for row, factor in enumerate(rates, start=1):
        loadings[:, row, own.index[factor]] = 1.0
    return loadings @ own.step_covariances(at) @ loadings.transpose(0, 2, 1)


@inline
def _between(x: float, spacing: float, lines: int) -> tuple[int, int, float]:
    """The lines either side of x, and its share of the way from one to the other."""
    place = min(max(x / spacing + lines // 2, 0.0), lines - 1.0)
    below = max(min(int(place), lines - 2), 0)
    return below, min(below + 1, lines - 1), place - below


@inline
def _plane(edge: Floats, first: tuple[int, int, float], second: tuple[int, int, float]) -> tuple[float, float, float]:
    """The edge between four lines, and its rise across them in each rate."""
    (i, next_i, u), (j, next_j, v) = first, second
    near_rise, far_rise = edge[i, next_j] - edge[i, j], edge[next_i, next_j] - edge[next_i, j]
    near, far = edge[i, j] + v * near_rise, edge[next_i, j] + v * far_rise
    return near + u * (far - near), far - near, near_rise + u * (far_rise - near_rise)


@inline
def _edge_variance(c: Floats, first_slope: float, second_slope: float) -> float:
    variance: float = first_slope**2 * c[1, 1] + 2.0 * first_slope * second_slope * c[1, 2] + second_slope**2 * c[2, 2]
    return max(variance, 1e-100)


@inline
def _distance_variance(c: Floats, first_slope: float, second_slope: float) -> float:
    with_spot = first_slope * c[0, 1] + second_slope * c[0, 2]
    variance: float = c[0, 0] - 2.0 * with_spot + _edge_variance(c, first_slope, second_slope)
    return max(variance, 0.0)


@kernel
def _regions_on_paths(
    edges: _Edges, position: Position, states: Floats, rates: tuple[int, int], regions: Regions
) -> None:
    (_, first_lines, second_lines), log_strike = edges.low.shape, log(position.strike)
    first_slopes, second_slopes = np.zeros(states.shape[2]), np.zeros(states.shape[2])
    for check in range(len(edges.time)):
        now, covariance = states[edges.time[check]], edges.covariances[check]
        first_spacing, second_spacing = edges.spacings[check, 0], edges.spacings[check, 1]
        low_edges, high_edges = edges.low[check], edges.high[check]
        for path in range(states.shape[2]):
            first = _between(now[rates[0], path], first_spacing, first_lines)
            second = _between(now[rates[1], path], second_spacing, second_lines)
            low, high = _plane(low_edges, first, second), _plane(high_edges, first, second)
            regions.low[check, path], regions.high[check, path] = low[0], high[0]
            # Each end of the step measures its distance by its own slope of the edge that faces the strike.
            before = _distance_variance(covariance, first_slopes[path], second_slopes[path])
            edge, first_rise, second_rise = low if position.sign > 0 else high
            first_slope, second_slope = first_rise / first_spacing, second_rise / second_spacing
            # The edge is steep where the region opens, and then flattens: it never passes the strike.
            room = abs(edge - log_strike) / _EDGE_REACH
            kept = min(room / np.sqrt(_edge_variance(covariance, first_slope, second_slope)), 1.0)
            first_slopes[path], second_slopes[path] = kept * first_slope, kept * second_slope
            after = _distance_variance(covariance, first_slopes[path], second_slopes[path])
            regions.variance[check, path] = np.sqrt(before * after)


@streaming_kernel
def _locate(table: _Table, log_spots: Floats, spots: Floats, knots: Ints, shares: Floats) -> None:
    """Each path's spot, the knot below it, and its share of the way to the next."""
    axis, last = table.axis, len(table.spots) - 2
    for path in range(len(log_spots)):
        z = (log_spots[path] - axis.centre) / axis.scale
        steps = log(abs(z) + np.sqrt(z * z + 1.0)) / axis.step
        knots[path] = max(min(int(np.int32(axis.middle + (steps if z > 0.0 else -steps))), last), 0)
        spots[path] = exp(log_spots[path])
    for path in range(len(log_spots)):
        below, above = table.spots[np.uint64(knots[path])], table.spots[np.uint64(knots[path] + 1)]
        shares[path] = (spots[path] - below) / (above - below)


@kernel
def _weigh_lines(x: Floats, spacing: float, lines: int, starts: Ints, weights: Floats) -> None:
    """For each path, the first of the three lines nearest to its x, and their weights (3, path) in a parabola."""
    for path in range(len(x)):
        place = min(max(x[path] / spacing + lines // 2, 0.0), lines - 1.0)
        starts[path] = max(min(int(np.int32(place - 0.5)), lines - 3), 0)
        u = place - np.int32(starts[path])
        weights[0, path], weights[1, path], weights[2, path] = (u - 1) * (u - 2) / 2, u * (2 - u), u * (u - 1) / 2


@kernel
def _read_holding(
    table: _Table, row: int, log_spots: Floats, first_x: Floats, second_x: Floats, spots: Floats, holding: Floats
) -> None:
    """Fill in each path's spot, and its value of holding on. All arrays are (path,)."""
    (_, first_lines, second_lines, knots), paths = table.values.shape, len(spots)
    shares, weights = np.empty(paths), np.empty((2, 3, paths))
    corners, starts = np.empty(paths, np.int64), np.empty((2, paths), np.int64)
    _locate(table, log_spots, spots, corners, shares)
    _weigh_lines(first_x, table.spacings[row, 0], first_lines, starts[0], weights[0])
    _weigh_lines(second_x, table.spacings[row, 1], second_lines, starts[1], weights[1])
    for path in range(paths):  # Where its first line's knot lies in the flattened row.
        corners[path] += (starts[0, path] * second_lines + starts[1, path]) * knots
        holding[path] = 0.0
    for i in range(min(first_lines, 3)):
        for j in range(min(second_lines, 3)):
            held = table.values[row].ravel()[(i * second_lines + j) * knots :]
            for path in range(paths):
                below, above = held[np.uint64(corners[path])], held[np.uint64(corners[path] + 1)]
                holding[path] += weights[0, i, path] * weights[1, j, path] * (below + shares[path] * (above - below))


@kernel
def _add_values(
    live: LivePoints,
    table: _Table,
    position: Position,
    stops: Floats,
    log_spots: Floats,
    states: Floats,
    rates: tuple[int, int],
    fx: Floats,
    values: Floats,
) -> None:
    """`stops` is (path,), `log_spots` and `fx` (time, path), `states` (time, state, path), `values` (point, path)."""
    paths = len(stops)
    spots, holding = np.empty(paths), np.empty(paths)
    for index in range(len(live.point)):
        point, now, at, cut, row = live.point[index], live.time[index], live.at[index], live.cut[index], live.row[index]
        if index == 0 or now != live.time[index - 1]:
            _read_holding(table, row, log_spots[now], states[now, rates[0]], states[now, rates[1]], spots, holding)
        for path in range(paths):
            value = holding[path] if stops[path] >= at + TICK else position.sign * (spots[path] - position.strike)
            values[point, path] += position.quantity * fx[now, path] * max(value, 0.0) if stops[path] > cut else 0.0
