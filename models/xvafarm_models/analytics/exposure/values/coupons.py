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
from xvafarm_models.analytics.exposure.values.collapsing import Payments, about_to_fix, paid_at
from xvafarm_models.analytics.exposure.values.exercises import ALWAYS
from xvafarm_models.analytics.exposure.values.fixings import Fixings
from xvafarm_models.analytics.exposure.values.past import Past
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.compiled import inline, streaming_kernel
from xvafarm_models.numerics.groups import take
from xvafarm_models.numerics.vector_math import NEAR_ZERO, exp, exp_near_zero

RUNNING = -1
NO_SLOPES = np.empty((0, 0))
_REACH = 7.0
"""Standard deviations."""


class TermCoupons(NamedTuple):
    """For each pair of a point and a coupon: value × exp(fixing_slope × x(fixing) - slope × x(t))."""

    point: Ints
    payment: Ints
    gate: Ints
    fixing_row: Ints
    value: Floats
    slope: Floats
    fixing_slope: Floats
    is_small: Bools
    """Whether the exponent stays `NEAR_ZERO`."""


class OvernightCoupons(NamedTuple):
    """Likewise: value × exp(y(end) - y(start) - slope × x(t)), with y(t) for y(end) while it is `RUNNING`."""

    point: Ints
    payment: Ints
    gate: Ints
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
        looked_back_to = first_cut[np.searchsorted(points.fixed_by, times)] < due
        yield from ((time, wanted) for time in times[looked_back_to].tolist())


def under_way(points: Points, coupons: Payments) -> Bools:
    """(point, coupon): whether the point holds the coupon, and comes after its fixing."""
    return paid_at(points, coupons.time) & (coupons.fixing < points.fixed_by[:, None]) | about_to_fix(points, coupons)


def signs(points: Points, point: Ints, coupons: Payments) -> Floats:
    """For the pairs of `under_way`: 1, or -1 for a coupon that is `about_to_fix`."""
    return np.where(coupons.time > points.until[point], -1.0, 1.0)


def term_growth(bonds: Bonds, coupons: Payments) -> tuple[Floats, Floats]:
    """The log of each coupon's growth is level + slope × x(fixing)."""
    fixings, fixing = np.unique(coupons.fixing, return_inverse=True)
    then = bonds.seen_from(fixings)
    (start_level, start_slope), (end_level, end_slope) = (
        then.logs(fixing, coupons.start),
        then.logs(fixing, coupons.end),
    )
    return start_level - end_level, end_slope - start_slope


def overnight_growth(
    bonds: Bonds, fixings: Fixings, points: Points, point: Ints, coupons: Payments
) -> tuple[Floats, Floats, Ints, Ints]:
    """Seen from its point, the log of each coupon's growth is level + slope × x(t) + y(end) - y(start).

    Also gives the rows of `fixings` that hold y(start) and y(end).
    """
    now = points.at[point]
    running = coupons.end >= now - TICK
    rest_level, rest_slope = bonds.logs(points.time[point], np.where(running, coupons.end, now))
    dates, place = np.unique([coupons.start, np.where(running, now, coupons.end)], return_inverse=True)
    at_start, so_far = bonds.seen_from(dates).account_levels()[place.reshape(2, -1)]
    start_row, end_row = (fixings.rows(times, bonds.state + 1) for times in (coupons.start, coupons.end))
    return so_far - at_start - rest_level, rest_slope, start_row, np.where(running, RUNNING, end_row)


