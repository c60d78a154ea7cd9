"""The one Gaussian factor model: prices from the states of `dynamics.py`, risk-neutral in the book's currency.

Whatever is traded, converted to the book's currency and discounted along the path is a lognormal martingale,
price(0) exp(G - Var(G) / 2), where G is linear in the states:

    a unit of currency c, paid at T     G = m_fx - y_c - B_c(T - t) x_c,    B(t) = (1 - exp(-κt)) / κ
    an asset, delivered at T            G = m_fx + m_asset

Every other quantity is a ratio of these, and so gets its quanto drift and its fit to today's curve.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from xvafarm_models.book.book import Book
from xvafarm_models.market.curves import dividend_curve, rate_curve
from xvafarm_models.market.dynamics import Dynamics
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.log_linear import LogLinear
from xvafarm_models.numerics.rates import decay_integral


class FactorModel(Dynamics):
    """Take `factors` from `factors_for`."""

    def __init__(self, book: Book, factors: Sequence[str]) -> None:
        super().__init__(book, factors)
        self.book = book
        self.curves = {currency: rate_curve(curve) for currency, curve in book.market.curves.items()}

    def at(self, times: ArrayLike) -> "Prices":
        return Prices(self, np.asarray(times, dtype=float))

    def rate_state(self, currency: str) -> int | None:
        """The state x of a currency's short rate, or None where that is deterministic."""
        return self.index[f"rate:{currency}"] if self.book.market.curves[currency].dynamics else None

    def rate_slope(self, currency: str, terms: ArrayLike) -> Floats:
        """B: the fall in the log of a zero bond with this long to run, for a unit rise in x."""
        dynamics = self.book.market.curves[currency].dynamics
        return decay_integral(dynamics.mean_reversion, terms) if dynamics else np.zeros(np.shape(terms))


class Prices:
    """The model at some times. `maturity` is a number, or one for each time; the default is delivery at once."""

    def __init__(self, model: FactorModel, times: Floats) -> None:
        self.model, self.times = model, times
        self.covariances = model.covariances(times)

    def discount(self) -> LogLinear:
        """The path's discount factor D."""
        return self.bond(self.model.book.currency)

    def bond(self, currency: str, maturity: ArrayLike | None = None) -> LogLinear:
        """The discounted value, in the book's currency, of one unit of `currency` paid at `maturity`."""
        model, due = self.model, self._due(maturity)
        loading = self._exchange(currency)
        if (state := model.rate_state(currency)) is not None:
            loading[:, state] = -model.rate_slope(currency, due - self.times)
            loading[:, state + 1] = -1.0
        return self._martingale(np.log(model.book.fx_spot(currency)) - model.curves[currency].integral(due), loading)

    def prepaid(self, underlying: str, maturity: ArrayLike | None = None) -> LogLinear:
        """The discounted value, in the book's currency, of one unit of an asset or currency delivered at `maturity`."""
        book = self.model.book
        if underlying not in book.market.assets:
            return self.bond(book.delivered(underlying), maturity)
        asset, currency = book.market.assets[underlying], book.quote_currency(underlying)
        loading = self._exchange(currency)
        loading[:, self.model.index[underlying]] = 1.0
        today = np.log(asset.spot * book.fx_spot(currency)) - dividend_curve(asset).integral(self._due(maturity))
        return self._martingale(today, loading)

    def forward(self, underlying: str, maturity: ArrayLike | None = None) -> LogLinear:
        """In the underlying's own quote, not discounted. Without `maturity`, the spot price."""
        return self.prepaid(underlying, maturity) / self.bond(self.model.book.quote_currency(underlying), maturity)

    def balance(self, party: str, side: str) -> LogLinear:
        """A party's "assets" or "liabilities", discounted. Divide by `discount()` for their level."""
        loading = np.zeros((len(self.times), self.model.size))
        loading[:, self.model.index[f"{side}:{party}"]] = 1.0
        level = max(getattr(self.model.book.party(party).balance_sheet, side), 1e-300)
        return self._martingale(np.full(len(self.times), np.log(level)), loading)

    def covariance(self, first: LogLinear, second: LogLinear) -> Floats:
        """Of the two logs at each time, seen from today."""
        rows, columns = (np.flatnonzero(form.loading.any(axis=0)) for form in (first, second))
        used = self.covariances[:, rows[:, None], columns]
        covariance: Floats = np.einsum("ti,tij,tj->t", first.loading[:, rows], used, second.loading[:, columns])
        return covariance

    def _due(self, maturity: ArrayLike | None) -> Floats:
        return self.times if maturity is None else np.broadcast_to(np.asarray(maturity, dtype=float), self.times.shape)

    def _exchange(self, currency: str) -> Floats:
        loading = np.zeros((len(self.times), self.model.size))
        if currency != self.model.book.currency:
            loading[:, self.model.index[f"fx:{currency}"]] = 1.0
        return loading

    def _martingale(self, log_today: Floats, loading: Floats) -> LogLinear:
        raw = LogLinear(log_today, loading)
        return LogLinear(log_today - self.covariance(raw, raw) / 2, loading)
