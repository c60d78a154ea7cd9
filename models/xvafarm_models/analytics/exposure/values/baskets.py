"""European options on baskets, and forwards on a max or min, by a small simulation inside each path.

With B the bond to expiry in the payment's currency, and Aᵢ each asset for delivery then, all discounted along the path,

    value = E[payoff(A₁ R₁, ..., Aₙ Rₙ, strike B)]

where Rᵢ are the lognormal returns, of mean 1, that the forwards Aᵢ / B still have to make. The expectation is a mean
over *inner points*: scrambled Sobol draws of R. Each *tile* of paths has draws of its own, so their error averages out,
and lies inside the interval. But a tile has the same draws at every time and for every trade on the same assets. So
the error cancels between a value and its collateral, and between a call and a put. Each Rᵢ is scaled to a mean of
exactly 1, so that a call on a sum less the put is exactly the forward.
"""

from typing import NamedTuple

import numpy as np
import scipy

from xvafarm_models.analytics.exposure.dates.timeline import Points
from xvafarm_models.analytics.exposure.trades import snapped
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.stopping import live_points
from xvafarm_models.book.payoffs import Payoff
from xvafarm_models.market.dynamics import factors_for
from xvafarm_models.market.factor_model import FactorModel, Prices
from xvafarm_models.numerics.arrays import Floats, Ints, Singles
from xvafarm_models.numerics.compiled import kernel, streaming_kernel
from xvafarm_models.numerics.rows import add_rows
from xvafarm_models.numerics.streams import MAX_POINTS, Stream
from xvafarm_models.numerics.vector_math import exp

TILE = 64
"""No block of paths cuts through a tile, so a path's draws do not depend on the size of the blocks."""
SUM_POINTS, RANKED_POINTS = 256, 512
"""A max or a min turns on all its assets, where a sum turns mostly on their common move."""

_INNER = 1
f32 = np.float32


class _Basket(NamedTuple):
    constants: Floats
    """(time, leg): with `loadings` (time, leg, state), the logs of B and then of each Aᵢ."""
    loadings: Floats
    roots: Floats
    """(time, asset, draw): ln R is this times standard normal draws, less a constant."""
    weights: Floats
    """(leg,): minus the strike, then the assets' weights."""
    rank: float
    """1 for a max, -1 for a min and 0 for a sum."""
    sign: float
    least: float
    """The payoff's floor."""


