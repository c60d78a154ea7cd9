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
from xvafarm_models.numerics.vector_math import exp

RUNNING = -1
NO_SLOPES = np.empty((0, 0))


class TermCoupons(NamedTuple):
    """For each pair of a point and a coupon: value × exp(fixing_slope × x(fixing) - slope × x(t))."""

    point: Ints
    payment: Ints
    gate: Ints
    fixing_row: Ints
    value: Floats
    slope: Floats
    fixing_slope: Floats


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
        return TermCoupons(point, own[coupon], gate, rows, value, slope, growth_slope)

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
def _gated(rate: Floats, gates: Floats, gate: int, space: Floats) -> Floats:
    """The FX rate on the paths that pass the gate, and 0 on the others."""
    if gate == ALWAYS:
        return rate
    for path in range(len(space)):
        space[path] = rate[path] * gates[gate, path]
    return space


@inline
def _add_both(worth: Floats, slope: float, values: Floats, slopes: Floats) -> None:
    for path in range(len(worth)):
        values[path] += worth[path]
        slopes[path] -= slope * worth[path]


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
    space, worth = np.empty(values.shape[1]), np.empty(values.shape[1])
    for row in range(len(coupons.point)):
        point, value, slope, fixing_slope = (
            coupons.point[row],
            coupons.value[row],
            coupons.slope[row],
            coupons.fixing_slope[row],
        )
        x, fixing, out = states[time[point], state], fixings[coupons.fixing_row[row]], values[point]
        rate = _gated(fx[time[point]], gates, coupons.gate[row], space)
        if len(slopes):
            for path in range(len(out)):
                worth[path] = value * rate[path] * exp(fixing_slope * fixing[path] - slope * x[path])
            _add_both(worth, slope, out, slopes[point])
        else:
            for path in range(len(out)):
                out[path] += value * rate[path] * exp(fixing_slope * fixing[path] - slope * x[path])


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
    space, worth = np.empty(values.shape[1]), np.empty(values.shape[1])
    for row in range(len(coupons.point)):
        point, value, slope, end_row = coupons.point[row], coupons.value[row], coupons.slope[row], coupons.end_row[row]
        x, y_start, out = states[time[point], state], fixings[coupons.start_row[row]], values[point]
        y_end = states[time[point], state + 1] if end_row == RUNNING else fixings[end_row]
        rate = _gated(fx[time[point]], gates, coupons.gate[row], space)
        if len(slopes):
            for path in range(len(out)):
                worth[path] = value * rate[path] * exp(y_end[path] - y_start[path] - slope * x[path])
            _add_both(worth, slope, out, slopes[point])
        else:
            for path in range(len(out)):
                out[path] += value * rate[path] * exp(y_end[path] - y_start[path] - slope * x[path])
