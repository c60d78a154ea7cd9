"""The spot volatility at which European options are worth Black's price at their implied volatilities.

An option sees the variance of the forward price, to which random rates add. With σ the spot's volatility, and for each
rate its own σᵣ, its bond's slope B, and a sign that is + for the quote currency and - for a pair's first,

    implied² T = ∫ (σ² + 2 σ Σ ρᵣ aᵣ + Σ Σ ρᵣₛ aᵣ aₛ) du,    aᵣ(u) = ± σᵣ(u) Bᵣ(T - u)

That is a quadratic in the σ of the last step, given the earlier ones.
"""

import math
from collections.abc import Mapping

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.times import add_tenor, tenor_name, years_to
from xvafarm_models.errors import TermError
from xvafarm_models.market.correlations import correlation_matrix
from xvafarm_models.market.short_rate import ShortRate
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.pricers.rates.calibration import VolatilityStep

_YEARS = (1, 2, 3, 5, 7, 10, 15, 20, 30)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def quotes_by_time(book: Book, quotes: float | Mapping[float, float], horizon: float) -> dict[float, float]:
    """One number stands for a quote at each of the usual tenors, as far as the first that reaches `horizon`."""
    if isinstance(quotes, Mapping):
        return dict(quotes)
    times = [years_to(book.as_of, add_tenor(book.as_of, f"{years}y")) for years in _YEARS]
    return dict.fromkeys(times[: sum(time < horizon for time in times) + 1], quotes)


def fit_implied(book: Book, underlying: str, quotes: Mapping[float, float]) -> list[VolatilityStep]:
    """Of an asset, or of a currency against the book's. Raises `TermError` on a quote that is out of reach."""
    currencies = book.currencies_of(underlying)
    factor = underlying if underlying in book.market.assets else f"fx:{underlying}"
    correlations = correlation_matrix(book.market, [factor, *(f"rate:{currency}" for currency in currencies)])
    models, edges = [ShortRate.of(book, currency) for currency in currencies], np.array([0.0, *quotes])
    steps = list[VolatilityStep]()
    for time, quote in quotes.items():
        lengths = np.diff(edges[: len(steps) + 2])
        with_spot, of_rates = _rate_terms(models, correlations, edges[: len(steps) + 2])
        earlier = np.array([step.volatility for step in steps])
        so_far = float(of_rates + earlier**2 @ lengths[:-1] + 2 * earlier @ with_spot[:-1])
        length, linear, label = float(lengths[-1]), float(with_spot[-1]), tenor_name(book.as_of, time)
        least = so_far - min(linear, 0.0) ** 2 / length
        if quote**2 * time < least * (1 - 1e-12):
            cause = "random rates and the earlier quotes" if steps else "random rates"
            raise TermError(
                (), f"no volatility reaches {quote:g} at {label}: {cause} alone give {math.sqrt(least / time):.4g}"
            )
        volatility = max(math.sqrt(max(linear**2 + length * (quote**2 * time - so_far), 0.0)) - linear, 0.0) / length
        implied = math.sqrt(max(so_far + volatility * (volatility * length + 2 * linear), 0.0) / time)
        steps.append(VolatilityStep(label, time, quote, volatility, implied - quote))
    return steps


def _rate_terms(models: list[ShortRate], correlations: Floats, edges: Floats) -> tuple[Floats, float]:
    """Up to the last of `edges`: ∫ Σ ρᵣ aᵣ over each step between them, and the whole of the rates' own variance."""
    expiry, speed = edges[-1], max(abs(model.mean_reversion) for model in models)
    cuts = [edges, np.linspace(0, expiry, int(speed * expiry) + 2), *(model.volatility.starts for model in models)]
    pieces = np.unique(np.minimum(np.concatenate(cuts), expiry))
    half = np.diff(pieces)[:, None] / 2
    times, weights = pieces[:-1, None] + half * (1 + _NODES), half * _WEIGHTS
    loads = np.array(
        [
            sign * model.volatility.rate(times) * model.slope(expiry - times)
            for sign, model in zip((1, -1), models, strict=False)
        ]
    )
    with_spot = np.einsum("r,rpn,pn->p", correlations[0, 1:], loads, weights)
    of_rates = np.einsum("rs,rpn,spn,pn->", correlations[1:, 1:], loads, loads, weights)
    return np.bincount(np.searchsorted(edges, pieces[1:]) - 1, with_spot).astype(float), float(of_rates)
