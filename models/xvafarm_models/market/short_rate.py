"""One currency's Hull-White model, seen through its one state.

With z(t) the short rate less today's forward rate for t, v(t) its variance and B(τ) = (1 - exp(-κτ)) / κ,

    P(t, T) = P(0, T) / P(0, t) × exp(-B(T - t) z - B(T - t)² v(t) / 2)

A payoff at T is worth P(t, T) times its mean under the T-forward measure. There z(T), given z(t), is Gaussian:

    mean = exp(-κ(T - t)) (z + B(T - t) v(t)),    variance = v(T) - exp(-2κ(T - t)) v(t)
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xvafarm_models.book.book import Book
from xvafarm_models.market.curves import rate_curve
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.rates import PiecewiseFlat, RateCurve, decay_integral, squared_decay_integral


class Transitions(NamedTuple):
    """From each of some times to a later one.

    z later = decay × z + shift + deviation × a standard normal, and the bond is exp(bond_level - bond_slope × z).
    """

    decay: Floats
    shift: Floats
    deviation: Floats
    bond_level: Floats
    bond_slope: Floats


@dataclass(frozen=True)
class ShortRate:
    curve: RateCurve
    mean_reversion: float
    volatility: PiecewiseFlat

    @classmethod
    def of(cls, book: Book, currency: str) -> "ShortRate":
        curve = book.market.curves[currency]
        terms = curve.vasicek or curve.hull_white
        volatility = PiecewiseFlat.up_to(terms.volatility if terms else 0.0)
        return cls(rate_curve(curve), terms.mean_reversion if terms else 0.0, volatility)

    def slope(self, terms: ArrayLike) -> Floats:
        """B."""
        return decay_integral(self.mean_reversion, terms)

    def variance(self, times: Floats) -> Floats:
        """v."""
        since_start, since_end = self._ages(np.zeros_like(times), times)
        speed = 2 * self.mean_reversion
        variance: Floats = (
            np.exp(-speed * since_end) * decay_integral(speed, since_start - since_end)
        ) @ self.volatility.rates**2
        return variance

    def integral_variance(self, starts: Floats, ends: Floats) -> Floats:
        """Of the short rate's integral from each start to its end, given the rate at the start."""
        since_start, since_end = (squared_decay_integral(self.mean_reversion, age) for age in self._ages(starts, ends))
        variance: Floats = (since_start - since_end) @ self.volatility.rates**2
        return variance

    def transitions(self, now: Floats, later: Floats, variance_now: Floats, variance_later: Floats) -> Transitions:
        decay, slope = np.exp(-self.mean_reversion * (later - now)), self.slope(later - now)
        deviation = np.sqrt(np.maximum(variance_later - decay**2 * variance_now, 0.0))
        level = self.curve.integral(now) - self.curve.integral(later) - slope**2 * variance_now / 2
        return Transitions(decay, decay * slope * variance_now, deviation, level, slope)

    def _ages(self, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
        """(row, piece): how long before each end a piece of the volatility begins and ends, within the span."""
        edges = np.minimum(np.maximum(np.array([*self.volatility.starts, np.inf]), starts[:, None]), ends[:, None])
        ages = ends[:, None] - edges
        return ages[:, :-1], ages[:, 1:]
