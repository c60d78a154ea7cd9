"""What the solver solves.

The state is x = ln(S / forward), so exp(x) is a martingale, and all values are discounted to today. Interest and carry
then enter only through the payments, and no volatility is too low for the grid. With V(t) the total variance,

    -dv/dt = V'(t) (v_xx - v_x) / 2 + f(t, w, v, v_x),    v >= obstacle

where f is the driver, and w solves the same equation with no driver: it is the clean value.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xvafarm_models.numerics.arrays import Bools, Floats
from xvafarm_models.numerics.rates import PiecewiseFlat


@dataclass(frozen=True)
class Payments:
    """At `times` the value jumps by `sizes` times `assets exp(x) + cash`, or its positive part for `options`."""

    times: Floats
    sizes: Floats
    assets: Floats
    cash: Floats
    options: Bools


@dataclass(frozen=True)
class Obstacle:
    """The right to take `assets exp(x) + cash` instead, where `line(times)` gives (assets, cash)."""

    line: Callable[[Floats], tuple[Floats, Floats]]
    dates: Floats | None
    """None: at any time."""
    corners: Floats
    """The times at which the line's rate of change jumps. Exercise gathers there."""


@dataclass(frozen=True)
class Driver:
    """f = linear . y + sum over k of weights[k] max(kinks[k] . y, 0), with y = (w+, w-, v, s) and w- = max(-w, 0).

    s is v_x: one entry on a grid, and one for each stock in a simulation. `linear` (piece, y) and `kinks`
    (piece, kink, y) hold from each of `starts` to the next; `starts[0]` is 0.
    """

    starts: Floats
    linear: Floats
    kinks: Floats
    weights: Floats

    def pieces(self, times: Floats) -> tuple[Floats, Floats]:
        """`linear` and `kinks` for each interval between `times`, which must include `starts`."""
        piece = self.starts[1:].searchsorted((times[:-1] + times[1:]) / 2)
        return self.linear[piece], self.kinks[piece]

    @cached_property
    def bounds(self) -> Floats:
        """The most that f changes for a unit of each entry of y."""
        bounds: Floats = (np.abs(self.linear) + np.abs(self.weights) @ np.abs(self.kinks)).max(axis=0)
        return bounds


@dataclass(frozen=True)
class Equation:
    """It has a driver or an obstacle, or neither. Every payment is after today.

    With a driver it is solved once for each of `sides`: +1 for the payments as they are, and -1 for their opposite.
    """

    variance: PiecewiseFlat
    payments: Payments
    driver: Driver | None = None
    obstacle: Obstacle | None = None
    sides: tuple[float, ...] = ()
