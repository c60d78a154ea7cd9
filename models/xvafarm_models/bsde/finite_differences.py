"""A claim on one stock, on the grid. The clean value is solved there too, so that most of the grid's error cancels."""

import math
from dataclasses import replace

import numpy as np

from xvafarm_models.arrays import Floats
from xvafarm_models.bsde.claim import Claim
from xvafarm_models.market.curves import PiecewiseFlat, variance_curve
from xvafarm_models.pde.equation import Driver, Equation, Payments
from xvafarm_models.pde.solver import Mesh, extrapolate, solve
from xvafarm_models.records import Message

_STEPS = 12
_MAX_DENSITY = 200
_MAX_REFINEMENT = 16
_TOLERANCE = 1e-4
"""Refine until the last correction is this share of the adjustment. What is left after it is far smaller."""
_WARNING = 1e-3
_NEGLIGIBLE = 1e-4
"""An adjustment below this share of the claim's gross size needs no more digits than one of that size."""


def rough_seconds(claim: Claim, steps: int | None) -> float:
    density = min((steps or 4 * _STEPS) / 2, _MAX_DENSITY)
    return 1e-3 + 1e-6 * density * ((steps or 8 * _STEPS) + 8 * len(claim.dates))


def solve_on_grid(claim: Claim, driver: Driver, steps: int | None = None) -> Floats:
    """v - w today; its derivative in the log of the stock, if there is one; and last, the estimated error of v - w.

    With `steps`, one grid has that many to the first payment. Otherwise grids are refined, and extrapolated.
    """
    if not claim.horizon:
        return np.zeros(2 + len(claim.stocks))
    equation = _equation(claim, driver)
    # No step may be long beside the time in which the driver changes the value by its own size.
    least = math.ceil(2 * driver.bounds()[2] * claim.horizon)
    coarsest = max(math.ceil(steps / 2) if steps else _STEPS, least)
    mesh = Mesh(steps=coarsest, density=min(max(steps / 2, 2), _MAX_DENSITY) if steps else _STEPS)

    def adjustment(refinement: int) -> Floats:
        solution = solve(equation, mesh, refinement)
        return solution.at_spot(solution.values[0] - solution.clean[0])[: 1 + len(claim.stocks)]

    refinement, coarse, fine = 2, adjustment(1), adjustment(2)
    while True:
        error = abs(fine[0] - coarse[0]) / 3
        if steps or error <= _TOLERANCE * _size(claim, fine[0]) or refinement == _MAX_REFINEMENT:
            return np.append(fine if steps else extrapolate(coarse, fine), error)
        refinement *= 2
        coarse, fine = fine, adjustment(refinement)


def doubts(subject: str, claim: Claim, solved: Floats) -> list[Message]:
    """A warning if any row of `solve_on_grid`'s results is not to be trusted."""
    errors = [row[-1] for row in solved if row[-1] > _WARNING * _size(claim, row[0])]
    if not errors:
        return []
    text = f"the grid's error may be {max(errors):.2g}; raise or remove steps, or compare with a sampled method"
    return [Message("warning", subject, text)]


def _size(claim: Claim, adjustment: float) -> float:
    return max(abs(adjustment), _NEGLIGIBLE * claim.gross)


def _equation(claim: Claim, driver: Driver) -> Equation:
    flows, options, cash = claim.flows, claim.options, len(claim.stocks)
    is_cash, is_put = flows.stocks == cash, options.pairs[options.kinds, 0] == cash
    payments = Payments(
        times=np.concatenate([flows.times, options.times]),
        sizes=np.concatenate([flows.amounts, options.sizes]),
        assets=np.concatenate([~is_cash, np.where(is_put, -options.gives, options.gets)]),
        cash=np.concatenate([is_cash, np.where(is_put, options.gets, -options.gives)]),
        options=np.arange(len(flows.times) + len(options.times)) >= len(flows.times),
    )
    if not claim.stocks:
        linear, kinks = np.pad(driver.linear, [(0, 0), (0, 1)]), np.pad(driver.kinks, [(0, 0), (0, 0), (0, 1)])
        return Equation(PiecewiseFlat.flat(0.0), payments, replace(driver, linear=linear, kinks=kinks))
    (name,), market = claim.stocks, claim.book.market
    return Equation(variance_curve((market.assets.get(name) or market.fx[name]).volatility), payments, driver)
