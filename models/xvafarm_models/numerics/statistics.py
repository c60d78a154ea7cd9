"""The one way to turn independent replicates into a number with an interval."""

import math

import numpy as np

from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.numerics.student import half_width


def estimates(replicates: Floats, *, paths: int, confidence: float) -> list[Estimate]:
    """For each column of `replicates` (replicate, quantity): its mean, with Student's t interval."""
    count = len(replicates)
    columns = np.ascontiguousarray(replicates.T, dtype=float)
    # Centring on the first replicate keeps the digits, and gives a constant exactly, with no error.
    deviations = columns - columns[:, :1]
    means = columns[:, 0] + deviations.mean(axis=1)
    errors = deviations.std(axis=1, ddof=1) / math.sqrt(count)
    width = half_width(count - 1, confidence)
    return [
        Estimate(mean + 0.0, error, mean - width * error, mean + width * error, paths, column)
        for mean, error, column in zip(means.tolist(), errors.tolist(), columns, strict=True)
    ]


def estimate(replicates: Floats, *, paths: int, confidence: float) -> Estimate:
    return estimates(replicates[:, None], paths=paths, confidence=confidence)[0]
