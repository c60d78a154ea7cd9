"""SA-CCR's add-on (CRE52). A position's effective notional is

    D = adjusted notional × supervisory delta × maturity factor

and with D summed within each hedging set, and for interest rates within each of three buckets of maturity,

    rates     factor × √(D₁² + D₂² + D₃² + 1.4 D₁D₂ + 1.4 D₂D₃ + 0.6 D₁D₃)    for each currency
    FX        factor × |D|                                                   for each pair
    equity    √((Σ ρ A)² + Σ (1 - ρ²) A²),    A = factor × D                  over the assets

The add-on is the sum of these. It has two versions, which differ in the maturity factor: unmargined, and margined.
"""

from typing import NamedTuple

import numpy as np

from xvafarm_models.book.parties import Csa
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import inline, kernel
from xvafarm_models.pricers.basel import parameters as basel
from xvafarm_models.pricers.basel.cells import STEADY, Cells, Layout
from xvafarm_models.pricers.basel.holdings import Pairs, Trades
from xvafarm_models.pricers.basel.parameters import DISTANT_BUCKETS, NEIGHBOURING_BUCKETS
from xvafarm_models.pricers.basel.scene import Moments, Scene

UNMARGINED, MARGINED = range(2)

_ROUNDING = 1e-7
"""In years."""


def margined_maturity_factors(csa: Csa, trade_counts: Ints) -> Floats:
    """1.5 √(margin period of risk), for the set with each number of trades."""
    agreed = csa.margin_period * DAYS_A_YEAR * 5 / 7 / basel.BUSINESS_DAYS_A_YEAR
    least = np.where(trade_counts > basel.LARGE_SET, basel.LARGE_SET_MARGIN_PERIOD, basel.SHORTEST_TIME)
    return basel.MARGINED_SCALE * np.sqrt(np.maximum(agreed, least))


class Terms(NamedTuple):
    """Arrays (pair,), short of the delta and the price."""

    notional: Floats
    """Adjusted, with its sign, and in units of the hedging set's price."""
    maturity_factors: Floats
    """(version, pair)."""
    bucket: Ints


def terms_of(trades: Trades, moments: Moments, pairs: Pairs, margined_factors: Floats | None) -> Terms:
    """`margined_factors` is (row,). Without it there is only the unmargined version."""
    own, now = pairs.positions, moments.at[pairs.row]
    start, end, is_rate = np.maximum(own.start - now, 0.0), own.end - now, trades.has_buckets[own.hedging_set]
    duration = (np.exp(-basel.DISCOUNT_RATE * start) - np.exp(-basel.DISCOUNT_RATE * end)) / basel.DISCOUNT_RATE
    notional = trades.portfolio.notionals(own, now) * np.where(is_rate, np.maximum(duration, basel.SHORTEST_TIME), 1.0)
    factors = [np.sqrt(np.clip(own.maturity - now, basel.SHORTEST_TIME, 1.0))]
    if margined_factors is not None:
        factors.append(margined_factors[pairs.row])
    short, long = basel.BUCKET_EDGES
    bucket = (end > short - _ROUNDING).astype(np.int64) + (end > long + _ROUNDING)
    return Terms(notional, np.array(factors), bucket * is_rate)


class AddOns:
    def __init__(self, trades: Trades, moments: Moments, pairs: Pairs, terms: Terms) -> None:
        amounts = (terms.notional * terms.maturity_factors)[:, :, None] * (terms.bucket[:, None] == np.arange(3))
        self._cells = Cells(trades, moments, pairs, amounts)
        self._figures = trades.factor[self._cells.hedging_set], trades.correlation[self._cells.hedging_set]

    def on_paths(self, scene: Scene) -> Floats:
        """(version, row, path)."""
        cells = self._cells
        add_ons = np.empty((len(cells.steady), len(cells.layout.time), scene.prices.shape[2]))
        for steady, varying, out in zip(cells.steady, cells.varying(scene), add_ons, strict=True):
            _aggregate(cells.layout, *self._figures, steady, varying, scene.prices, out)
        return add_ons


@inline
def _across_buckets(short: float, medium: float, long: float) -> float:
    crossed = NEIGHBOURING_BUCKETS * medium * (short + long) + DISTANT_BUCKETS * short * long
    size: float = np.sqrt(abs(short * short + medium * medium + long * long + crossed))
    return size


@kernel
def _aggregate(
    layout: Layout, factors: Floats, correlations: Floats, steady: Floats, varying: Floats, prices: Floats, out: Floats
) -> None:
    """Only an equity has a correlation. Only a rate has more than its first bucket."""
    paths = out.shape[1]
    effective, common, separate = np.empty(paths), np.empty(paths), np.empty(paths)
    for row in range(len(out)):
        add_on, has_equity = out[row], False
        for path in range(paths):
            add_on[path] = common[path] = separate[path] = 0.0
        for cell in range(layout.first[row], layout.first[row + 1]):
            price, factor, correlation = prices[layout.price[cell], layout.time[row]], factors[cell], correlations[cell]
            short, medium, long, own = steady[cell, 0], steady[cell, 1], steady[cell, 2], layout.varying[cell]
            if own == STEADY:
                whole = short if correlation else _across_buckets(short, medium, long)
                for path in range(paths):
                    effective[path] = whole
            elif correlation:
                for path in range(paths):
                    effective[path] = short + varying[own, 0, path]
            else:
                for path in range(paths):
                    effective[path] = _across_buckets(
                        short + varying[own, 0, path], medium + varying[own, 1, path], long + varying[own, 2, path]
                    )
            for path in range(0 if correlation else paths):
                add_on[path] += factor * price[path] * effective[path]
            for path in range(paths if correlation else 0):
                amount = factor * price[path] * effective[path]
                common[path] += correlation * amount
                separate[path] += (1.0 - correlation * correlation) * amount * amount
            has_equity |= correlation != 0.0
        for path in range(paths if has_equity else 0):
            add_on[path] += np.sqrt(common[path] * common[path] + separate[path])
