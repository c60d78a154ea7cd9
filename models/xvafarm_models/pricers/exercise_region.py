"""Where to exercise, read off a table of the values of holding on: between two logs of the spot."""

import numpy as np

from xvafarm_models.book.payoffs import Option
from xvafarm_models.numerics.arrays import Floats

FAR = 1e30
"""An edge that lies off the table is at ± this. An empty region has both edges at + this."""
_PROBE = 0.05
"""The step, in standard deviations of ln S over the option's life, at which the value's gap is read."""


def exercise_regions(option: Option, log_spots: Floats, held: Floats, deviation: float) -> tuple[Floats, Floats]:
    """The low and the high edge for each row of `log_spots` and `held`, which are (row, knot)."""
    payoffs = option.sign * (np.exp(log_spots) - option.strike)
    gains = payoffs - held
    inside = (payoffs > 0) & (gains >= 0)
    low, high = np.full((2, len(held)), FAR)
    probe = _PROBE * deviation if option.exercise == "american" else 0.0
    for row in np.flatnonzero(inside.any(axis=1)):
        knots = np.flatnonzero(inside[row])
        low[row] = _edge(log_spots[row], gains[row], knots[0], -1, probe)
        high[row] = _edge(log_spots[row], gains[row], knots[-1], 1, probe)
    return low, high


def _edge(log_spots: Floats, gains: Floats, knot: int, outward: int, probe: float) -> float:
    """Where the gain from exercise reaches 0, between `knot`, which is inside, and the next one `outward`."""
    if not 0 <= knot + outward < len(log_spots):
        return outward * FAR
    share = gains[knot] / max(gains[knot] - min(gains[knot + outward], 0.0), 1e-300)
    crossing = float(log_spots[knot] + share * (log_spots[knot + outward] - log_spots[knot]))
    return _tangent_point(log_spots, -gains, crossing, outward * probe) if probe else crossing


def _tangent_point(log_spots: Floats, gaps: Floats, guess: float, step: float) -> float:
    """The value meets the payoff at a tangent, which a grid places badly. The gap's square root meets 0 at an angle."""
    if not log_spots[0] < guess + 2 * step < log_spots[-1]:
        return guess
    near, far = np.sqrt(np.maximum(np.interp([guess + step, guess + 2 * step], log_spots, gaps), 0))
    return guess + step * float(np.clip(1 - near / (far - near), 0, 1)) if far > near else guess