class EuropeanValues:
    """Of one unit of `trade`, were it held to its expiry, at the times of `prices`."""

    def __init__(self, trade: Payoff, prices: Prices) -> None:
        names, weights = zip(*sorted(zip(trade.underlying, trade.unit_weights, strict=True)), strict=True)
        book, expiry = prices.model.book, float(snapped(np.array(trade.expiry)))
        currency, rank = book.payment_currency(trade), {"max": 1.0, "min": -1.0}.get(trade.basket or "", 0.0)
        legs = [prices.bond(currency, expiry), *(prices.prepaid(name, expiry) for name in names)]
        own = FactorModel(book, factors_for(book, underlyings=names))
        so_far = _covariances(own.at(np.append(np.minimum(prices.times, expiry), expiry)), names, currency, expiry)
        self._basket = _Basket(
            constants=np.stack([leg.constant for leg in legs], axis=1),
            loadings=np.stack([leg.loading for leg in legs], axis=1),
            roots=_roots(so_far[-1] - so_far[:-1]),
            weights=np.array([-trade.strike, *weights]),
            rank=rank,
            sign=trade.sign,
            least=0.0 if trade.optional else -np.inf,
        )
        self._assets, self._points = len(names), RANKED_POINTS if rank else SUM_POINTS

    def draws(self, stream: Stream, first: int, paths: int) -> Floats:
        """(tile, draw, inner point), for the `paths` of a replicate's `stream` from `first`."""
        tiles = range(first // TILE, -(-(first + paths) // TILE))
        draws = np.empty((len(tiles), self._assets, self._points))
        for tile, out in zip(tiles, draws, strict=True):
            scrambling, start = divmod(tile * self._points, MAX_POINTS)
            stream.child(_INNER, scrambling).normals(np.arange(self._assets), start, self._points, out)
        return draws

    def discounted(self, times: Ints, states: Floats, draws: Floats) -> Floats:
        """(len(times), path), from `states` (time, state, path)."""
        values = np.empty((len(times), states.shape[2]))
        _fill_values(self._basket, times, times, states, draws, values)
        return values

    def on_date(self, time: int, states: Floats, draws: Floats) -> Floats:
        """(path,), from one time's `states` (state, path)."""
        values = np.empty((1, states.shape[1]))
        _fill_values(self._basket, np.array([time]), np.array([0]), states[None], draws, values)
        return values.ravel()


class Basket:
    def __init__(self, trade: Payoff, prices: Prices, points: Points) -> None:
        self._quantity, self._european = trade.quantity, EuropeanValues(trade, prices)
        self._live = live_points(points, float(snapped(np.array(trade.expiry))))
        self._times = np.unique(self._live.time)

    def add(self, block: Block, values: Floats) -> None:
        draws = self._european.draws(block.stream, block.first, block.size)
        units = self._european.discounted(self._times, block.states, draws) / block.discount()[self._times]
        values[self._live.point] += self._quantity * units[self._live.row]


def _covariances(prices: Prices, names: tuple[str, ...], currency: str, expiry: float) -> Floats:
    """(time, asset, asset): of the logs of the forwards, from today."""
    bond = prices.bond(currency, expiry)
    loadings = np.stack([(prices.prepaid(name, expiry) / bond).loading for name in names], axis=1)
    return loadings @ prices.covariances @ loadings.transpose(0, 2, 1)


def _roots(covariances: Floats) -> Floats:
    """The symmetric roots, turned so that the first draw moves all the assets together.

    Principal components would jump where two are of equal size, and the error would then not cancel between times.
    """
    sizes, axes = np.linalg.eigh(covariances)
    symmetric = (axes * np.sqrt(np.maximum(sizes, 0.0))[:, None, :]) @ axes.transpose(0, 2, 1)
    roots: Floats = symmetric @ scipy.linalg.helmert(covariances.shape[1], full=True).T
    return roots


@kernel
def _fill_values(basket: _Basket, times: Ints, layers: Ints, states: Floats, draws: Floats, values: Floats) -> None:
    """`layers` are the places of `times` in `states`."""
    (_, assets, points), paths = draws.shape, states.shape[2]
    amounts, returns = np.empty((1 + assets, paths)), np.empty((assets, points), f32)
    logs, scratch = np.empty(points), np.empty(points, f32)
    for row, time in enumerate(times):
        for leg in range(1 + assets):
            amounts[leg] = basket.constants[time, leg]
            add_rows(basket.loadings[time, leg], states[layers[row]], amounts[leg])
            for path in range(paths):
                amounts[leg, path] = basket.weights[leg] * exp(amounts[leg, path])
        # With no variance left, every inner point is the same.
        settled = not basket.roots[time].any()
        for path in range(paths):
            if settled:
                values[row, path] = _payoff(basket, amounts, path)
                continue
            if path % TILE == 0:
                _fill_returns(basket.roots[time], draws[path // TILE], logs, returns)
            values[row, path] = _mean_payoff(amounts, path, returns, basket.rank, basket.sign, basket.least, scratch)


@kernel
def _payoff(basket: _Basket, amounts: Floats, path: int) -> float:
    assets = amounts[1:, path]
    level = assets.max() if basket.rank > 0 else assets.min() if basket.rank < 0 else assets.sum()
    payoff: float = max(basket.sign * (level + amounts[0, path]), basket.least)
    return payoff


@streaming_kernel
def _fill_returns(root: Floats, draws: Floats, logs: Floats, returns: Singles) -> None:
    for asset in range(len(returns)):
        logs[:] = 0.0
        add_rows(root[asset], draws, logs)
        total = 0.0
        for point in range(len(logs)):
            logs[point] = exp(logs[point])
            total += logs[point]
        scale = len(logs) / total
        for point in range(len(logs)):
            returns[asset, point] = scale * logs[point]


@kernel
def _mean_payoff(
    amounts: Floats, path: int, returns: Singles, rank: float, sign: float, least: float, level: Singles
) -> float:
    """In single precision, which doubles the vector width. A min is minus the max of the negatives."""
    assets, points = returns.shape
    turn = -1.0 if rank < 0 else 1.0
    amount = f32(turn * amounts[1, path])
    for point in range(points):
        level[point] = amount * returns[0, point]
    for asset in range(1, assets):
        amount = f32(turn * amounts[1 + asset, path])
        if rank == 0:
            for point in range(points):
                level[point] += amount * returns[asset, point]
        else:
            for point in range(points):
                other = amount * returns[asset, point]
                level[point] = other if other > level[point] else level[point]
    total, slope, strike, floor = f32(0), f32(sign * turn), f32(sign * amounts[0, path]), f32(least)
    for point in range(points):
        payoff = slope * level[point] + strike
        total += floor if payoff < floor else payoff
    return float(total / points)
