"""Grids in space and time. Doubling `refinement` halves every step, so that errors can be extrapolated away."""

import math

import numpy as np
from numpy.typing import ArrayLike

from xvafarm_models.numerics.arrays import Floats, Ints

SAME_TIME = 1e-9
"""Times closer than this many years are one."""

_MIN_WIDTH = 1e-6
_DEVIATIONS = 6.0
# A martingale gets this far from its start, in logs, too seldom to matter; and exp stays finite.
_MAX_WIDTH = 100.0


def half_width(variance: Floats, drift: float = 0.0) -> Floats:
    """How far x can stray, under the measure of the bank account and that of the asset."""
    return np.minimum(np.maximum(_DEVIATIONS * np.sqrt(variance) + variance / 2 + drift, _MIN_WIDTH), _MAX_WIDTH)


def space_grid(*, width: float, focus: float, density: float, refinement: int) -> Floats:
    """x = focus sinh(u) for equal steps of u, `density` to a unit. The middle node is 0, where the paths start."""
    focus = max(focus, 1e-4 * width)
    reach = math.asinh(width / focus)
    side = math.ceil(density * reach) * refinement
    nodes: Floats = focus * np.sinh(np.arange(-side, side + 1) * (reach / side))
    return nodes


class Clock:
    """Time steps from 0 to the last of `jumps`, through all of them and `marks`.

    Steps are short at the start and just before a jump, where the paths and its kink have had no time to spread.
    A period between jumps gets `steps` in proportion to its share of the time that has passed by its end.
    """

    def __init__(self, *, jumps: Floats, marks: Floats, steps: int) -> None:
        ends = self.ends = _distinct([0.0], jumps)
        lengths = self._lengths = ends[1:] - ends[:-1]
        counts = self._counts = np.maximum(np.ceil(steps * lengths / ends[1:]), 2)
        ticks = self._ticks = np.concatenate([[0.0], counts.cumsum()])
        self._coarse = np.arange(ticks[-1] + 1)
        if len(marks := marks[(marks > 0) & (marks < ends[-1])]):
            period = ends.searchsorted(marks) - 1
            angles = np.arccos(1 - 2 * (marks - ends[period]) / lengths[period])
            self._coarse = _distinct(self._coarse, ticks[period] + counts[period] * angles / np.pi)

    def times(self, refinement: int) -> Floats:
        starts, ends = self._coarse[:-1, None], self._coarse[1:, None]
        fine = (starts + (ends - starts) * (np.arange(refinement) / refinement)).ravel()
        period = self._ticks.searchsorted(fine, side="right") - 1
        shares = (1 - np.cos(np.pi * (fine - self._ticks[period]) / self._counts[period])) / 2
        return np.concatenate([self.ends[period] + self._lengths[period] * shares, self.ends[-1:]])


def nearest(grid: Floats, times: Floats) -> Ints:
    return ((grid[:-1] + grid[1:]) / 2).searchsorted(times)


def _distinct(*parts: ArrayLike) -> Floats:
    points: Floats = np.sort(np.concatenate(parts))
    distinct: Floats = points[np.concatenate([[True], points[1:] - points[:-1] > 1e-13 * points[1:]])]
    return distinct
