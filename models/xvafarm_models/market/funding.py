"""Our funding spreads, as forward spreads in time."""

import numpy as np

from xvafarm_models.book.parties import Spread
from xvafarm_models.numerics.rates import PiecewiseFlat


def spread_curve(spread: Spread) -> PiecewiseFlat:
    """By tenor, each value holds up to its tenor, and the last for ever."""
    if not isinstance(spread, dict):
        return PiecewiseFlat.flat(spread)
    return PiecewiseFlat(np.array([0.0, *spread][:-1]), np.array([*spread.values()]))


def changes_before(spread: Spread, years: float) -> bool:
    curve = spread_curve(spread)
    return len(set(curve.rates[curve.starts < years].tolist())) > 1


def average_spread(spread: Spread, years: float) -> float:
    """From today to `years`."""
    curve = spread_curve(spread)
    return float(curve.integral(years) / years if changes_before(spread, years) else curve.rates[0])
