"""American and Bermudan options on one asset or FX rate, with deterministic curves.

    dS / S = (r(t) - q(t)) dt + sqrt(V'(t)) dW,    value = max over exercise times of E[D(t) max(sign (S - K), 0)]

r is `rates`; q is `yields`, a dividend yield or the foreign rate; V is `variance`. Values are for one bought option, in
the currency of S. Reference: Brennan and Schwartz (1977), The valuation of American put options.
"""

import math
from dataclasses import dataclass

import numpy as np

from xvafarm_models.book.payoffs import Option
from xvafarm_models.market.curves import discount
from xvafarm_models.market.underlyings import Underlying
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.pde.equation import Equation, Obstacle, Payments
from xvafarm_models.numerics.pde.grids import SAME_TIME, half_width
from xvafarm_models.numerics.pde.solver import Mesh, Solver, extrapolate
from xvafarm_models.numerics.pde.stepping import resample
from xvafarm_models.numerics.rates import PiecewiseFlat

NODES = 513

_TOLERANCE = 2e-4
"""Refine until the last correction is this share of the price. What is left after it is far smaller."""
_MAX_REFINEMENT = 8
_INSTANT = 1e-4


@dataclass(frozen=True)
class HoldingValues:
    """`values[k, j]` is the value of holding on at time k, in that day's money, with the spot at

        forwards[k] exp(origins[k] + j spacings[k])

    Each row spans 6 standard deviations either way. Where `exercisable[k]`, exercise if the payoff is positive and
    reaches the value, interpolated linearly or better. From expiry on, the values are 0.
    """

    forwards: Floats
    origins: Floats
    spacings: Floats
    values: Floats
    exercisable: Bools


def price(option: Option, underlying: Underlying) -> float:
    """Today's value, exercise today included, to about 1e-5 of itself or 1e-8 of the spot."""
    payoff = max(option.sign * (underlying.spot - option.strike), 0.0)
    if option.expiry <= 0:
        return payoff if option.expiry == 0 else 0.0
    solver = Solver(_equation(option, underlying), _mesh(option, underlying))

    def at_spot(refinement: int) -> Floats:
        return solver.solve(refinement).at_spot()[:, 0]

    refinement, coarse, fine = 2, at_spot(1), at_spot(2)
    while abs(fine[0] - coarse[0]) / 3 > _TOLERANCE * fine[0] + 1e-7 * underlying.spot and refinement < _MAX_REFINEMENT:
        refinement *= 2
        coarse, fine = fine, at_spot(refinement)
    return max(float(extrapolate(coarse, fine)[0]), payoff if option.exercise_times(1)[0] == 0 else 0.0)


def holding_values(option: Option, underlying: Underlying, times: Floats, nodes: int = NODES) -> HoldingValues:
    """Just after any exercise decision at each of `times`, which are not negative and may be in any order."""
    times = np.asarray(times, dtype=float)
    live = times < option.expiry - SAME_TIME
    widths = half_width(underlying.variance.integral(np.minimum(times, max(option.expiry, 0.0))))
    origins, spacings = -widths, 2 * widths / (nodes - 1)
    dates = np.array(option.exercise_times(1))
    exercisable = np.searchsorted(dates, times + SAME_TIME) > np.searchsorted(dates, times - SAME_TIME)
    if option.exercise == "american":
        exercisable |= live
    holding = HoldingValues(underlying.forwards(times), origins, spacings, np.zeros((len(times), nodes)), exercisable)
    if live.any():
        solver = Solver(_equation(option, underlying), _mesh(option, underlying), times[live])
        layers = np.empty((2, live.sum(), nodes))
        for layer, refinement in zip(layers, (1, 2), strict=True):
            solution = solver.solve(refinement)
            resample(solution.spots, solution.values[:, 0].copy(), origins[live], spacings[live], layer)
        holding.values[live] = np.maximum(extrapolate(*layers), 0) / discount(underlying.rates, times[live])[:, None]
        rows = np.flatnonzero(live & exercisable)
        now = times[rows]
        later = now + _INSTANT if option.exercise == "american" else dates[np.searchsorted(dates, now + SAME_TIME)]
        interest, dividends = (
            -np.expm1(curve.integral(now) - curve.integral(later)) for curve in (underlying.rates, underlying.yields)
        )
        lowest = holding.forwards * np.exp(origins)
        _break_ties(holding.values, rows, lowest, spacings, interest, dividends, option.sign, option.strike)
    return holding


@kernel
def _break_ties(
    values: Floats,
    rows: Ints,
    lowest: Floats,
    spacings: Floats,
    interest: Floats,
    dividends: Floats,
    sign: float,
    strike: float,
) -> None:
    """Where holding on is worth just the payoff, move it clear of the error of interpolation, to the proper side.

    An American option's value equals its payoff wherever it is exercised, but also, to rounding, deep in the money
    where waiting costs nothing. There it is kept. `interest` and `dividends` accrue until the next chance to exercise.
    """
    nodes = values.shape[1]
    for k, row in enumerate(rows):
        spot, ratio = lowest[row], math.exp(spacings[row])
        first, last = nodes, -1  # The exercise region is one interval.
        for j in range(nodes):
            payoff = sign * (spot - strike)
            costly = sign * (spot * dividends[k] - strike * interest[k]) > 0
            if payoff > 0 and costly and values[row, j] < payoff + 1e-11 * (spot + strike):
                first, last = min(first, j), j
            spot *= ratio
        spot = lowest[row]
        for j in range(nodes):
            payoff, margin = sign * (spot - strike), 1e-11 * (spot + strike) + spot * spacings[row] ** 2 / 7
            if first <= j <= last:
                values[row, j] = min(values[row, j], max(payoff - margin, 0.0))
            elif payoff > 0:
                values[row, j] = max(values[row, j], payoff + margin)
            spot *= ratio


def _equation(option: Option, underlying: Underlying) -> Equation:
    def line(times: Floats) -> tuple[Floats, Floats]:
        assets = option.sign * underlying.spot * discount(underlying.yields, times)
        return assets, -option.sign * option.strike * discount(underlying.rates, times)

    expiry = np.array([option.expiry])
    dates = None if option.exercise == "american" else np.array(option.exercise_times(1)[:-1])
    payments = Payments(expiry, np.ones(1), *line(expiry), np.ones(1, dtype=bool))
    curves = (underlying.rates, underlying.yields)
    corners = np.concatenate([expiry, *(curve.starts for curve in curves if isinstance(curve, PiecewiseFlat))])
    return Equation(underlying.variance, payments, obstacle=Obstacle(line, dates, corners))


def _mesh(option: Option, underlying: Underlying) -> Mesh:
    if option.exercise != "american":
        return Mesh(steps=36, density=20)
    # The payoff drifts across the grid with the forward. Where that outruns diffusion, the value changes over a
    # shorter distance and a shorter time than the option's life suggests.
    times = np.linspace(0, option.expiry, 9)
    travel = float(np.abs(np.diff(underlying.rates.integral(times) - underlying.yields.integral(times))).sum())
    deviation = math.sqrt(underlying.variance.integral(option.expiry))
    pace = max(travel / max(deviation, 1e-9), 1.0)
    return Mesh(steps=round(40 * min(pace, 8)), density=32, focus=deviation / pace)
