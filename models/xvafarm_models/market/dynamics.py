"""The centred Gaussian states behind every sampled model, and their exact covariances.

    an asset, fx:CCY, assets:PARTY, liabilities:PARTY    m(t) = ∫ σ(s) dW
    rate:CCY                                             x(t) = ∫ σ exp(-κ(t - s)) dW,  and next to it  y(t) = ∫ x ds

x is the Hull-White short rate less its mean. No state has a drift: `factors.py` puts the drifts into the prices.
Reference: Hull and White (1990), Pricing interest-rate-derivative securities.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from xvafarm_models.arrays import Floats
from xvafarm_models.book.book import Book
from xvafarm_models.book.market import HullWhite
from xvafarm_models.market.correlations import correlation_matrix
from xvafarm_models.market.curves import PiecewiseFlat, decay_integral, variance_curve

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def factors_for(
    book: Book, *, underlyings: Iterable[str] = (), currencies: Iterable[str] = (), parties: Iterable[str] = ()
) -> list[str]:
    """The factors that drive discounting, these underlyings, payments in these currencies, and these balance sheets."""
    names = set(underlyings)
    assets = sorted(name for name in names if name in book.market.assets)
    foreign = sorted({*currencies, *names.difference(assets), *map(book.quote_currency, assets)} - {book.currency})
    return [
        *(f"rate:{currency}" for currency in (book.currency, *foreign) if book.market.curves[currency].dynamics),
        *assets,
        *(f"fx:{currency}" for currency in foreign),
        *(f"{side}:{party}" for party in parties for side in ("assets", "liabilities")),
    ]


class Dynamics:
    """`index[factor]` is a factor's state; a rate's integral is the state after it."""

    def __init__(self, book: Book, factors: Sequence[str]) -> None:
        self.factors = tuple(factors)
        self.index: dict[str, int] = {}
        self.rates: dict[int, HullWhite] = {}
        self._variances: dict[int, PiecewiseFlat] = {}
        drivers: list[int] = []
        for position, factor in enumerate(factors):
            state = self.index[factor] = len(drivers)
            terms = _terms(book, factor)
            if isinstance(terms, HullWhite):
                self.rates[state] = terms
                drivers += [position, position]
            else:
                self._variances[state] = variance_curve(terms)
                drivers.append(position)
        self.size = len(drivers)
        self.states = [(factors[driver], state - drivers.index(driver)) for state, driver in enumerate(drivers)]
        """Each state's factor, and 1 for a rate's integral or else 0."""
        self._correlation = correlation_matrix(book.market, factors)[np.ix_(drivers, drivers)]

    def transitions(self, steps: Floats) -> Floats:
        """(step, state, state): the expected states after each length of time, given those before."""
        matrices = np.tile(np.eye(self.size), (len(steps), 1, 1))
        for state, terms in self.rates.items():
            matrices[:, state, state] = np.exp(-terms.mean_reversion * steps)
            matrices[:, state + 1, state] = decay_integral(terms.mean_reversion, steps)
        return matrices

    def step_covariances(self, times: Floats) -> Floats:
        """(time, state, state): of the states at each of these rising times, given those at the one before, or at 0."""
        # On pieces with flat volatilities and κ dt <= 1, eight Gauss points are exact to rounding.
        last = times[-1]
        speed = max((abs(terms.mean_reversion) for terms in self.rates.values()), default=0.0)
        cuts = [
            times,
            np.linspace(0, last, int(speed * last) + 2),
            *(curve.starts for curve in self._variances.values()),
        ]
        edges = np.unique(np.minimum(np.concatenate(cuts), last))
        owner = np.searchsorted(times, edges[1:])
        half = np.diff(edges)[:, None] / 2
        lag = (times[owner] - edges[1:])[:, None] + half * (1 - _NODES)
        kernels = np.empty((len(owner), self.size, len(_NODES)))
        for state, curve in self._variances.items():
            kernels[:, state] = np.sqrt(curve.rate(edges[:-1]))[:, None]
        for state, terms in self.rates.items():
            kernels[:, state] = terms.volatility * np.exp(-terms.mean_reversion * lag)
            kernels[:, state + 1] = terms.volatility * decay_integral(terms.mean_reversion, lag)
        pieces = (kernels * (half * _WEIGHTS)[:, None, :]) @ kernels.transpose(0, 2, 1)
        covariances = np.zeros((len(times), self.size, self.size))
        if len(owner):
            stepping, first = np.unique(owner, return_index=True)
            covariances[stepping] = np.add.reduceat(pieces, first)
        return covariances * self._correlation

    def covariances(self, times: Floats) -> Floats:
        """(time, state, state): of the states at each time, seen from today. The times may come in any order."""
        rising, position = np.unique(times, return_inverse=True)
        total = self.step_covariances(rising)
        if not self.rates:
            return np.cumsum(total, axis=0)[position]
        for step, transition in enumerate(self.transitions(np.diff(rising))):
            total[step + 1] += transition @ total[step] @ transition.T
        return total[position]


def _terms(book: Book, factor: str) -> HullWhite | float | dict[float, float]:
    if factor in book.market.assets:
        return book.market.assets[factor].volatility
    kind, _, name = factor.partition(":")
    if kind == "fx":
        return book.market.fx[name].volatility
    if kind == "rate":
        return book.market.curves[name].dynamics or HullWhite(mean_reversion=0, volatility=0)
    sheet = book.party(name).balance_sheet
    assert sheet is not None
    return sheet.asset_volatility if kind == "assets" else sheet.liability_volatility


def cholesky(covariances: Floats) -> Floats:
    """Lower triangular roots of a stack of matrices that may be singular.

    Triangular, so that a factor added at the end leaves the paths of the others as they were.
    """
    roots = np.zeros_like(covariances)
    for column in range(covariances.shape[-1]):
        rest = covariances[:, column:, column] - (roots[:, column:, :column] @ roots[:, column, :column, None])[..., 0]
        pivot = rest[:, :1]
        roots[:, column:, column] = rest / np.sqrt(
            np.where(pivot > 1e-11 * covariances[:, column, column, None], pivot, np.inf)
        )
    return roots
