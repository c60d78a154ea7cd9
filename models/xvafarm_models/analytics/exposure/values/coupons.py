"""Floating coupons that a path has fixed, in whole or in part, and not yet paid.

With P the currency's bonds and A its bank account, which compounds the short rate, such a coupon is worth at time t

    term                        amount × P(t, time) × P(fixing, start) / P(fixing, end)
    overnight, until its end    amount × P(t, time) × A(t) / A(start) / P(t, end)
    overnight, after it         amount × P(t, time) × A(end) / A(start)

ln P is linear in the short rate's state x, and ln A in its integral y. So each costs one `exp` on a path, however many
days it compounds. `fixings.py` draws the x and y of the past dates.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import TICK, Points
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.bonds import Bonds
from xvafarm_models.analytics.exposure.values.collapsing import Payments, paid_at
from xvafarm_models.analytics.exposure.values.fixings import Fixings
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import streaming_kernel
from xvafarm_models.numerics.groups import take
from xvafarm_models.numerics.vector_math import exp

_RUNNING = -1


class _TermCoupons(NamedTuple):
    """For each pair of a point and a coupon: value × exp(fixing_slope × x(fixing) - slope × x(t))."""

    point: Ints
    fixing_row: Ints
    value: Floats
    slope: Floats
    fixing_slope: Floats


class _OvernightCoupons(NamedTuple):
    """Likewise: value × exp(y(end) - y(start) - slope × x(t)), with y(t) for y(end) while it is `_RUNNING`."""

    point: Ints
    start_row: Ints
    end_row: Ints
    value: Floats
    slope: Floats


def wanted_fixings(payments: Payments, points: Points, state: int) -> Iterator[tuple[float, int]]:
    """The times and states that some point looks back to. `state` is that of x, and y's is the next."""
    first_cut = np.append(np.minimum.accumulate(points.cut[::-1])[::-1], np.inf)
    term, overnight = take(payments, ~payments.is_overnight), take(payments, payments.is_overnight)
    for times, due, wanted in (
        (term.fixing, term.time, state),
        (overnight.start, overnight.time, state + 1),
        (overnight.end, overnight.time, state + 1),
    ):
        looked_back_to = first_cut[np.searchsorted(points.at, times + TICK)] < due
        yield from ((time, wanted) for time in times[looked_back_to].tolist())


class FixedCoupons:
    """In one currency, whose rate is random."""

    def __init__(self, payments: Payments, points: Points, bonds: Bonds, fixings: Fixings) -> None:
        self._bonds, self._points, self._fixings = bonds, points, fixings
        self._term = self._term_coupons(take(payments, ~payments.is_overnight & (payments.fixing < payments.time)))
        self._overnight = self._overnight_coupons(take(payments, payments.is_overnight))

    def add(self, block: Block, values: Floats) -> None:
        if not (self._term or self._overnight):
            return
        paths = (block.states, self._bonds.state, block.fixings(self._fixings), block.fx(self._bonds.currency))
        if self._term:
            _add_term(self._points.time, self._term, *paths, values)
        if self._overnight:
            _add_overnight(self._points.time, self._overnight, *paths, values)

    def _under_way(self, coupons: Payments) -> tuple[Ints, Payments]:
        """Each pair of a point and a coupon that it holds, fixed before it."""
        points = self._points
        point, coupon = np.nonzero(paid_at(points, coupons.time) & (coupons.fixing < points.at[:, None] - TICK))
        return point, take(coupons, coupon)

    def _term_coupons(self, coupons: Payments) -> _TermCoupons | None:
        point, coupons = self._under_way(coupons)
        if not len(point):
            return None
        level, slope = self._bonds.logs(self._points.time[point], coupons.time)
        fixings, fixing = np.unique(coupons.fixing, return_inverse=True)
        then = self._bonds.seen_from(fixings)
        (start_level, start_slope), (end_level, end_slope) = (
            then.logs(fixing, coupons.start),
            then.logs(fixing, coupons.end),
        )
        value = coupons.amount * np.exp(level - (end_level - start_level))
        return _TermCoupons(
            point, self._fixings.rows(coupons.fixing, self._bonds.state), value, slope, end_slope - start_slope
        )

    def _overnight_coupons(self, coupons: Payments) -> _OvernightCoupons | None:
        point, coupons = self._under_way(coupons)
        if not len(point):
            return None
        bonds, time, now = self._bonds, self._points.time[point], self._points.at[point]
        running = coupons.end >= now - TICK
        level, slope = bonds.logs(time, coupons.time)
        rest_level, rest_slope = bonds.logs(time, np.where(running, coupons.end, now))
        dates, place = np.unique([coupons.start, np.where(running, now, coupons.end)], return_inverse=True)
        at_start, so_far = bonds.seen_from(dates).account_levels()[place.reshape(2, -1)]
        value = coupons.amount * np.exp(level - rest_level + so_far - at_start)
        start_row, end_row = (self._fixings.rows(times, bonds.state + 1) for times in (coupons.start, coupons.end))
        return _OvernightCoupons(point, start_row, np.where(running, _RUNNING, end_row), value, slope - rest_slope)


@streaming_kernel
def _add_term(
    time: Ints, coupons: _TermCoupons, states: Floats, state: int, fixings: Floats, fx: Floats, values: Floats
) -> None:
    for row in range(len(coupons.point)):
        point, value, slope, fixing_slope = (
            coupons.point[row],
            coupons.value[row],
            coupons.slope[row],
            coupons.fixing_slope[row],
        )
        x, fixing, rate, out = (
            states[time[point], state],
            fixings[coupons.fixing_row[row]],
            fx[time[point]],
            values[point],
        )
        for path in range(len(out)):
            out[path] += value * rate[path] * exp(fixing_slope * fixing[path] - slope * x[path])


@streaming_kernel
def _add_overnight(
    time: Ints, coupons: _OvernightCoupons, states: Floats, state: int, fixings: Floats, fx: Floats, values: Floats
) -> None:
    for row in range(len(coupons.point)):
        point, value, slope, end_row = coupons.point[row], coupons.value[row], coupons.slope[row], coupons.end_row[row]
        x, rate, out = states[time[point], state], fx[time[point]], values[point]
        y_start = fixings[coupons.start_row[row]]
        y_end = states[time[point], state + 1] if end_row == _RUNNING else fixings[end_row]
        for path in range(len(out)):
            out[path] += value * rate[path] * exp(y_end[path] - y_start[path] - slope * x[path])
