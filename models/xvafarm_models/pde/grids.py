"""Grids in space and time. Doubling `refinement` halves every step, so that errors can be extrapolated away."""

import math

import numpy as np

from xvafarm_models.arrays import Floats, Ints

SAME_TIME = 1e-9
"""Times closer than this many years are one."""
MIN_WIDTH = 1e-6

_DEVIATIONS = 6.0
# A martingale gets this far from its start, in logs, too seldom to matter; and exp stays finite.
_MAX_WIDTH = 100.0


def half_width(variance: Floats, drift: float = 0.0) -> Floats:
    """How far x can stray, under the measure of the bank account and that of the asset."""
    return np.clip(_DEVIATIONS * np.sqrt(variance) + variance / 2 + drift, MIN_WIDTH, _MAX_WIDTH)


def space_grid(*, width: float, focus: float, density: float, refinement: int) -> Floats:
    """x = focus sinh(u) for equal steps of u, `density` to a unit. The middle node is 0, where the paths start."""
    focus = max(focus, 1e-4 * width)
    reach = math.asinh(width / focus)
    side = math.ceil(density * reach) * refinement
    nodes: Floats = focus * np.sinh(np.arange(-side, side + 1) * (reach / side))
    return nodes


def time_grid(*, jumps: Floats, marks: Floats, steps: int, refinement: int) -> Floats:
    """From 0 to the last of `jumps`, through all of them and `marks`.

    Steps are short at the start and just before a jump, where the paths and its kink have had no time to spread.
    A period between jumps gets `steps` in proportion to its share of the time that has passed by its end.
    """
    ends = _distinct(np.append(0.0, jumps))
    lengths = np.diff(ends)
    counts = np.maximum(np.ceil(steps * lengths / ends[1:]), 2)
    ticks = np.append(0.0, np.cumsum(counts))

    marks = marks[(marks > 0) & (marks < ends[-1])]
    period = np.searchsorted(ends, marks) - 1
    mark_ticks = ticks[period] + counts[period] * np.arccos(1 - 2 * (marks - ends[period]) / lengths[period]) / np.pi
    coarse = _distinct(np.concatenate([np.arange(ticks[-1] + 1), mark_ticks]))
    fine = (coarse[:-1, None] + np.diff(coarse)[:, None] * (np.arange(refinement) / refinement)).ravel()

    period = np.searchsorted(ticks, fine, side="right") - 1
    shares = (1 - np.cos(np.pi * (fine - ticks[period]) / counts[period])) / 2
    return np.append(ends[period] + lengths[period] * shares, ends[-1])


def nearest(grid: Floats, times: Floats) -> Ints:
    return np.searchsorted((grid[:-1] + grid[1:]) / 2, times)


def _distinct(points: Floats) -> Floats:
    ordered = np.sort(points)
    distinct: Floats = ordered[np.append(True, np.diff(ordered) > 1e-13 * ordered[1:])]
    return distinct
