"""Sturn's approximation: ln L is replaced by its tangent in (ln S, ln D), which makes y = ln(A / L) normal.

The expected loss E[sign (S - K)+ (1 - kept exp(y)) 1{y < 0}] is then four bivariate normal probabilities. Unlike
Sturn's printed formula, this keeps the correlation of S and D.
"""

import numpy as np
from scipy.special import ndtr, owens_t

from xvafarm_models.analytics.structural.at_expiry import AtExpiry
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.pricers.default_barrier import TIE

_DEFAULT_POINT = 1.5


def expansion(options: AtExpiry, point: float | None) -> tuple[Floats, Floats]:
    """(ln S, ln D) at `point` standard deviations from their means, and the barrier there, which must be positive."""
    points = _DEFAULT_POINT * options.sign[:, None] if point is None else point
    logs = options.means[:, :2] + points * np.sqrt(np.maximum(options.covariances[:, (0, 1), (0, 1)], 0))
    spot, debts = np.exp(logs).T
    return logs, debts + options.claim * options.sign * (spot - options.strike)


def expected_losses(options: AtExpiry, point: float | None) -> Floats:
    logs, barrier = expansion(options, point)
    means, sign = options.means, options.sign
    slopes = np.exp(logs) / barrier[:, None]
    slopes[:, 0] *= options.claim * sign
    loading = np.column_stack([-slopes, np.ones(len(sign))])
    mean = means[:, 2] - np.log(barrier) - (slopes * (means[:, :2] - logs)).sum(axis=1) + TIE
    with_logs = (options.covariances @ loading[:, :, None])[:, :, 0]
    variance, spot_variance = np.maximum([(loading * with_logs).sum(axis=1), options.covariances[:, 0, 0]], 1e-60)
    covariance, log_strike = with_logs[:, 0], np.log(np.maximum(options.strike, 1e-300))
    correlation = np.clip(-sign * covariance / np.sqrt(variance * spot_variance), -1, 1)

    def moment(p: int, q: int) -> Floats:
        """E[S^p exp(q y)] over the paths that are in the money and in default."""
        log_mean = p * (means[:, 0] + spot_variance / 2) + q * (mean + variance / 2) + p * q * covariance
        money = sign * (means[:, 0] + p * spot_variance + q * covariance - log_strike) / np.sqrt(spot_variance)
        default = -(mean + p * covariance + q * variance) / np.sqrt(variance)
        scale: Floats = np.exp(np.minimum(log_mean, 700))
        return scale * bivariate_normal(money, default, correlation)

    owed, paid = (sign * (moment(1, q) - options.strike * moment(0, q)) for q in (0, 1))
    owed = np.maximum(owed, 0)
    losses: Floats = owed - options.kept * np.clip(paid, 0, owed)
    return losses


def bivariate_normal(h: Floats, k: Floats, correlation: Floats) -> Floats:
    """P(X < h, Y < k) by Owen's T function (Owen 1956), for any correlation from -1 to 1."""
    h, k = (np.where(np.abs(x) < 1e-30, 1e-30, np.clip(x, -40, 40)) for x in (h, k))
    rest = np.sqrt(np.maximum(1 - correlation**2, 1e-60))
    wedges = owens_t(h, (k - correlation * h) / (h * rest)) + owens_t(k, (h - correlation * k) / (k * rest))
    first, second = ndtr(h), ndtr(k)
    probability: Floats = np.clip((first + second - (h * k < 0)) / 2 - wedges, 0, np.minimum(first, second))
    return probability
