"""The positions that are alive in each row, and what a path makes of each: its delta, and whether it is held at all.

    delta = Φ(call × (ln(forward / strike) / deviation + deviation / 2)),    deviation = supervisory volatility × √T

up to the sign, which is in the notional (CRE52.40).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.compiled import streaming_kernel
from xvafarm_models.numerics.groups import take
from xvafarm_models.numerics.vector_math import log, ndtr
from xvafarm_models.pricers.basel.mapping import portfolio_of
from xvafarm_models.pricers.basel.positions import ALWAYS, EXERCISED, LINEAR, ON_PRICE, Positions
from xvafarm_models.pricers.basel.price_forwards import PriceForwards
from xvafarm_models.pricers.basel.rate_forwards import RateForwards
from xvafarm_models.pricers.basel.scene import Moments, Scene, names_of
from xvafarm_models.products.cash_flows import CashFlows
from xvafarm_models.products.product import Product

_LEAST_TIME = 1e-24


class Trades:
    """Some products as positions, with each hedging set's figures as arrays (hedging set,)."""

    def __init__(self, book: Book, products: Sequence[Product], table: CashFlows, horizon: float) -> None:
        self.book, self.products, self.table = book, products, table
        self.portfolio = portfolio_of(book, products, table, horizon)
        self.names, sets = names_of(book, self.portfolio, products), self.portfolio.hedging_sets
        place = {name: number for number, name in enumerate(self.names)}
        self.price = np.array([place[each.price] for each in sets], dtype=np.int64)
        self.other_price = np.array([place.get(each.against[0], 0) if each.against else 0 for each in sets], np.int64)
        self.has_buckets = np.array([each.has_buckets for each in sets], dtype=bool)
        figures = np.array([each.asset_class for each in sets]).reshape(-1, 3).T
        self.factor, self.option_volatility, self.correlation = figures


@dataclass(frozen=True)
class Pairs:
    """Of a row and a position that is alive in it."""

    row: Ints
    positions: Positions

    @property
    def varies(self) -> Bools:
        """Whether its part depends on the path, beyond its hedging set's price."""
        own = self.positions
        varies: Bools = (own.kind != LINEAR) | (own.held != ALWAYS) | (own.other_leg != 0)
        return varies

    def select(self, chosen: Bools) -> "Pairs":
        return Pairs(self.row[chosen], take(self.positions, chosen))


class Holdings:
    def __init__(self, trades: Trades, moments: Moments, pairs: Pairs) -> None:
        own, self._trades = pairs.positions, trades
        self._positions, self._time, self._cut = own, moments.time[pairs.row], moments.cut[pairs.row]
        self._gated, self._crosses = np.flatnonzero(own.held != ALWAYS), np.flatnonzero(own.other_leg)
        self._on_prices, self._on_rates = np.flatnonzero(own.kind == ON_PRICE), np.flatnonzero(own.kind > ON_PRICE)
        at = moments.at[pairs.row]
        self._deviations = trades.option_volatility[own.hedging_set] * np.sqrt(np.maximum(own.expiry - at, _LEAST_TIME))
        if len(which := self._on_prices):
            payoffs = [payoff for number in own.product[which].tolist() if (payoff := trades.products[number].payoff)]
            self._prices = PriceForwards(trades.book, trades.names, payoffs, self._time[which], at[which])
        if len(which := self._on_rates):
            where = (trades.price[own.hedging_set[which]], pairs.row[which], self._time[which], at[which])
            self._rates = RateForwards(trades.book, trades.names, trades.table, take(own, which), *where)

    def weights(self, scene: Scene) -> Floats:
        """(pair, path): what multiplies each notional."""
        weights = self.deltas(scene)
        if len(self._crosses):
            weights[self._crosses] *= self._larger_legs(scene)
        return weights

    def deltas(self, scene: Scene) -> Floats:
        """(pair, path): without their signs, and 0 where the position is not held."""
        own, gated = self._positions, self._gated
        deltas = np.ones((len(own.product), scene.prices.shape[2]))
        is_exercised = scene.exercised_at[own.product[gated]] < self._cut[gated, None]
        deltas[gated] = is_exercised == (own.held[gated, None] == EXERCISED)
        if len(which := self._on_prices):
            _apply_deltas(which, *self._prices.on_paths(scene), self._deviations, own.call, deltas)
        if len(which := self._on_rates):
            shifted = self._rates.on_paths(scene, deltas[which] if len(gated) else None)
            _apply_deltas(which, *shifted, self._deviations, own.call, deltas)
        return deltas

    def scales(self, scene: Scene) -> Floats:
        """(pair, path): the rest of `weights`."""
        scales = np.ones((len(self._positions.product), scene.prices.shape[2]))
        scales[self._crosses] = self._larger_legs(scene)
        return scales

    def _larger_legs(self, scene: Scene) -> Floats:
        """Between two foreign currencies the larger leg counts (CRE52.35). This is its size over the first's."""
        own, trades, which = self._positions, self._trades, self._crosses
        sets, time = own.hedging_set[which], self._time[which]
        ratios = scene.prices[trades.other_price[sets], time] / scene.prices[trades.price[sets], time]
        return np.maximum(own.other_leg[which, None] * ratios, 1.0)


@streaming_kernel
def _apply_deltas(
    pairs: Ints, forwards: Floats, strikes: Floats, deviations: Floats, calls: Floats, deltas: Floats
) -> None:
    """`forwards` and `strikes` have a row for each of `pairs`. `strikes` may have one column for all paths."""
    paths = forwards.shape[1]
    moneyness = np.empty(paths)
    for row in range(len(pairs)):
        deviation, call, out = deviations[pairs[row]], calls[pairs[row]], deltas[pairs[row]]
        if strikes.shape[1] == paths:
            for path in range(paths):
                moneyness[path] = log(forwards[row, path] / strikes[row, path])
        else:
            for path in range(paths):
                moneyness[path] = log(forwards[row, path] / strikes[row, 0])
        for path in range(paths):
            out[path] *= ndtr(call * (moneyness[path] / deviation + 0.5 * deviation))
