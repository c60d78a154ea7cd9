"""Rates that vary in time: forward rates, hazard rates and variance rates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from xvafarm_models.arrays import Floats, Ints
from xvafarm_models.book.market import Curve, Vasicek


class RateCurve(Protocol):
    def integral(self, times: ArrayLike) -> Floats:
        """The rate's integral from 0: minus the log of a discount factor."""


@dataclass(frozen=True)
class PiecewiseFlat:
    """`rates[i]` holds from `starts[i]` to the next start, and the last for ever. `starts[0]` is 0."""

    starts: Floats
    rates: Floats

    @classmethod
    def flat(cls, rate: float) -> "PiecewiseFlat":
        return cls(np.zeros(1), np.array([rate], dtype=float))

    @classmethod
    def from_averages(cls, averages: dict[float, float]) -> "PiecewiseFlat":
        """The rate with these averages from 0 to each time. The average stays flat outside them."""
        starts = np.array([0.0, *averages])
        values = np.array([0.0, *averages.values()])
        return cls(starts, np.append(np.diff(starts * values) / np.diff(starts), values[-1]))

    def rate(self, times: ArrayLike) -> Floats:
        return self.rates[self._piece(times)]

    def integral(self, times: ArrayLike) -> Floats:
        piece = self._piece(times)
        total: Floats = self._totals[piece] + self.rates[piece] * (np.asarray(times) - self.starts[piece])
        return total

    def _piece(self, times: ArrayLike) -> Ints:
        return np.searchsorted(self.starts[1:], np.asarray(times), side="right")

    @cached_property
    def _totals(self) -> Floats:
        return np.append(0.0, np.cumsum(self.rates[:-1] * np.diff(self.starts)))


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


def decay_integral(speed: float, times: ArrayLike) -> Floats:
    """B(t) = (1 - exp(-κt)) / κ, which is t at κ = 0."""
    t = np.asarray(times, dtype=float)
    return -np.expm1(-speed * t) / speed if abs(speed) > 1e-14 else t


def squared_decay_integral(speed: float, times: ArrayLike) -> Floats:
    """The integral of B² from 0 to t. The closed form cancels for small κt, where a series takes over."""
    t = np.asarray(times, dtype=float)
    z = speed * t
    small = np.abs(z) < 0.02
    series: Floats = t**3 * (1 / 3 - z * (1 / 4 - z * (7 / 60 - z * (1 / 24 - z * (31 / 2520 - z / 320)))))
    if small.all():
        return series
    return np.where(small, series, (t - 2 * decay_integral(speed, t) + decay_integral(2 * speed, t)) / speed**2)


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
