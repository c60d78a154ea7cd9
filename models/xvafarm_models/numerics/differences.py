"""A scenario's change from `base`, with the error of the change itself."""

import math

import numpy as np

from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.numerics.student import half_width


def difference(scenario: Estimate, base: Estimate) -> Estimate:
    """Replicates with the same index share their random numbers, so most of the noise cancels."""
    change = scenario.value - base.value
    sampled = [side for side in (scenario, base) if side.std_error is not None]
    if not sampled:
        return Estimate(change)
    variance = sum((side.std_error or 0.0) ** 2 for side in sampled)
    ours, theirs = scenario.replicates, base.replicates
    if ours is not None and theirs is not None:
        # One side may have more replicates, to meet a target; those beyond the common ones pair with nothing.
        common = min(len(ours), len(theirs))
        paired = np.var(ours[:common] / len(ours) - theirs[:common] / len(theirs), ddof=1) * common
        variance = paired + sum(np.var(side, ddof=1) * (len(side) - common) / len(side) ** 2 for side in (ours, theirs))
    error = math.sqrt(variance)
    width = max(map(_width, sampled)) or half_width(31, 0.95)
    return Estimate(
        change, error, change - width * error, change + width * error, max(side.paths or 0 for side in sampled)
    )


def _width(estimate: Estimate) -> float:
    """The interval's half-width, in standard errors."""
    if not estimate.std_error or estimate.ci_high is None or estimate.ci_low is None:
        return 0.0
    return (estimate.ci_high - estimate.ci_low) / 2 / estimate.std_error
