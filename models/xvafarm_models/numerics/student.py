"""Student's t distribution, for a whole number of degrees of freedom n. Loading SciPy's takes as long as a small run.

With θ = atan(t / √n) and c = cos θ (Abramowitz and Stegun, 26.7.3 and 26.7.4):

    n even:  P(|T| < t) = sin θ (1 + c²/2 + 1·3 c⁴/(2·4) + ...)
    n odd:   P(|T| < t) = 2/π (θ + sin θ (c + 2 c³/3 + 2·4 c⁵/(3·5) + ...))

Each series ends at the power n - 2.
"""

import math
from functools import cache

import numpy as np


@cache
def half_width(freedom: int, confidence: float) -> float:
    """The t for which P(|T| < t) = `confidence`."""
    powers = np.arange(freedom % 2, freedom - 1, 2)
    weights = np.cumprod(np.where(powers < 2, 1.0, (powers - 1) / np.maximum(powers, 1)))

    def chance_within(angle: float) -> float:
        series = math.sin(angle) * math.fsum((weights * math.cos(angle) ** powers).tolist())
        return 2 / math.pi * (angle + series) if freedom % 2 else series

    low, high = 0.0, math.pi / 2
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if chance_within(middle) < confidence else (low, middle)
    return math.sqrt(freedom) * math.tan(high)
