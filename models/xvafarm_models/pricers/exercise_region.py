"""Where to exercise, read off a table of the values of holding on: between two logs of the spot."""

import numpy as np

from xvafarm_models.book.payoffs import Option
from xvafarm_models.numerics.arrays import Bools, Floats
from xvafarm_models.numerics.compiled import kernel

FAR = 1e30
"""An edge that lies off the table is at ± this. An empty region has both edges at + this."""
_PROBE = 0.05
"""The step at which the gap between value and payoff is read, as a share of the distance over which the value bends."""


def exercise_regions(option: Option, log_spots: Floats, held: Floats, deviation: float) -> tuple[Floats, Floats]:
    """The low and the high edge for each row of `held` (row, knot). `log_spots` is the same, or (knot,), and rises."""
    payoffs = option.sign * (np.exp(log_spots) - option.strike)
    gains = np.ascontiguousarray(payoffs - held)
    low, high = np.full((2, len(held)), FAR)
    probe = _PROBE * deviation if option.is_american else 0.0
    _find_edges(np.broadcast_to(log_spots, held.shape).copy(), gains, (payoffs > 0) & (gains >= 0), probe, low, high)
    return low, high


@kernel
def _find_edges(log_spots: Floats, gains: Floats, inside: Bools, probe: float, low: Floats, high: Floats) -> None:
    for row in range(len(gains)):
        first, last = gains.shape[1], -1
        for knot in range(gains.shape[1]):
            if inside[row, knot]:
                first, last = min(first, knot), knot
        if last >= 0:
            low[row] = _edge(log_spots[row], gains[row], first, -1, probe)
            high[row] = _edge(log_spots[row], gains[row], last, 1, probe)


@kernel
def _edge(log_spots: Floats, gains: Floats, knot: int, outward: int, probe: float) -> float:
    """Where the gain from exercise reaches 0, between `knot`, which is inside, and the next one `outward`."""
    if not 0 <= knot + outward < len(log_spots):
        return outward * FAR
    share = gains[knot] / max(gains[knot] - min(gains[knot + outward], 0.0), 1e-300)
    spacing = log_spots[knot + outward] - log_spots[knot]
    crossing: float = log_spots[knot] + share * spacing
    step = outward * max(probe, abs(spacing))
    if probe == 0.0 or not log_spots[0] < crossing + 2 * step < log_spots[-1]:
        return crossing
    # An American value meets the payoff at a tangent, which a grid places badly. The gap's root meets 0 at an angle.
    near, far = _root_of_gap(log_spots, gains, crossing + step), _root_of_gap(log_spots, gains, crossing + 2 * step)
    return crossing + step * min(max(1 - near / (far - near), -1.0), 1.0) if far > near else crossing


@kernel
def _root_of_gap(log_spots: Floats, gains: Floats, at: float) -> float:
    knot = 0
    while log_spots[knot + 1] < at:
        knot += 1
    below, above = max(-gains[knot], 0.0) ** 0.5, max(-gains[knot + 1], 0.0) ** 0.5
    root: float = below + (above - below) * (at - log_spots[knot]) / (log_spots[knot + 1] - log_spots[knot])
    return root
