"""American and Bermudan options under deterministic rates: values from a grid, until the path is exercised.

`pricers/option_on_grid.py` tabulates the value of holding on, at equal steps of ln S. `stopping.py` says until when a
path has that value.
"""

from typing import NamedTuple

import numpy as np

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
from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Option
from xvafarm_models.market.underlyings import underlying_terms
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.vector_math import exp
from xvafarm_models.pricers.exercise_region import exercise_regions
from xvafarm_models.pricers.option_on_grid import holding_values, price


class _Table(NamedTuple):
    """`values[row, knot]` is the value of holding on at ln S = `origin[row]` + knot × `spacing[row]`."""

    origin: Floats
    spacing: Floats
    values: Floats


class GridOption:
    def __init__(self, book: Book, option: Option, times: Floats, points: Points, steps: int | None) -> None:
        self._underlying, self._currency = option.underlying[0], book.payment_currency(option)
        self._position = Position(option.quantity, option.sign, option.strike)
        own = exercise_checks(option, steps)
        option = on_checks(option, own)
        self._live = live_points(points, option.expiry)
        at = np.union1d(own, self._live.at)
        terms = underlying_terms(book, self._underlying)
        holding = holding_values(option, terms, at)
        origins = np.log(holding.forwards) + holding.origins

        checks = np.flatnonzero(holding.exercisable[:-1])
        log_spots = origins[checks, None] + holding.spacings[checks, None] * np.arange(holding.values.shape[1])
        deviation = float(terms.variance.integral(option.expiry)) ** 0.5
        low, high = exercise_regions(option, log_spots, holding.values[checks], deviation)
        variances = np.diff(terms.variance.integral(at[checks]), prepend=0.0)
        self._regions = Regions(*(column.reshape(-1, 1) for column in (low, high, variances)))
        self._stopping = Stopping(option, times, at[checks])

        # Today's price is closer than the table's, and the same as `model: clean` gives. The table keeps its slope.
        today = holding.values[0]
        today[:] = price(option, terms) + (today - today[len(today) // 2])
        rows = np.searchsorted(at, np.unique(self._live.at))
        self._table = _Table(origins[rows], holding.spacings[rows], holding.values[rows])

    def add(self, block: Block, values: Floats) -> None:
        stops, log_spots = self.stops(block), block.log_spot(self._underlying)
        _add_values(self._live, self._table, self._position, stops, log_spots, block.fx(self._currency), values)

    def stops(self, block: Block) -> Floats:
        return block.decided(self, lambda paths: self._stopping.stops(paths, self._regions))


@kernel
def _add_values(
    live: LivePoints, table: _Table, position: Position, stops: Floats, log_spots: Floats, fx: Floats, values: Floats
) -> None:
    """`stops` is (path,), `log_spots` and `fx` are (time, path), and `values` (point, path)."""
    last = table.values.shape[1] - 2.0
    for index in range(len(live.point)):
        point, now, at, cut, row = live.point[index], live.time[index], live.at[index], live.cut[index], live.row[index]
        origin, inverse, knots = table.origin[row], 1.0 / table.spacing[row], table.values[row]
        for path in range(len(stops)):
            place = (log_spots[now, path] - origin) * inverse
            knot = int(max(min(last, place), 0.0))
            value = knots[knot] + (place - knot) * (knots[knot + 1] - knots[knot])
            if stops[path] > cut:
                if stops[path] < at + TICK:
                    value = position.sign * (exp(log_spots[now, path]) - position.strike)
                values[point, path] += position.quantity * fx[now, path] * max(value, 0.0)
