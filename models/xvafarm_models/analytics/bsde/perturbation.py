"""The adjustment u = v - w as the series of Fujii and Takahashi (2012), after Min (2018), section 3.1.

With g(u) the whole driver of u, undiscounted, and g' its slope at u = 0, the term of order n is

    E ∫ g'(t_1) ... g'(t_n-1) g(t_n) over 0 < t_1 < ... < t_n < T

Each t is the one before plus an exponential time, drawn given that it falls before T, so that no path is wasted.
"""

import math

import numpy as np
from scipy.special import ndtr

from xvafarm_models.market.curves import discount, rate_curve
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.gaussian import cholesky
from xvafarm_models.numerics.pde.equation import Driver
from xvafarm_models.numerics.rates import RateCurve
from xvafarm_models.numerics.streams import Stream
from xvafarm_models.pricers.replication.claim import Claim
from xvafarm_models.pricers.replication.clean import Clean

_BLOCK_VALUES = 2**19
_INSTANT = 1e-6


def seconds_per_path(claim: Claim, order: int) -> float:
    return order * (5e-7 + 5e-8 * len(claim.stocks) ** 2 + 1e-8 * len(claim.options.times))


def truncation(claim: Claim, driver: Driver, order: int) -> float:
    """Roughly the first term left out, as a share of the first term."""
    times = np.union1d(np.linspace(0, claim.horizon, 17), driver.starts)
    linear, kinks = driver.pieces(times)
    interest = np.diff(_rates(claim).integral(times))
    slopes = (linear[:, 2], linear[:, 2] + kinks[:, :, 2] @ driver.weights)
    reach = max(float(np.abs(slope * np.diff(times) - interest).sum()) for slope in slopes)
    return reach**order / math.factorial(order + 1)


class Series:
    def __init__(self, claim: Claim, driver: Driver, order: int) -> None:
        self.claim, self.driver, self.order, self.clean = claim, driver, order, Clean(claim)
        self.rates = _rates(claim)

    def sample(self, stream: Stream, points: int) -> Floats:
        """(side, 1 + stock): one replicate's u today and its derivatives, for the claim and then its opposite."""
        size = len(self.claim.stocks) + 1
        block = min(points, 1 << max(1, (_BLOCK_VALUES // size**2).bit_length() - 1))
        dimensions = np.arange(self.order * size)
        blocks = (stream.normals(dimensions, first, block) for first in range(0, points, block))
        sums: Floats = np.sum([self._sums(normals.reshape(self.order, size, block)) for normals in blocks], axis=0)
        return sums / points

    def _sums(self, normals: Floats) -> Floats:
        _, size, paths = normals.shape
        horizon = self.claim.horizon
        times, logs, covariances = np.zeros(paths), np.zeros((size, paths)), np.zeros((paths, size, size))
        weights, totals = np.ones((2, paths)), np.zeros((2, size))
        for draws in normals:
            # The mean wait, before it is cut off at the horizon, is the horizon.
            chances, uniforms = -np.expm1(times / horizon - 1), ndtr(draws[0])
            times = times - horizon * np.log1p(-chances * uniforms)
            weights *= horizon * chances / (1 - chances * uniforms)

            before, covariances = covariances, self.clean.covariances(times)
            steps = (covariances - before)[:, :-1, :-1]
            logs[:-1] += np.einsum("pij,jp->ip", cholesky(steps), draws[1:]) - np.einsum("pii->ip", steps) / 2
            holdings = self.clean.holdings(times, logs)
            discounts = discount(self.rates, times)
            interest = np.log(discounts / discount(self.rates, times + _INSTANT)) / _INSTANT
            for side, weight, total in zip((1, -1), weights, totals, strict=True):
                clean = side * holdings.sum(axis=0)
                passed, growth = self._slopes(times, clean)
                cost = weight * passed / discounts
                total += [cost @ clean, *(side * holdings[:-1] @ cost)]
                weight *= growth - interest
        return totals

    def _slopes(self, times: Floats, clean: Floats) -> tuple[Floats, Floats]:
        """The discounted driver at u = 0 for a unit of clean value, and its slope in u."""
        driver = self.driver
        # At u = 0 both depend only on the piece of time and on the sign of the clean value.
        points = np.array([[0.0, 1.0, -1.0], [1.0, 0.0, 1.0]])
        linear, kinks = driver.linear[:, :3], driver.kinks[:, :, :3]
        levels = kinks @ points.T
        costs = linear @ points.T + driver.weights @ np.maximum(levels, 0)
        # On a kink, the slope is that of the side to which u will move.
        active = levels + _INSTANT * kinks[:, :, 2:] * costs[:, None] > 0
        growths = linear[:, 2:] + driver.weights @ (active * kinks[:, :, 2:])
        piece, sign = np.searchsorted(driver.starts[1:], times), (clean > 0).astype(int)
        return (costs * points[:, 2])[piece, sign], growths[piece, sign]


def _rates(claim: Claim) -> RateCurve:
    return rate_curve(claim.book.market.curves[claim.currency])
