"""European options on one asset or currency, by Black's formula in the model that drives the paths."""

from collections.abc import Sequence

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import Points
from xvafarm_models.analytics.exposure.trades import snapped
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.bonds import Bonds
from xvafarm_models.analytics.exposure.values.cash_flows import paid_at
from xvafarm_models.analytics.exposure.values.option_tables import OptionTables
from xvafarm_models.book.trades import Option
from xvafarm_models.market.dynamics import factors_for
from xvafarm_models.market.factor_model import FactorModel, Prices
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.vector_math import black_at, exp


class Options:
    """All on one underlying. `quote` are the bonds of the strike's currency, and `foreign` those of an FX underlying.

    Each pair of a point and a live option is a row of terms: the quantity, the sign, the deviation left, and the level
    and slope in x of the logs of two legs: the underlying for delivery at expiry, over its spot, and the strike.
    """

    def __init__(
        self, trades: Sequence[Option], points: Points, prices: Prices, quote: Bonds, foreign: Bonds | None
    ) -> None:
        self._underlying, self._currency, self._time = trades[0].underlying[0], quote.currency, points.time
        self._states = (foreign.state if foreign else -1, quote.state)
        quantity, sign, strike, expiry = np.array([(t.quantity, t.sign, t.strike, t.expiry) for t in trades]).T
        point, option = np.nonzero(paid_at(points, snapped(expiry)))
        time, due = points.time[point], snapped(expiry)[option]
        strike_level, strike_slope = quote.logs(time, due)
        if foreign:
            level, slope = foreign.logs(time, due)
        else:
            dividend_yield = prices.model.book.market.assets[self._underlying].dividend_yield
            level, slope = -dividend_yield * (due - points.at[point]), np.zeros(len(due))

        spot = prices.forward(self._underlying)
        so_far = _variance(prices, spot.loading, time, self._states, (-slope, strike_slope))
        expiries, position = np.unique(snapped(expiry), return_inverse=True)
        book = prices.model.book
        end = FactorModel(book, factors_for(book, underlyings=[self._underlying])).at(expiries)
        total = end.covariance(*[end.forward(self._underlying)] * 2)[position[option]]
        deviation = np.sqrt(np.maximum(np.where(due > points.at[point], total - so_far, 0.0), 1e-60))
        strike_level += np.log(np.maximum(strike[option], 1e-100))
        terms = np.stack([quantity[option], sign[option], deviation, level, slope, strike_level, strike_slope], axis=1)

        self._tables = None
        direct = np.ones(len(point), dtype=bool)
        if max(self._states) < 0:
            spread = np.sqrt(prices.covariance(spot, spot))
            self._tables = OptionTables(point, terms, spot.constant[points.time], spread[points.time])
            direct = ~self._tables.covered
        self._point, self._terms = point[direct], terms[direct]

    def add(self, block: Block, values: Floats) -> None:
        logs, fx = block.log_spot(self._underlying), block.fx(self._currency)
        if self._tables:
            self._tables.add(self._time, logs, fx, values)
        if len(self._point):
            _add_options(self._time, self._point, self._terms, logs, block.states, *self._states, fx, values)


def _variance(prices: Prices, loading: Floats, time: Ints, states: Sequence[int], slopes: Sequence[Floats]) -> Floats:
    """Of `loading` · all states + Σ slope × state, at each time."""
    with_spot = (prices.covariances @ loading[:, :, None])[:, :, 0]
    variance: Floats = (with_spot * loading).sum(axis=1)[time]
    rates = [(state, slope) for state, slope in zip(states, slopes, strict=True) if state >= 0]
    for state, slope in rates:
        variance += 2 * slope * with_spot[time, state]
        for other, other_slope in rates:
            variance += slope * other_slope * prices.covariances[time, state, other]
    return variance


@kernel
def _add_options(
    time: Ints,
    point: Ints,
    terms: Floats,
    logs: Floats,
    states: Floats,
    foreign: int,
    quote: int,
    fx: Floats,
    values: Floats,
) -> None:
    paths = values.shape[1]
    asset, cash, d2 = np.empty(paths), np.empty(paths), np.empty(paths)
    for row in range(len(point)):
        quantity, sign, deviation = terms[row, 0], terms[row, 1], terms[row, 2]
        level, slope, strike_level, strike_slope = terms[row, 3], terms[row, 4], terms[row, 5], terms[row, 6]
        now, out = time[point[row]], values[point[row]]
        log, rate, inverse = logs[now], fx[now], 1.0 / deviation
        # A deterministic rate has no state, and its slope is 0.
        foreign_rate, quote_rate = (
            states[now, foreign] if foreign >= 0 else log,
            states[now, quote] if quote >= 0 else log,
        )
        for path in range(paths):
            asset[path] = log[path] + level - slope * foreign_rate[path]
            cash[path] = strike_level - strike_slope * quote_rate[path]
            d2[path] = inverse * (asset[path] - cash[path]) - 0.5 * deviation
        for path in range(paths):
            asset[path], cash[path] = exp(asset[path]), exp(cash[path])
        for path in range(paths):
            value = black_at(asset[path], cash[path], d2[path], deviation, sign)
            out[path] += quantity * rate[path] * (0.0 if value < 0.0 else value)  # Rounding, at the money at expiry.