class FixedCoupons:
    """In one currency, whose rate is random."""

    def __init__(self, payments: Payments, points: Points, bonds: Bonds, past: Past) -> None:
        self._bonds, self._points, self._past = bonds, points, past
        self.term = self._term_coupons(
            payments, np.flatnonzero(~payments.is_overnight & (payments.fixing < payments.time))
        )
        self.overnight = self._overnight_coupons(payments, np.flatnonzero(payments.is_overnight))

    def add(self, block: Block, values: Floats) -> None:
        self.add_with_slope(block, values, NO_SLOPES)

    def add_with_slope(self, block: Block, values: Floats, slopes: Floats) -> None:
        if not (self.term or self.overnight):
            return
        past = (block.fixings(self._past.fixings), self._past.gates(block))
        paths = (block.states, self._bonds.state, *past, block.fx(self._bonds.currency))
        if self.term:
            _add_term(self._points.time, self.term, *paths, values, slopes)
        if self.overnight:
            _add_overnight(self._points.time, self.overnight, *paths, values, slopes)

    def _holdings(self, coupons: Payments) -> Iterator[Ints]:
        parts = self._past.holdings(self._points, coupons, under_way)
        return (np.concatenate(column) for column in zip(*parts, strict=True))

    def _term_coupons(self, payments: Payments, own: Ints) -> TermCoupons | None:
        coupons = take(payments, own)
        point, coupon, gate = self._holdings(coupons)
        if not len(point):
            return None
        coupons, bonds = take(coupons, coupon), self._bonds
        level, slope = bonds.logs(self._points.time[point], coupons.time)
        growth_level, growth_slope = term_growth(bonds, coupons)
        rows = self._past.fixings.rows(coupons.fixing, bonds.state)
        value = signs(self._points, point, coupons) * coupons.amount * np.exp(level + growth_level)
        reach = _REACH * np.sqrt(bonds.variance.max()) * (np.abs(slope) + np.abs(growth_slope))
        return TermCoupons(point, own[coupon], gate, rows, value, slope, growth_slope, reach < NEAR_ZERO)

    def _overnight_coupons(self, payments: Payments, own: Ints) -> OvernightCoupons | None:
        coupons = take(payments, own)
        point, coupon, gate = self._holdings(coupons)
        if not len(point):
            return None
        coupons, bonds = take(coupons, coupon), self._bonds
        level, slope = bonds.logs(self._points.time[point], coupons.time)
        growth_level, growth_slope, *rows = overnight_growth(bonds, self._past.fixings, self._points, point, coupons)
        value = signs(self._points, point, coupons) * coupons.amount * np.exp(level + growth_level)
        return OvernightCoupons(point, own[coupon], gate, rows[0], rows[1], value, slope - growth_slope)


@inline
def _move(total: Floats, rate: Floats, gates: Floats, gate: int, values: Floats) -> None:
    """Add `total` to `values` at the FX rate, on the paths that pass the gate, and empty it."""
    for path in range(0 if gate == ALWAYS else len(total)):
        total[path] *= gates[gate, path]
    for path in range(len(total)):
        values[path] += rate[path] * total[path]
        total[path] = 0.0


@streaming_kernel
def _add_term(
    time: Ints,
    coupons: TermCoupons,
    states: Floats,
    state: int,
    fixings: Floats,
    gates: Floats,
    fx: Floats,
    values: Floats,
    slopes: Floats,
) -> None:
    """Sums the coupons of one point and gate, and then converts them."""
    paths, rows = values.shape[1], len(coupons.point)
    total, rise = np.zeros(paths), np.zeros(paths)
    for row in range(rows):
        point, gate, fixing = coupons.point[row], coupons.gate[row], coupons.fixing_row[row]
        now, value, slope, fixing_slope = time[point], coupons.value[row], coupons.slope[row], coupons.fixing_slope[row]
        if coupons.is_small[row] and not len(slopes):
            for path in range(paths):
                exponent = fixing_slope * fixings[fixing, path] - slope * states[now, state, path]
                total[path] += value * exp_near_zero(exponent)
        else:
            for path in range(paths):
                worth = value * exp(fixing_slope * fixings[fixing, path] - slope * states[now, state, path])
                total[path] += worth
                rise[path] -= slope * worth
        if row + 1 == rows or coupons.point[row + 1] != point or coupons.gate[row + 1] != gate:
            _move(total, fx[now], gates, gate, values[point])
            if len(slopes):
                _move(rise, fx[now], gates, gate, slopes[point])


@streaming_kernel
def _add_overnight(
    time: Ints,
    coupons: OvernightCoupons,
    states: Floats,
    state: int,
    fixings: Floats,
    gates: Floats,
    fx: Floats,
    values: Floats,
    slopes: Floats,
) -> None:
    paths, rows = values.shape[1], len(coupons.point)
    total, rise = np.zeros(paths), np.zeros(paths)
    for row in range(rows):
        point, gate, start, end = coupons.point[row], coupons.gate[row], coupons.start_row[row], coupons.end_row[row]
        now, value, slope = time[point], coupons.value[row], coupons.slope[row]
        y_end = states[now, state + 1] if end == RUNNING else fixings[end]
        for path in range(paths):
            worth = value * exp(y_end[path] - fixings[start, path] - slope * states[now, state, path])
            total[path] += worth
            rise[path] -= slope * worth
        if row + 1 == rows or coupons.point[row + 1] != point or coupons.gate[row + 1] != gate:
            _move(total, fx[now], gates, gate, values[point])
            if len(slopes):
                _move(rise, fx[now], gates, gate, slopes[point])
