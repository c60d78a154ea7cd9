"""A claim on one stock, on the grid. The clean value is solved there too, so that most of the grid's error cancels."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xvafarm_models.market.curves import variance_curve
from xvafarm_models.messages import Message
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.pde.equation import Driver, Equation, Payments
from xvafarm_models.numerics.pde.solver import Mesh, Solver, extrapolate
from xvafarm_models.numerics.rates import PiecewiseFlat
from xvafarm_models.pricers.replication.claim import Claim

_STEPS, _DENSITY = 8, 16
_MAX_DENSITY = 200
_MAX_REFINEMENT = 16
_TOLERANCE = 1e-4
"""Refine until the last correction is this share of the adjustment. What is left after it is far smaller."""
_WARNING = 1e-3
_NEGLIGIBLE = 1e-4
"""An adjustment below this share of the claim's gross size needs no more digits than one of that size."""


def rough_seconds(claim: Claim, steps: int | None) -> float:
    density = min(steps or 2 * _DENSITY, _MAX_DENSITY)
    return 1e-3 + 1e-6 * density * ((steps or 8 * _STEPS) + 8 * len(claim.dates))


def solve_on_grid(claim: Claim, driver: Driver, sides: Sequence[float], steps: int | None) -> Floats:
    """A row for each side: v - w today, its derivative in the log of any stock, and the estimated error of v - w.

    With `steps`, one grid has that many to the first payment. Otherwise grids are refined, and extrapolated.
    """
    if not claim.horizon:
        return np.zeros((len(sides), 2 + len(claim.stocks)))
    # No step may be long beside the time in which the driver changes the value by its own size.
    least = math.ceil(2 * driver.bounds[2] * claim.horizon)
    coarsest = max(math.ceil(steps / 2) if steps else _STEPS, least)
    mesh = Mesh(steps=coarsest, density=min(max(steps, 2), _MAX_DENSITY) if steps else _DENSITY)
    solver = Solver(_equation(claim, driver, tuple(sides)), mesh)

    def adjustments(refinement: int) -> Floats:
        layers = solver.solve(refinement).at_spot()[:, : 1 + len(claim.stocks)]
        return layers[1:] - np.outer(sides, layers[0])

    refinement, coarse, fine = 2, adjustments(1), adjustments(2)
    while True:
        errors = np.abs(fine - coarse)[:, 0] / 3
        if steps or refinement == _MAX_REFINEMENT or (errors <= _TOLERANCE * _sizes(claim, fine)).all():
            return np.column_stack([fine if steps else extrapolate(coarse, fine), errors])
        refinement *= 2
        coarse, fine = fine, adjustments(refinement)


def doubts(subject: str, claim: Claim, solved: Floats) -> list[Message]:
    """A warning if any row of `solve_on_grid`'s results is not to be trusted."""
    errors = solved[:, -1]
    if (errors <= _WARNING * _sizes(claim, solved)).all():
        return []
    text = f"the grid's error may be {errors.max():.2g}; raise or remove steps, or compare with a sampled method"
    return [Message("warning", subject, text)]


def _sizes(claim: Claim, solved: Floats) -> Floats:
    return np.maximum(np.abs(solved[:, 0]), _NEGLIGIBLE * claim.gross)


def _equation(claim: Claim, driver: Driver, sides: tuple[float, ...]) -> Equation:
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
        return Equation(PiecewiseFlat.flat(0.0), payments, replace(driver, linear=linear, kinks=kinks), sides=sides)
    (name,), market = claim.stocks, claim.book.market
    return Equation(
        variance_curve((market.assets.get(name) or market.fx[name]).volatility), payments, driver, sides=sides
    )
