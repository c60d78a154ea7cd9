"""European options on one asset or currency, by Black's formula in the model that drives the paths.

`black_terms.py` gives the formula. The log of the forward has independent increments, so the variance that an option
has left at a point is its variance from today to expiry, less that from today to the point.

The value is an asset leg A less a strike leg K. Its slopes in the logs of the asset and the strike are A and -K.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import Points
from xvafarm_models.analytics.exposure.trades import snapped
from xvafarm_models.analytics.exposure.values.black_terms import BlackTerms
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.bonds import Bonds
from xvafarm_models.analytics.exposure.values.collapsing import paid_at
from xvafarm_models.analytics.exposure.values.option_tables import OptionTables
from xvafarm_models.book.payoffs import Option
from xvafarm_models.market.curves import dividend_curve
from xvafarm_models.market.dynamics import factors_for
from xvafarm_models.market.factor_model import FactorModel, Prices
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import inline, kernel
from xvafarm_models.numerics.vector_math import black_at, black_legs, exp


class _Loadings(NamedTuple):
    """Arrays (factor,), of the factors that move the options."""

    row: Ints
    """In the slopes."""
    state: Ints
    spot: Floats
    """The slope of the log of the spot in it; `fx` is that of the rate which converts the value."""
    fx: Floats


class Options:
    """All on one underlying. `quote` are the bonds of the strike's currency, and `foreign` those of an FX rate's."""

    def __init__(
        self, trades: Sequence[Option], points: Points, prices: Prices, quote: Bonds, foreign: Bonds | None
    ) -> None:
        self._underlying, self._currency, self._time = trades[0].underlying[0], quote.currency, points.time
        self._rate_states = (foreign.state if foreign else -1, quote.state)
        spot = prices.forward(self._underlying)
        # Copies, since a view would keep every time's loadings, and with `allocate` for every trade.
        self._spot, self._fx = spot.loading[0].copy(), prices.forward(self._currency).loading[0].copy()
        self._terms, self._tables = _black_terms(trades, points, prices, quote, foreign), None
        if max(self._rate_states) < 0:
            spread = np.sqrt(prices.covariance(spot, spot))
            self._tables = OptionTables(self._terms, spot.constant[points.time], spread[points.time])
            self._terms = self._terms.select(~self._tables.covered)

    def add(self, block: Block, values: Floats) -> None:
        log_spots, fx = block.log_spot(self._underlying), block.fx(self._currency)
        if self._tables:
            self._tables.add(self._time, log_spots, fx, values)
        if len(self._terms.point):
            _add_options(self._terms, self._time, log_spots, block.states, self._rate_states, fx, values)

    @property
    def has_exact_slopes(self) -> bool:
        return self._tables is None

    def add_with_slopes(self, block: Block, values: Floats, slopes: Floats, rows: Ints, states: Ints) -> None:
        """As `add`; and add the derivatives in `states` to those `rows` of `slopes` (factor, point, path)."""
        market = (block.log_spot(self._underlying), block.states, self._rate_states, block.fx(self._currency))
        loadings = _Loadings(rows, states, self._spot[states], self._fx[states])
        _add_with_slopes(self._terms, self._time, *market, loadings, values, slopes)


def _black_terms(
    trades: Sequence[Option], points: Points, prices: Prices, quote: Bonds, foreign: Bonds | None
) -> BlackTerms:
    underlying = trades[0].underlying[0]
    quantity, sign, strike, expiry = np.array([(t.quantity, t.sign, t.strike, t.expiry) for t in trades]).T
    expiry = snapped(expiry)
    point, option = np.nonzero(paid_at(points, expiry))
    time, due = points.time[point], expiry[option]
    bond_level, strike_slope = quote.logs(time, due)
    if foreign:
        asset_level, asset_slope = foreign.logs(time, due)
    else:
        dividends = dividend_curve(prices.model.book.market.assets[underlying])
        asset_level, asset_slope = -dividends.between(points.at[point], due), np.zeros(len(due))

    rate_slopes = [(foreign.state if foreign else -1, -asset_slope), (quote.state, strike_slope)]
    so_far = _variance_to_point(prices, underlying, time, [pair for pair in rate_slopes if pair[0] >= 0])
    left = _variance_to_expiry(prices, underlying, expiry)[option] - so_far
    return BlackTerms(
        point=point,
        quantity=quantity[option],
        sign=sign[option],
        deviation=np.sqrt(np.maximum(np.where(due > points.at[point], left, 0.0), 1e-60)),
        asset_level=asset_level,
        asset_slope=asset_slope,
        strike_level=bond_level + np.log(np.maximum(strike[option], 1e-100)),
        strike_slope=strike_slope,
    )


def _variance_to_expiry(prices: Prices, underlying: str, expiry: Floats) -> Floats:
    """Of ln S at each expiry."""
    distinct, position = np.unique(expiry, return_inverse=True)
    book = prices.model.book
    at_expiry = FactorModel(book, factors_for(book, underlyings=[underlying])).at(distinct)
    spot = at_expiry.forward(underlying)
    return at_expiry.covariance(spot, spot)[position]


def _variance_to_point(prices: Prices, underlying: str, time: Ints, rates: Sequence[tuple[int, Floats]]) -> Floats:
    """Of the forward's log, ln S + Σ slope × state, at each time. `rates` holds the pairs of a state and its slopes."""
    loading = prices.forward(underlying).loading
    with_spot = (prices.covariances @ loading[:, :, None])[:, :, 0]
    variance: Floats = (with_spot * loading).sum(axis=1)[time]
    for state, slope in rates:
        variance += 2 * slope * with_spot[time, state]
        for other, other_slope in rates:
            variance += slope * other_slope * prices.covariances[time, state, other]
    return variance


