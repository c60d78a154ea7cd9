"""An asset, a currency or a pair, in its own quote and on today's curves."""

from dataclasses import dataclass

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.market.correlations import correlation_matrix
from xvafarm_models.market.curves import discount, dividend_curve, rate_curve, variance_curve
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.rates import PiecewiseFlat, RateCurve


@dataclass(frozen=True, kw_only=True)
class Underlying:
    spot: float
    rates: RateCurve
    yields: RateCurve
    variance: PiecewiseFlat

    def forwards(self, times: Floats) -> Floats:
        return self.spot * discount(self.yields, times) / discount(self.rates, times)


def underlying_terms(book: Book, name: str) -> Underlying:
    """A currency's yield is its interest."""
    market, asset = book.market, book.market.assets.get(name)
    return Underlying(
        spot=book.spot_of(name),
        rates=rate_curve(market.curves[book.quote_currency(name)]),
        yields=dividend_curve(asset) if asset else rate_curve(market.curves[book.delivered(name)]),
        variance=spot_variance(book, name),
    )


def spot_variance(book: Book, name: str) -> PiecewiseFlat:
    """Of a cross, σ1² + σ2² - 2 ρ σ1 σ2 from its two rates against the book's currency."""
    market = book.market
    if asset := market.assets.get(name):
        return variance_curve(asset.volatility)
    foreign = [currency for currency in book.currencies_of(name) if currency != book.currency]
    curves = [variance_curve(market.fx[currency].volatility) for currency in foreign]
    if len(curves) == 1:
        return curves[0]
    starts = np.union1d(curves[0].starts, curves[1].starts)
    first, second = (curve.rate(starts) for curve in curves)
    correlation = correlation_matrix(market, [f"fx:{currency}" for currency in foreign])[0, 1]
    return PiecewiseFlat(starts, np.maximum(first + second - 2 * correlation * np.sqrt(first * second), 0.0))
