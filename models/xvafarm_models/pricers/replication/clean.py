"""A claim's clean value and its hedge, on any path at any time. Options follow Margrabe (1978)."""

import math

import numpy as np

from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.vector_math import exp, ndtr
from xvafarm_models.pricers.replication.claim import Claim


class Clean:
    """The tables that do not depend on the path."""

    def __init__(self, claim: Claim) -> None:
        self.claim = claim
        options, flows, loadings = claim.options, claim.flows, claim.loadings
        market = claim.book.market
        terms = [(market.assets.get(name) or market.fx[name]).volatility for name in claim.stocks]
        tenors = [time for term in terms if isinstance(term, dict) for time in term if time < claim.horizon]
        self.knots = np.unique([0.0, *tenors, max(claim.horizon, 1e-9)])
        self.totals = loadings @ claim.dynamics.covariances(self.knots) @ loadings.T
        """(knot, stock or cash, the same): the covariance of ln M, which is linear between knots."""
        first, second = options.pairs.T
        self._pair_totals = (
            self.totals[:, first, first] + self.totals[:, second, second] - 2 * self.totals[:, first, second]
        )
        piece, share = self._place(options.times)
        totals = self._pair_totals[piece, options.kinds], self._pair_totals[piece + 1, options.kinds]
        variances = totals[0] + share * (totals[1] - totals[0])
        self.legs = np.column_stack([options.times, options.sizes, options.gets, options.gives, variances])
        self._flows = np.zeros((len(loadings), len(flows.times) + 1))
        self._flows[flows.stocks, np.arange(len(flows.times))] = flows.amounts

    def covariances(self, times: Floats) -> Floats:
        return self._between(self.totals, times)

    def variances(self, times: Floats) -> Floats:
        """(time, stock or cash): of ln M."""
        return self._between(np.diagonal(self.totals, axis1=1, axis2=2), times)

    def pair_variances(self, times: Floats) -> Floats:
        """(time, pair): of the log of the ratio that the pair's options are on."""
        return self._between(self._pair_totals, times)

    def flows_after(self, times: Floats, *, dated: bool = False) -> Floats:
        """(time, stock or cash): the amounts still to be paid; with `dated`, each times its date."""
        flows = self._flows * np.append(self.claim.flows.times, 0.0) if dated else self._flows
        totals = np.cumsum(flows[:, ::-1], axis=1)[:, ::-1]
        return np.ascontiguousarray(totals.T[np.searchsorted(self.claim.flows.times, times, side="right")])

    def holdings(self, times: Floats, logs: Floats) -> Floats:
        """(stock or cash, path): the amounts that replicate the claim, given ln M. They sum to its value."""
        levels, options = np.exp(logs), self.claim.options
        holdings = np.ascontiguousarray(self.flows_after(times).T * levels)
        spent = np.ascontiguousarray(self.pair_variances(times).T)
        unused = np.zeros_like(spent), np.zeros_like(levels)
        add_options(self.legs, options.kinds, options.pairs, times, spent, logs, levels, holdings, *unused)
        return holdings

    def today(self) -> Floats:
        """`holdings` now, after today's payments."""
        return self.holdings(np.zeros(1), np.zeros((len(self._flows), 1)))[:, 0]

    def _place(self, times: Floats) -> tuple[Ints, Floats]:
        piece = np.searchsorted(self.knots[1:-1], times)
        return piece, (times - self.knots[piece]) / np.diff(self.knots)[piece]

    def _between(self, table: Floats, times: Floats) -> Floats:
        piece, share = self._place(times)
        values: Floats = table[piece] + share.reshape(-1, *[1] * (table.ndim - 1)) * np.diff(table, axis=0)[piece]
        return values


@kernel
def add_options(
    legs: Floats,
    kinds: Ints,
    pairs: Ints,
    times: Floats,
    spent: Floats,
    logs: Floats,
    levels: Floats,
    holdings: Floats,
    gammas: Floats,
    lives: Floats,
) -> None:
    """Adds the options alive at each path's time. `spent` (pair, path) is the variance that has passed by then.

    `gammas` (pair, path) gets the convexity in the log of the pair's ratio, and `lives` (stock, path) each option's
    value times the years it has left.
    """
    paths, earliest = len(times), math.inf
    for path in range(paths):
        earliest = min(earliest, times[path])
    got, given, bend = np.empty(paths), np.empty(paths), np.empty(paths)
    for leg in range(len(legs)):
        expiry, size, gets, gives, variance = legs[leg, 0], legs[leg, 1], legs[leg, 2], legs[leg, 3], legs[leg, 4]
        if expiry <= earliest:
            continue
        kind, moneyness = kinds[leg], math.log(gets / gives)
        i, j = pairs[kind, 0], pairs[kind, 1]
        for path in range(paths):
            deviation = math.sqrt(max(variance - spent[kind, path], 1e-30))
            inverse = 1 / deviation
            d1 = (moneyness + logs[i, path] - logs[j, path]) * inverse + 0.5 * deviation
            alive = size if times[path] < expiry else 0.0
            got[path], given[path] = alive * gets * ndtr(d1), alive * gives * ndtr(d1 - deviation)
            bend[path] = alive * gets * exp(-0.5 * d1 * d1) * (inverse if deviation > 1e-8 else 0.0)
        owner = min(i, j)
        for path in range(paths):
            holdings[i, path] += got[path] * levels[i, path]
        for path in range(paths):
            holdings[j, path] -= given[path] * levels[j, path]
        for path in range(paths):
            gammas[kind, path] += bend[path] * levels[i, path] * (1 / math.sqrt(2 * math.pi))
        for path in range(paths):
            lives[owner, path] += (expiry - times[path]) * (got[path] * levels[i, path] - given[path] * levels[j, path])