@inline
def _fill_inputs(
    terms: BlackTerms, term: int, log_spot: Floats, states: Floats, rates: tuple[int, int], inputs: Floats
) -> None:
    """`inputs` (3, path) gets the asset, the strike and d₂, from one time's `states` (state, path)."""
    asset, strike, d2 = inputs[0], inputs[1], inputs[2]
    asset_level, asset_slope = terms.asset_level[term], terms.asset_slope[term]
    strike_level, strike_slope = terms.strike_level[term], terms.strike_slope[term]
    deviation = terms.deviation[term]
    inverse = 1.0 / deviation
    # A deterministic rate has no state. Its slope is 0, so any row will do.
    x_foreign = states[rates[0]] if rates[0] >= 0 else log_spot
    x_quote = states[rates[1]] if rates[1] >= 0 else log_spot
    for path in range(len(log_spot)):
        asset[path] = log_spot[path] + asset_level - asset_slope * x_foreign[path]
        strike[path] = strike_level - strike_slope * x_quote[path]
    for path in range(len(log_spot)):
        d2[path] = inverse * (asset[path] - strike[path]) - 0.5 * deviation
    for path in range(len(log_spot)):
        asset[path], strike[path] = exp(asset[path]), exp(strike[path])


@kernel
def _add_options(
    terms: BlackTerms, time: Ints, log_spots: Floats, states: Floats, rates: tuple[int, int], fx: Floats, values: Floats
) -> None:
    """`time` is (point,), `log_spots` and `fx` (time, path), `states` (time, state, path), `values` (point, path).

    `rates` are the states of the foreign and the quote currency's short rates.
    """
    inputs = np.empty((3, values.shape[1]))
    asset, strike, d2 = inputs[0], inputs[1], inputs[2]
    for term in range(len(terms.point)):
        quantity, sign, deviation = terms.quantity[term], terms.sign[term], terms.deviation[term]
        now, out = time[terms.point[term]], values[terms.point[term]]
        _fill_inputs(terms, term, log_spots[now], states[now], rates, inputs)
        rate = fx[now]
        for path in range(len(out)):
            value = black_at(asset[path], strike[path], d2[path], deviation, sign)
            out[path] += quantity * rate[path] * (0.0 if value < 0.0 else value)  # Rounding, at the money at expiry.


@kernel
def _add_with_slopes(
    terms: BlackTerms,
    time: Ints,
    log_spots: Floats,
    states: Floats,
    rates: tuple[int, int],
    fx: Floats,
    loadings: _Loadings,
    values: Floats,
    slopes: Floats,
) -> None:
    inputs = np.empty((3, values.shape[1]))
    asset, strike, d2 = inputs[0], inputs[1], inputs[2]
    for term in range(len(terms.point)):
        point, quantity, sign = terms.point[term], terms.quantity[term], terms.sign[term]
        deviation, out, rate = terms.deviation[term], values[point], fx[time[point]]
        _fill_inputs(terms, term, log_spots[time[point]], states[time[point]], rates, inputs)
        for path in range(len(out)):  # The inputs give way to the legs, in the book's currency.
            asset_leg, strike_leg = black_legs(asset[path], strike[path], d2[path], deviation, sign)
            asset[path], strike[path] = sign * rate[path] * asset_leg, sign * rate[path] * strike_leg
        for path in range(len(out)):
            value = asset[path] - strike[path]
            out[path] += quantity * (0.0 if value < 0.0 else value)
        for factor, state in enumerate(loadings.state):
            in_asset = loadings.fx[factor] + loadings.spot[factor] - (state == rates[0]) * terms.asset_slope[term]
            in_strike = loadings.fx[factor] - (state == rates[1]) * terms.strike_slope[term]
            slope = slopes[loadings.row[factor], point]
            for path in range(len(out)):
                slope[path] += quantity * (in_asset * asset[path] - in_strike * strike[path])
