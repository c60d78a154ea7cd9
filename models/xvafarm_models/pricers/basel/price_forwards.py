"""The forward price and the strike of options on assets and currencies, on each path.

With S an underlying's price in its quote, and P the bonds of `market/short_rate.py`,

    forward = S × exp(-dividends) / P_quote(t, T),    or for a currency    S × P_own(t, T) / P_quote(t, T)

A basket's is the sum, max or min of those. What has a negative weight counts with the strike.
"""

from collections.abc import Sequence

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Payoff
from xvafarm_models.market.curves import dividend_curve
from xvafarm_models.market.short_rate import ShortRate
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.groups import groups
from xvafarm_models.pricers.basel.scene import Scene

_TINY = 1e-100


class PriceForwards:
    """Of `payoffs`, each seen at its own time. A *term* is one underlying of one of them."""

    def __init__(self, book: Book, names: list[str], payoffs: Sequence[Payoff], time: Ints, at: Floats) -> None:
        counts = [len(payoff.underlying) for payoff in payoffs]
        owner, self._firsts = np.repeat(np.arange(len(payoffs)), counts), np.cumsum([0, *counts[:-1]])
        self._time, self._has_baskets = time[owner], any(payoff.is_basket for payoff in payoffs)
        self._weights = np.array([weight for payoff in payoffs for weight in payoff.unit_weights])[:, None]
        self._strikes = np.array([payoff.strike for payoff in payoffs])[:, None]
        self._rank = np.array([payoff.basket or "sum" for payoff in payoffs])[:, None]
        now, expiry = at[owner], np.array([payoff.expiry for payoff in payoffs])[owner]
        self._own, self._quote = np.zeros((2, len(owner)), dtype=np.int64)
        self._growth, self._own_slope, self._quote_slope = np.zeros((3, len(owner), 1))
        for name, terms in groups((name for each in payoffs for name in each.underlying), np.arange(len(owner))):
            own, quote = book.delivered(name), book.quote_currency(name)
            self._own[terms], self._quote[terms] = names.index(own), names.index(quote)
            own_level, self._own_slope[terms, 0] = _income(book, own, now[terms], expiry[terms])
            quote_level, self._quote_slope[terms, 0] = _income(book, quote, now[terms], expiry[terms])
            self._growth[terms, 0] = np.exp(own_level - quote_level)

    def on_paths(self, scene: Scene) -> tuple[Floats, Floats]:
        """The forwards (payoff, path), and the strikes, which may have one column for all paths."""
        own, quote = (self._own, self._time), (self._quote, self._time)
        forwards = scene.prices[own] / scene.prices[quote] * self._growth
        if self._quote_slope.any() or self._own_slope.any():
            forwards *= np.exp(self._quote_slope * scene.short_rates[quote] - self._own_slope * scene.short_rates[own])
        if not self._has_baskets:
            return forwards, np.maximum(self._strikes, _TINY)
        received, paid = (
            np.add.reduceat(np.maximum(side * self._weights, 0) * forwards, self._firsts) for side in (1, -1)
        )
        for rank, pick in (("max", np.maximum), ("min", np.minimum)):
            if (self._rank == rank).any():
                received = np.where(self._rank == rank, pick.reduceat(forwards, self._firsts), received)
        return received + np.maximum(-self._strikes, _TINY), paid + np.maximum(self._strikes, _TINY)


def _income(book: Book, name: str, now: Floats, expiry: Floats) -> tuple[Floats, Floats]:
    """A unit for delivery at `expiry` is worth exp(level - slope z) units now."""
    if asset := book.market.assets.get(name):
        return -dividend_curve(asset).between(now, expiry), np.zeros(len(now))
    model = ShortRate.of(book, name)
    slope = model.slope(expiry - now) * bool(book.market.curves[name].dynamics)
    return model.curve.integral(now) - model.curve.integral(expiry) - slope**2 * model.variance(now) / 2, slope
