"""The Gaussian states of a book's factors, which drive every sampled model.

    an asset, fx:CCY, assets:PARTY, liabilities:PARTY    m(t) = ∫ σ(s) dW
    rate:CCY                                             x(t) = ∫ σ(s) exp(-κ(t - s)) dW,  and next to it  y(t) = ∫ x ds

x is the Hull-White short rate less its mean. No state has a drift: `factor_model.py` puts the drifts into the prices.
Reference: Hull and White (1990), Pricing interest-rate-derivative securities.
"""

from collections.abc import Iterable, Sequence

from xvafarm_models.book.book import Book
from xvafarm_models.market.correlations import correlation_matrix
from xvafarm_models.market.curves import variance_curve
from xvafarm_models.numerics.gaussian import GaussianStates, MeanReverting
from xvafarm_models.numerics.rates import PiecewiseFlat


def factors_for(
    book: Book, *, underlyings: Iterable[str] = (), currencies: Iterable[str] = (), parties: Iterable[str] = ()
) -> list[str]:
    """The factors that drive discounting, these underlyings, payments in these currencies, and these balance sheets."""
    names = set(underlyings)
    assets = sorted(name for name in names if name in book.market.assets)
    foreign = sorted({*currencies, *(each for name in names for each in book.currencies_of(name))} - {book.currency})
    return [
        *(f"rate:{currency}" for currency in (book.currency, *foreign) if book.market.curves[currency].dynamics),
        *assets,
        *(f"fx:{currency}" for currency in foreign),
        *(f"{side}:{party}" for party in parties for side in ("assets", "liabilities")),
    ]


class Dynamics(GaussianStates):
    def __init__(self, book: Book, factors: Sequence[str]) -> None:
        terms = {factor: _terms(book, factor) for factor in factors}
        super().__init__(terms, correlation_matrix(book.market, factors))


def _terms(book: Book, factor: str) -> PiecewiseFlat | MeanReverting:
    if factor in book.market.assets:
        return variance_curve(book.market.assets[factor].volatility)
    kind, _, name = factor.partition(":")
    if kind == "fx":
        return variance_curve(book.market.fx[name].volatility)
    if kind == "rate":
        rate = book.market.curves[name].dynamics
        return MeanReverting(
            rate.mean_reversion if rate else 0.0, PiecewiseFlat.up_to(rate.volatility if rate else 0.0)
        )
    sheet = book.party(name).balance_sheet
    assert sheet is not None
    return variance_curve(sheet.asset_volatility if kind == "assets" else sheet.liability_volatility)
