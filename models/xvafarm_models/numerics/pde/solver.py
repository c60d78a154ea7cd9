"""The one finite-difference solver. `equation` says what it solves."""

import math
from dataclasses import dataclass

import numpy as np

from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.pde.equation import Equation
from xvafarm_models.numerics.pde.grids import Clock, half_width, nearest, space_grid
from xvafarm_models.numerics.pde.stepping import STAGE, roll_back

_TODAY, _NONE = np.zeros(1), np.empty(0)
_NO_DRIVER = (np.empty((0, 4)), np.empty((0, 0, 4)), _NONE, _NONE)


@dataclass(frozen=True)
class Mesh:
    """The coarsest grid, in time steps to the first payment and nodes to a standard deviation."""

    steps: int
    density: float
    focus: float = np.inf
    """A distance in x to resolve near today's spot, if there is one shorter than the first payment's deviation."""


@dataclass(frozen=True)
class Solution:
    """Discounted values (time, layer, node) just after each time asked for. The layers are w, then v for each side."""

    spots: Floats
    """exp(x) at the nodes. The middle one is 1."""
    values: Floats

    def at_spot(self) -> Floats:
        """(layer, 2): at the first of the times and x = 0, the value and its derivative in x."""
        middle = len(self.spots) // 2
        below, here, above = self.values[0, :, middle - 1 : middle + 2].T
        return np.array([here, (above - below) / (self.spots[middle + 1] - self.spots[middle - 1])]).T


class Solver:
    """`keep` are times from 0 to the last payment."""

    def __init__(self, equation: Equation, mesh: Mesh, keep: Floats = _TODAY) -> None:
        self.equation, self.mesh, self.keep = equation, mesh, keep
        payments, driver, obstacle = equation.payments, equation.driver, equation.obstacle
        self._always = obstacle is not None and obstacle.dates is None
        self._dates = obstacle.dates if obstacle and obstacle.dates is not None else _NONE
        corners = obstacle.corners if obstacle and self._always else _NONE
        self._clock = Clock(
            jumps=np.concatenate([payments.times, self._dates]),
            marks=np.concatenate([keep, equation.variance.starts, driver.starts if driver else _NONE, corners]),
            steps=mesh.steps,
        )
        first, last = spans = self._clock.ends[[1, -1]]
        early, total = equation.variance.integral(spans)
        drift = driver.bounds[3] if driver else 0.0
        self._width = self._focus = float(half_width(total, 2 * drift * last))
        if total + drift > 1e-12:
            self._focus = min(max(math.sqrt(early) + drift * first, self._width / 6e3), mesh.focus, 1.0)
        order = payments.times.argsort(kind="stable")
        self._due = payments.times[order]
        self._payments = np.array([payments.sizes, payments.assets, payments.cash, payments.options]).T[order].copy()

    def solve(self, refinement: int) -> Solution:
        """The error falls as 1 / refinement²."""
        equation, driver, times = self.equation, self.equation.driver, self._clock.times(refinement)
        nodes = space_grid(width=self._width, focus=self._focus, density=self.mesh.density, refinement=refinement)
        spots = np.exp(nodes)
        lines, exercise = np.zeros((len(times), 4)), np.zeros(len(times), dtype=bool)
        if obstacle := equation.obstacle:
            lines[:, 0], lines[:, 1] = obstacle.line(times)
            lines[:-1, 2], lines[:-1, 3] = obstacle.line(times[1:] - STAGE * np.diff(times))
            exercise[nearest(times, self._dates)] = True
        kept_steps, slots = nearest(times, self.keep), np.full(len(times), -1)
        slots[kept_steps] = np.arange(len(kept_steps))
        kept = np.empty((len(kept_steps), 1 + len(equation.sides), len(spots)))
        roll_back(
            spots,
            times,
            equation.variance.integral(times),
            (nearest(times, self._due), self._payments),
            (*driver.pieces(times), driver.weights, np.array(equation.sides, dtype=float)) if driver else _NO_DRIVER,
            (lines, exercise, self._always),
            slots,
            kept,
        )
        return Solution(spots, kept[slots[kept_steps]])


def extrapolate(coarse: Floats, fine: Floats) -> Floats:
    """Richardson's limit, from two refinements a factor of 2 apart."""
    return fine + (fine - coarse) / 3
