"""Least squares with an intercept, by the normal equations.

Features are (feature, path) and targets (path) or (target, path). Coefficients are (1 + feature) or
(target, 1 + feature), with the intercept first. Features may have any scale, and be constant or collinear.
"""

import numpy as np

from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.compiled import kernel

_BLOCK_VALUES = 2**15
# Variation below this share of a feature's size is rounding.
_CONSTANT = 1e-13
# The normal equations square the condition number, so a smaller unexplained share of a feature holds no digits.
_RANK = 1e-13


class LeastSquares:
    """Sums over paths that arrive block by block."""

    def __init__(self, *, features: int, targets: int = 1) -> None:
        self._features = features
        size = 1 + features + targets
        self._gram = np.zeros((size, size))
        self._centre = np.zeros(size - 1)

    @property
    def paths(self) -> int:
        return int(self._gram[0, 0])

    def add(self, features: Floats, targets: Floats) -> None:
        size, split, paths = len(self._gram), self._features, targets.shape[-1]
        width = max(512, _BLOCK_VALUES // size)
        for start in range(0, paths, width):
            block = np.empty((size, min(width, paths - start)))
            block[0] = 1.0
            block[1 : 1 + split] = features[:, start : start + width]
            block[1 + split :] = targets[..., start : start + width]
            if not self.paths:
                # Any point near the mean keeps the digits of a feature that varies little.
                self._centre = block[1:].sum(axis=1) / block.shape[1]
            block[1:] -= self._centre[:, None]
            self._gram += block @ block.T

    def solve(self) -> Floats:
        """The coefficients (target, 1 + feature). With no paths they are 0; input that is not finite gives NaN."""
        coefficients = np.zeros((len(self._centre) - self._features, 1 + self._features))
        if np.isfinite(self._gram).all():
            _solve(self._gram, self._centre, coefficients)
            return coefficients
        return coefficients * np.nan


def least_squares(features: Floats, targets: Floats) -> Floats:
    """The coefficients of one sample."""
    sums = LeastSquares(features=len(features), targets=1 if targets.ndim == 1 else len(targets))
    sums.add(features, targets)
    return sums.solve().reshape(*targets.shape[:-1], -1)


def predict(coefficients: Floats, features: Floats) -> Floats:
    return coefficients[..., 1:] @ features + coefficients[..., :1]


@kernel
def _solve(gram: Floats, centre: Floats, coefficients: Floats) -> None:
    """Gaussian elimination on the covariances, taking the least explained feature next until none adds anything."""
    size, split, count = len(centre), coefficients.shape[1] - 1, max(gram[0, 0], 1.0)
    mean, table = np.empty(size), np.empty((split, size))
    for column in range(size):
        mean[column] = centre[column] + gram[0, 1 + column] / count
    # `variance` is infinite for a feature that is constant, or taken already.
    variance, order, rank = np.empty(split), np.empty(split, np.int64), 0
    for row in range(split):
        for column in range(size):
            table[row, column] = (gram[1 + row, 1 + column] - gram[0, 1 + row] / count * gram[0, 1 + column]) / count
        varies = table[row, row] > (_CONSTANT * mean[row]) ** 2 + 1e-280
        variance[row] = table[row, row] if varies else np.inf
    while rank < split:
        pivot = 0
        for row in range(split):
            if table[row, row] / variance[row] > table[pivot, pivot] / variance[pivot]:
                pivot = row
        if table[pivot, pivot] / variance[pivot] <= _RANK * split:
            break
        variance[pivot], order[rank] = np.inf, pivot
        rank += 1
        for row in range(split):
            if variance[row] < np.inf:
                share = table[row, pivot] / table[pivot, pivot]
                for column in range(size):
                    table[row, column] -= share * table[pivot, column]
    for target in range(size - split):
        coefficients[target, 0] = mean[split + target]
        for place in range(rank - 1, -1, -1):
            row = order[place]
            rest = table[row, split + target]
            for later in range(place + 1, rank):
                rest -= table[row, order[later]] * coefficients[target, 1 + order[later]]
            coefficients[target, 1 + row] = rest / table[row, row]
            coefficients[target, 0] -= coefficients[target, 1 + row] * mean[row]
