"""American and Bermudan options under deterministic rates: values from a grid, until the path is exercised.

With τ a path's time of exercise (`stopping.py`), or else the expiry, a point at time t with cut c has

    value = 0 if τ <= c;    the payoff if c < τ <= t;    and otherwise H(t, ln S)

H is the value of holding on, which `pricers/option_on_grid.py` tabulates at equal steps of ln S.
"""

from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import TICK, Points
from xvafarm_models.analytics.exposure.trades import exercise_checks, snapped
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.stopping import Stopping
from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Option
from xvafarm_models.market.underlyings import underlying_terms
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.vector_math import exp
from xvafarm_models.pricers.exercise_region import exercise_regions
from xvafarm_models.pricers.option_on_grid import holding_values, price


class _Payoff(NamedTuple):
    quantity: float
    sign: float
    strike: float


class _LivePoints(NamedTuple):
    """The points whose cut is before the expiry. Each array is (live point,)."""

    point: Ints
    time: Ints
    at: Floats
    cut: Floats
    row: Ints
    """Of the table."""


class _Table(NamedTuple):
    """`values[row, knot]` is H at ln S = `origin[row]` + knot × `spacing[row]`."""

    origin: Floats
    spacing: Floats
    values: Floats


class GridOption:
    def __init__(self, book: Book, option: Option, times: Floats, points: Points, steps: int | None) -> None:
        self._underlying, self._currency = option.underlying[0], book.payment_currency(option)
        self._payoff = _Payoff(option.quantity, option.sign, option.strike)
        own = exercise_checks(option, steps)
        if option.exercise == "bermudan":
            option = option.model_copy(update={"exercise_dates": tuple(own.tolist())})
        option = option.model_copy(update={"expiry": float(snapped(np.array(option.expiry)))})
        live = np.flatnonzero(points.cut < option.expiry)
        at = np.union1d(own, points.at[live])
        terms = underlying_terms(book, self._underlying)
        holding = holding_values(option, terms, at)
        origins = np.log(holding.forwards) + holding.origins

        checks = np.flatnonzero(holding.exercisable[:-1])
        log_spots = origins[checks, None] + holding.spacings[checks, None] * np.arange(holding.values.shape[1])
        deviation = float(terms.variance.integral(option.expiry)) ** 0.5
        low, high = exercise_regions(option, log_spots, holding.values[checks], deviation)
        variances = np.diff(terms.variance.integral(at[checks]), prepend=0.0)
        self._stopping = Stopping(option, times, at[checks], low, high, variances)

        holding.values[0] = price(option, terms)  # Closer than the table, and the same as `model: clean` gives.
        rows, row = np.unique(np.searchsorted(at, points.at[live]), return_inverse=True)
        self._table = _Table(origins[rows], holding.spacings[rows], holding.values[rows])
        self._live = _LivePoints(live, points.time[live], points.at[live], points.cut[live], row)

    def add(self, block: Block, values: Floats) -> None:
        log_spots, fx = block.log_spot(self._underlying), block.fx(self._currency)
        _add_values(self._live, self._table, self._payoff, self._stopping.times(block), log_spots, fx, values)


@kernel
def _add_values(
    live: _LivePoints, table: _Table, payoff: _Payoff, stops: Floats, log_spots: Floats, fx: Floats, values: Floats
) -> None:
    """`stops` is τ (path,), `log_spots` and `fx` are (time, path), and `values` (point, path)."""
    last = table.values.shape[1] - 2.0
    for index in range(len(live.point)):
        point, now, at, cut, row = live.point[index], live.time[index], live.at[index], live.cut[index], live.row[index]
        origin, inverse, knots = table.origin[row], 1.0 / table.spacing[row], table.values[row]
        for path in range(len(stops)):
            position = (log_spots[now, path] - origin) * inverse
            knot = int(max(min(last, position), 0.0))
            held = knots[knot] + (position - knot) * (knots[knot + 1] - knots[knot])
            if stops[path] > cut:
                value = payoff.sign * (exp(log_spots[now, path]) - payoff.strike) if stops[path] < at + TICK else held
                values[point, path] += payoff.quantity * fx[now, path] * max(value, 0.0)
