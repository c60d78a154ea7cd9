"""American and Bermudan options under deterministic rates: values from a grid, until the path is exercised.

An American option is exercised between two checks with the chance that a Brownian bridge touches the boundary,
exp(-2 a b / variance) for distances a and b at the ends. So its exposure hardly depends on the number of checks.
"""

import zlib

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import TICK, Points
from xvafarm_models.analytics.exposure.trades import exercise_checks, snapped
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.book.book import Book
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.book.trades import Option
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.paths import SPARE_DIMENSIONS
from xvafarm_models.numerics.vector_math import exp, log, ndtr
from xvafarm_models.pricers.exact import underlying_terms
from xvafarm_models.pricers.option_on_grid import HoldingValues, holding_values, price

_FAR = 1e30
_MAX_MOMENTS = 2**22
_PROBE = 0.05


class GridOption:
    def __init__(self, book: Book, option: Option, times: Floats, points: Points, steps: int | None) -> None:
        self._underlying, self._currency = option.underlying[0], book.payment_currency(option)
        self._terms = (option.quantity, option.sign, option.strike)
        own = exercise_checks(option, steps)
        if option.exercise == "bermudan":
            option = option.model_copy(update={"exercise_dates": tuple(own.tolist())})
        option = option.model_copy(update={"expiry": float(snapped(np.array(option.expiry)))})
        live = np.flatnonzero(points.cut < option.expiry)
        at = np.union1d(own, points.at[live])
        terms = underlying_terms(book, self._underlying)
        table = holding_values(option, terms, at)
        origins = np.log(table.forwards) + table.origins

        checks = np.flatnonzero(table.exercisable[:-1])
        regions = _regions(table, origins, option, float(terms.variance.integral(option.expiry)) ** 0.5)[checks]
        self._check_times = np.searchsorted(times, at[checks] - TICK)
        variances = np.diff(terms.variance.integral(at[checks]), prepend=0.0) * (option.exercise == "american")
        self._checks = np.column_stack([at[checks], regions, variances])
        # By name and date, so that the option keeps its random numbers when a scenario adds an asset.
        moments = np.rint(at[checks] * DAYS_A_YEAR * 64).astype(np.int64)
        self._dimensions = 2 * SPARE_DIMENSIONS + zlib.crc32(self._underlying.encode()) * _MAX_MOMENTS + moments

        table.values[0] = price(option, terms)  # Closer than the table, and the same as `model: clean` gives.
        rows, row = np.unique(np.searchsorted(at, points.at[live]), return_inverse=True)
        self._values, self._axes = table.values[rows], np.column_stack([origins, table.spacings])[rows]
        self._links = np.column_stack([live, points.time[live], row])
        self._moments = np.column_stack([points.at[live], points.cut[live]])
        self._expiry = option.expiry

    def add(self, block: Block, values: Floats) -> None:
        logs, ends = block.log_spot(self._underlying), np.full(block.size, self._expiry)
        _exercise(
            self._check_times, self._checks, logs, block.stream.normals(self._dimensions, block.first, block.size), ends
        )
        market = (logs, block.fx(self._currency))
        _add_values(self._links, self._moments, self._axes, self._values, self._terms, ends, *market, values)


def _regions(table: HoldingValues, origins: Floats, option: Option, deviation: float) -> Floats:
    """(time, 2): the logs of the spots between which to exercise. An end off the table is far away."""
    nodes = table.values.shape[1]
    logs = origins[:, None] + table.spacings[:, None] * np.arange(nodes)
    payoffs = option.sign * (np.exp(logs) - option.strike)
    gains = payoffs - table.values
    inside = (payoffs > 0) & (gains >= 0)
    regions = np.full((len(origins), 2), _FAR)
    for row in np.flatnonzero(inside.any(axis=1)):
        nodes_inside = np.flatnonzero(inside[row])
        for side, edge, outward in ((0, nodes_inside[0], -1), (1, nodes_inside[-1], 1)):
            if 0 <= edge + outward < nodes:
                share = gains[row, edge] / max(gains[row, edge] - min(gains[row, edge + outward], 0.0), 1e-300)
                boundary = logs[row, edge] + outward * share * table.spacings[row]
                if option.exercise == "american":
                    boundary = _tangent_point(logs[row], -gains[row], boundary, outward * _PROBE * deviation)
                regions[row, side] = boundary
            else:
                regions[row, side] = outward * _FAR
    return regions


def _tangent_point(logs: Floats, gaps: Floats, guess: float, step: float) -> float:
    """The value meets the payoff at a tangent, which a grid places badly. The gap's square root meets 0 at an angle."""
    if not logs[0] < guess + 2 * step < logs[-1]:
        return guess
    near, far = np.sqrt(np.maximum(np.interp([guess + step, guess + 2 * step], logs, gaps), 0))
    return guess + step * float(np.clip(1 - near / (far - near), 0, 1)) if far > near else guess


@kernel
def _exercise(time: Ints, checks: Floats, logs: Floats, normals: Floats, ends: Floats) -> None:
    """Lower `ends` to the time of exercise: just before a check, where the boundary was touched on the way to it."""
    for check in range(len(time)):
        at, low, high, variance = checks[check, 0], checks[check, 1], checks[check, 2], checks[check, 3]
        now = logs[time[check]]
        if check == 0 or variance == 0.0:
            for path in range(len(ends)):
                ends[path] = min(ends[path], at) if (low <= now[path]) & (now[path] <= high) else ends[path]
            continue
        before, old_low, old_high = logs[time[check - 1]], checks[check - 1, 1], checks[check - 1, 2]
        if old_low == _FAR:  # The earlier table was too narrow to show the boundary.
            old_low, old_high = low, high
        for path in range(len(ends)):
            above = before[path] > old_high
            start, end = (
                (before[path] - old_high, now[path] - high) if above else (old_low - before[path], low - now[path])
            )
            luck = -log(ndtr(normals[check, path] if above else -normals[check, path]))
            touched = (low < _FAR) & ((end <= 0.0) | (2.0 * start * end < luck * variance))
            ends[path] = min(ends[path], at - 2 * TICK) if touched else ends[path]


@kernel
def _add_values(
    links: Ints,
    moments: Floats,
    axes: Floats,
    table: Floats,
    terms: tuple[float, float, float],
    ends: Floats,
    logs: Floats,
    fx: Floats,
    values: Floats,
) -> None:
    quantity, sign, strike = terms
    last = table.shape[1] - 2.0
    for link in range(len(links)):
        point, now, row, at, cut = links[link, 0], links[link, 1], links[link, 2], moments[link, 0], moments[link, 1]
        origin, inverse = axes[row, 0], 1.0 / axes[row, 1]
        for path in range(len(ends)):
            position = (logs[now, path] - origin) * inverse
            node = int(max(min(last, position), 0.0))
            held = table[row, node] + (position - node) * (table[row, node + 1] - table[row, node])
            if ends[path] > cut:
                value = sign * (exp(logs[now, path]) - strike) if ends[path] < at + TICK else held
                values[point, path] += quantity * fx[now, path] * max(value, 0.0)
