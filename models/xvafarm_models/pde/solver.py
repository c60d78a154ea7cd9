"""The one finite-difference solver. `equation` says what it solves."""

from dataclasses import dataclass

import numpy as np

from xvafarm_models.arrays import Floats
from xvafarm_models.pde.equation import Equation
from xvafarm_models.pde.grids import half_width, nearest, space_grid, time_grid
from xvafarm_models.pde.stepping import STAGE, roll_back

_TODAY = np.zeros(1)


@dataclass(frozen=True)
class Mesh:
    """The coarsest grid, in time steps to the first payment and nodes to a standard deviation."""

    steps: int
    density: float
    focus: float = np.inf
    """A distance in x to resolve near today's spot, if there is one shorter than the first payment's deviation."""


@dataclass(frozen=True)
class Solution:
    """Discounted values (time, node) just after each time asked for, with and without the driver."""

    spots: Floats
    """exp(x) at the nodes. The middle one is 1."""
    values: Floats
    clean: Floats

    def at_spot(self, layer: Floats) -> Floats:
        """A layer's value at x = 0, and its derivative in x there."""
        middle = len(self.spots) // 2
        slope = (layer[middle + 1] - layer[middle - 1]) / (self.spots[middle + 1] - self.spots[middle - 1])
        return np.array([layer[middle], slope])


def solve(equation: Equation, mesh: Mesh, refinement: int, keep: Floats = _TODAY) -> Solution:
    """The error falls as 1 / refinement². `keep` are times from 0 to the last payment."""
    payments, driver, obstacle = equation.payments, equation.driver, equation.obstacle
    dates = obstacle.dates if obstacle and obstacle.dates is not None else np.empty(0)
    jumps = np.concatenate([payments.times, dates[dates > 0]])
    marks = np.concatenate([keep, equation.variance.starts, driver.starts if driver else []])
    if obstacle and obstacle.dates is None:
        marks = np.append(marks, obstacle.corners)
    times = time_grid(jumps=jumps, marks=marks, steps=mesh.steps, refinement=refinement)
    variances = equation.variance.integral(times)

    drift = driver.bounds()[3] if driver else 0.0
    first = jumps.min()
    focus = np.sqrt(equation.variance.integral(first)) + drift * first
    width = float(half_width(variances[-1], 2 * drift * times[-1]))
    focus = min(max(focus, width / 6e3), mesh.focus, 1.0) if variances[-1] + drift > 1e-12 else width
    spots = np.exp(space_grid(width=width, focus=focus, density=mesh.density, refinement=refinement))

    order = np.argsort(payments.times, kind="stable")
    table = np.column_stack([payments.sizes, payments.assets, payments.cash, payments.options])[order]
    linear, kinks = driver.pieces(times) if driver else (np.empty((0, 4)), np.empty((0, 0, 4)))
    lines, exercise = np.zeros((len(times), 4)), np.zeros(len(times), dtype=bool)
    if obstacle:
        lines[:, 0], lines[:, 1] = obstacle.line(times)
        lines[:-1, 2], lines[:-1, 3] = obstacle.line(times[1:] - STAGE * np.diff(times))
        exercise[nearest(times, dates)] = True
    kept_steps, rows = np.unique(nearest(times, keep), return_inverse=True)
    slots = np.full(len(times), -1)
    slots[kept_steps] = np.arange(len(kept_steps))
    kept = np.empty((len(kept_steps), 2, len(spots)))
    roll_back(
        spots,
        times,
        variances,
        nearest(times, payments.times[order]),
        table,
        linear,
        kinks,
        driver.weights if driver else np.empty(0),
        lines,
        exercise,
        obstacle is not None and obstacle.dates is None,
        slots,
        kept,
    )
    return Solution(spots, kept[rows, 1], kept[rows, 0])


def extrapolate(coarse: Floats, fine: Floats) -> Floats:
    """Richardson's limit, from two refinements a factor of 2 apart."""
    return fine + (fine - coarse) / 3
