"""A book's curves as rates in time: forward rates and variance rates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from xvafarm_models.book.book import Book
from xvafarm_models.book.market import Asset, Curve, Vasicek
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
    """Today's forward rates, of a curve that has been built. Zero rates give log-linear discount factors."""
    assert curve.rate is not None or curve.zero_rates or curve.vasicek
    if curve.vasicek:
        return VasicekCurve(curve.vasicek)
    return PiecewiseFlat.from_averages(curve.zero_rates) if curve.zero_rates else PiecewiseFlat.flat(curve.rate or 0.0)


def projection_curve(book: Book, key: str) -> RateCurve:
    market = book.market
    return rate_curve(market.projections.get(key) or market.curves[market.index(key).currency])


def dividend_curve(asset: Asset) -> PiecewiseFlat:
    yields = asset.dividend_yield
    return PiecewiseFlat.from_averages(yields) if isinstance(yields, dict) else PiecewiseFlat.flat(yields)


def raised(curve: Curve, spread: float) -> Curve:
    """A built curve with every zero rate higher by `spread`."""
    if terms := curve.vasicek:
        levels = {"short_rate": terms.short_rate + spread, "long_run_rate": terms.long_run_rate + spread}
        return curve.model_copy(update={"vasicek": terms.model_copy(update=levels)})
    if curve.zero_rates:
        return curve.model_copy(update={"zero_rates": {time: rate + spread for time, rate in curve.zero_rates.items()}})
    return curve.model_copy(update={"rate": (curve.rate or 0.0) + spread})


def discount(curve: RateCurve, times: ArrayLike) -> Floats:
    """Discount factors; of a hazard curve, survival probabilities."""
    return np.exp(-curve.integral(times))


def variance_curve(volatility: float | dict[float, float]) -> PiecewiseFlat:
    """The rate of variance: total variance is linear between tenors."""
    if not isinstance(volatility, dict):
        return PiecewiseFlat.flat(volatility**2)
    curve = PiecewiseFlat.from_averages({time: value**2 for time, value in volatility.items()})
    return PiecewiseFlat(curve.starts, np.maximum(curve.rates, 0.0))
