"""Least squares with an intercept, by the normal equations.

Features are (feature, path) and targets (path) or (target, path). Coefficients are (1 + feature) or
(target, 1 + feature), with the intercept first. Features may have any scale, and be constant or collinear.
"""

import numpy as np

from xvafarm_models.arrays import Floats

_BLOCK_VALUES = 2**15
# Variation below this share of a feature's size is rounding.
_CONSTANT = 1e-13
# The normal equations square the condition number, so weaker directions than this hold no digits.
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
        split, count = self._features, max(self.paths, 1)
        coefficients = np.empty((len(self._centre) - split, 1 + split))
        if not np.isfinite(self._gram).all():
            return np.full_like(coefficients, np.nan)
        offset = self._gram[0, 1:] / count
        mean = self._centre + offset
        covariance = self._gram[1:, 1 : 1 + split] / count - offset[:, None] * offset[:split]
        deviation = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
        scale = 1 / np.where(deviation > _CONSTANT * np.abs(mean[:split]) + 1e-150, deviation, np.inf)
        strengths, directions = np.linalg.eigh(covariance[:split] * scale * scale[:, None])
        kept = strengths > _RANK * split
        basis = directions[:, kept] * scale[:, None]
        coefficients[:, 1:] = (covariance[split:] @ basis / strengths[kept]) @ basis.T
        coefficients[:, 0] = mean[split:] - coefficients[:, 1:] @ mean[:split]
        return coefficients


def least_squares(features: Floats, targets: Floats) -> Floats:
    """The coefficients of one sample."""
    sums = LeastSquares(features=len(features), targets=1 if targets.ndim == 1 else len(targets))
    sums.add(features, targets)
    return sums.solve().reshape(*targets.shape[:-1], -1)


def predict(coefficients: Floats, features: Floats) -> Floats:
    return coefficients[..., 1:] @ features + coefficients[..., :1]
