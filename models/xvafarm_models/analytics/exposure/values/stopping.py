"""When each path exercises an option whose exercise region is known, and which points still hold the option.

With τ a path's time of exercise, or else the expiry, a point at time t with cut c has

    value = 0 if τ <= c;    the payoff if c < τ <= t;    and otherwise the value of holding on

A *check* is a simulated time at which exercise is decided. The region there is low <= ln S <= high. An American option
is also exercised between two checks, with the chance that a Brownian bridge touches the region's edge:

    exp(-2 a b / v)    a, b: the distances of ln S from the edge at the two checks;    v: their variance between them

So its exposure hardly depends on the number of checks.
"""

import zlib
from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import EXERCISE_TODAY, TICK, Points
from xvafarm_models.analytics.exposure.trades import snapped
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.book.payoffs import Option
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.paths import SPARE_DIMENSIONS
from xvafarm_models.numerics.vector_math import log, ndtr
from xvafarm_models.pricers.exercise_region import FAR

_MAX_MOMENTS = 2**22


class Position(NamedTuple):
    quantity: float
    sign: float
    strike: float


class LivePoints(NamedTuple):
    """The points whose cut is before the expiry. Each array is (live point,)."""

    point: Ints
    time: Ints
    at: Floats
    cut: Floats
    row: Ints
    """Of a table that has one for each of their times."""


class Regions(NamedTuple):
    """Arrays (check, path), or (check, 1) where they are the same on every path."""

    low: Floats
    high: Floats
    variance: Floats
    """v, since the check before."""


def live_points(points: Points, expiry: float) -> LivePoints:
    live = np.flatnonzero(points.cut < expiry)
    _, row = np.unique(points.time[live], return_inverse=True)
    return LivePoints(live, points.time[live], points.at[live], points.cut[live], row)


def on_checks(option: Option, checks: Floats) -> Option:
    """The option, with its dates moved by rounding to the simulated times."""
    dates = {"exercise_dates": tuple(checks.tolist())} if option.exercise == "bermudan" else {}
    return option.model_copy(update={"expiry": float(snapped(np.array(option.expiry))), **dates})


class Stopping:
    def __init__(self, option: Option, times: Floats, checks: Floats) -> None:
        """`checks` are those before expiry, and are among the simulated `times`."""
        self._option, self._at = option, checks
        self.time = np.searchsorted(times, checks - TICK)
        """(check,): its place among the simulated times."""
        # By name and date, so that the option keeps its random numbers when a scenario adds an asset.
        moments = np.rint(checks * DAYS_A_YEAR * 64).astype(np.int64)
        self._dimensions = 2 * SPARE_DIMENSIONS + zlib.crc32(option.underlying[0].encode()) * _MAX_MOMENTS + moments

    def stops(self, block: Block, regions: Regions) -> Floats:
        """τ (path,). A touch on the way to a check counts as just before it."""
        stops, log_spots = np.full(block.size, self._option.expiry), block.log_spot(self._option.underlying[0])
        if self._option.is_american:
            normals = block.stream.normals(self._dimensions, block.first, block.size)
            _exercise_between(self.time, self._at, regions, log_spots, normals, stops)
        _exercise_at(self.time, self._at, regions, log_spots, stops)
        stops[stops == 0] = EXERCISE_TODAY
        return stops


@kernel
def _exercise_at(time: Ints, at: Floats, regions: Regions, log_spots: Floats, stops: Floats) -> None:
    stride = int(regions.low.shape[1] > 1)
    for check in range(len(time)):
        now, low, high = log_spots[time[check]], regions.low[check], regions.high[check]
        for path in range(len(stops)):
            inside = (low[stride * path] <= now[path]) & (now[path] <= high[stride * path])
            stops[path] = min(stops[path], at[check]) if inside else stops[path]


@kernel
def _exercise_between(
    time: Ints, at: Floats, regions: Regions, log_spots: Floats, normals: Floats, stops: Floats
) -> None:
    paths, stride = len(stops), int(regions.low.shape[1] > 1)
    needed, signed = np.empty(paths), np.empty(paths)
    for check in range(1, len(time)):
        before, now, just_before = log_spots[time[check - 1]], log_spots[time[check]], at[check] - 2 * TICK
        for path in range(paths):
            low, high = regions.low[check, stride * path], regions.high[check, stride * path]
            old_low, old_high = regions.low[check - 1, stride * path], regions.high[check - 1, stride * path]
            if old_low == FAR:  # The earlier table was too narrow to show the boundary.
                old_low, old_high = low, high
            above = before[path] > old_high
            a = before[path] - old_high if above else old_low - before[path]
            b = now[path] - high if above else low - now[path]
            exponent = 2.0 * a * b / max(regions.variance[check, stride * path], 1e-100)
            needed[path] = np.inf if low == FAR else -1.0 if b <= 0.0 else exponent
            signed[path] = normals[check, path] if above else -normals[check, path]
        for path in range(paths):
            touched = needed[path] < -log(ndtr(signed[path]))
            stops[path] = min(stops[path], just_before) if touched else stops[path]
