"""Zero-coupon bonds in their own currency: ln P(t, T) = level - slope x(t)."""

import numpy as np

from xvafarm_models.market.dynamics import factors_for
from xvafarm_models.market.factor_model import FactorModel, Prices
from xvafarm_models.numerics.arrays import Floats, Ints

_ALL = slice(None)


class Bonds:
    """One currency's bonds, seen from the times of `prices`."""

    def __init__(self, prices: Prices, currency: str) -> None:
        self._prices, self.currency = prices, currency
        self.curve = prices.model.curves[currency]
        state = prices.model.rate_state(currency)
        self.state = -1 if state is None else state
        """The state x, or -1 where the rate is deterministic."""
        self.elapsed = self.curve.integral(prices.times)
        self.variance = self.drift = np.zeros(len(prices.times))
        if state is not None:
            self.variance = prices.covariances[:, state, state].copy()
            self.drift = (prices.bond(currency).loading * prices.covariances[:, state]).sum(axis=1)

    def seen_from(self, times: Floats) -> "Bonds":
        book = self._prices.model.book
        return Bonds(FactorModel(book, factors_for(book, currencies=[self.currency])).at(times), self.currency)

    def logs(self, time: Ints, maturities: Floats, which: Ints | slice = _ALL) -> tuple[Floats, Floats]:
        """The level and slope for each pair of a time's index and one of `maturities[which]`."""
        slope = self._prices.model.rate_slope(self.currency, maturities[which] - self._prices.times[time])
        convexity = slope * (self.drift[time] - slope * self.variance[time] / 2)
        return self.elapsed[time] - self.curve.integral(maturities)[which] + convexity, slope

    def account_levels(self) -> Floats:
        """At each time, the log of the bank account less the state y. Only where the rate is random."""
        with_y = self._prices.covariances[:, self.state + 1]
        unit = self._prices.bond(self.currency).loading  # Its FX rate's part gives a foreign rate its quanto drift.
        levels: Floats = self.elapsed - (unit * with_y).sum(axis=1) - with_y[:, self.state + 1] / 2
        return levels
