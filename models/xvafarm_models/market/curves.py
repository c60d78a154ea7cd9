"""A book's curves as rates in time: forward rates and variance rates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from xvafarm_models.book.market import Curve, Vasicek
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.rates import PiecewiseFlat, RateCurve, decay_integral, squared_decay_integral


@dataclass(frozen=True)
class VasicekCurve:
    """The forward rates of dr = κ (θ - r) dt + σ dW (Vasicek 1977)."""

    terms: Vasicek

    def integral(self, times: ArrayLike) -> Floats:
        terms, t = self.terms, np.asarray(times, dtype=float)
        mean: Floats = terms.long_run_rate * t + (terms.short_rate - terms.long_run_rate) * decay_integral(
            terms.mean_reversion, t
        )
        return mean - terms.volatility**2 / 2 * squared_decay_integral(terms.mean_reversion, t)


def rate_curve(curve: Curve) -> RateCurve:
    """Today's forward rates. Zero rates give log-linear discount factors."""
    if curve.vasicek:
        return VasicekCurve(curve.vasicek)
    return PiecewiseFlat.from_averages(curve.zero_rates) if curve.zero_rates else PiecewiseFlat.flat(curve.rate or 0.0)


def discount(curve: RateCurve, times: ArrayLike) -> Floats:
    """Discount factors; of a hazard curve, survival probabilities."""
    return np.exp(-curve.integral(times))


def variance_curve(volatility: float | dict[float, float]) -> PiecewiseFlat:
    """The rate of variance: total variance is linear between tenors."""
    if not isinstance(volatility, dict):
        return PiecewiseFlat.flat(volatility**2)
    curve = PiecewiseFlat.from_averages({time: value**2 for time, value in volatility.items()})
    return PiecewiseFlat(curve.starts, np.maximum(curve.rates, 0.0))
