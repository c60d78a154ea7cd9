"""A European swaption in closed form, after Jamshidian (1989).

At expiry the swap is a sum of exponentials in the state z, and is entered where that is positive. Under the measure of
term i, z is Gaussian with variance v and mean -bᵢ v. So the swaption is worth

    Σ valueᵢ × Probᵢ(z is where the swap is entered)

That region is nearly always all z on one side of one boundary, but it need not be.
"""

from typing import NamedTuple

import numpy as np
import scipy

from xvafarm_models.numerics.arrays import Floats

_SEARCH = np.linspace(-12, 12, 49)
"""In standard deviations."""
_NEWTON_STEPS = 3
"""From a bracket of half a deviation. The price's error is of second order in the boundary's."""


class Region(NamedTuple):
    """Where the swap is entered: at the lowest z or not, and then changing at each of the boundaries."""

    from_below: bool
    boundaries: Floats

    @property
    def entering(self) -> Floats:
        """1 at a boundary where it begins, and -1 where it ends."""
        return np.where((np.arange(len(self.boundaries)) + self.from_below) % 2, -1.0, 1.0)


def exercise_region(values: Floats, slopes: Floats, variance: float) -> Region:
    """`slopes` and `variance` are those at expiry."""
    amounts = values * np.exp(-(slopes**2) * variance / 2)
    states = _SEARCH * variance**0.5
    swap = np.exp(-np.outer(states, slopes)) @ amounts
    left = np.flatnonzero((swap[:-1] > 0) != (swap[1:] > 0))
    low, high = states[left], states[left + 1]
    boundaries = low + (high - low) * swap[left] / (swap[left] - swap[left + 1])
    for _ in range(_NEWTON_STEPS):
        terms = np.exp(-np.outer(boundaries, slopes)) * amounts
        fall = terms @ slopes
        boundaries = np.clip(boundaries + terms.sum(axis=1) / np.where(fall == 0, np.inf, fall), low, high)
    return Region(bool(swap[0] > 0), boundaries)


def european_value(values: Floats, slopes: Floats, variance: float) -> float:
    """Today, in the swap's currency."""
    region, deviation = exercise_region(values, slopes, variance), max(variance**0.5, 1e-30)
    distances = (region.boundaries[:, None] + slopes * variance) / deviation
    if region.from_below and len(distances):  # From the lower tail, which keeps the digits of a remote strike.
        chances = -region.entering @ scipy.special.ndtr(distances) + (len(distances) % 2 == 0)
    else:
        chances = region.from_below + region.entering @ scipy.special.ndtr(-distances)
    return max(float(values @ chances), 0.0)
