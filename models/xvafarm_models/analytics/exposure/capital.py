"""The capital K at each node of a path, for KVA. `pricers/basel` has the rules.

    K = EAD × (8% × risk weight) + 0.65 × 0.5 × SCVA

The second term is what a set adds to the CVA capital of a book that is far larger. The collateral in EAD is what the
agreement calls for on V at once, plus the initial margin that we hold: the add-on already covers the margin period.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.collateral import CallTerms, call, call_terms
from xvafarm_models.analytics.exposure.margin.amounts import InitialMargin
from xvafarm_models.analytics.exposure.measures.sums import CAPITAL, EXPECTED_CAPITAL, add_amounts
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.scenes import Scenes
from xvafarm_models.analytics.exposure.values.valuation import Valuer
from xvafarm_models.book.parties import Csa
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import streaming_kernel
from xvafarm_models.numerics.groups import take
from xvafarm_models.pricers.basel import capital as basel
from xvafarm_models.pricers.basel.add_on import MARGINED, UNMARGINED, AddOns, margined_maturity_factors, terms_of
from xvafarm_models.pricers.basel.capital import discounted_maturity, exposure_at_default
from xvafarm_models.pricers.basel.holdings import Pairs, Trades
from xvafarm_models.pricers.basel.maturity import Maturities
from xvafarm_models.pricers.basel.parameters import CVA_CORRELATION, CVA_DISCOUNT_SCALAR
from xvafarm_models.pricers.basel.positions import Positions
from xvafarm_models.pricers.basel.scene import Moments

_MOST_VARYING, _MOST_PAIRS = 512, 2**19
"""In one stretch of rows. The first bounds the arrays of a block, and the second those of the set-up."""


class _Rates(NamedTuple):
    uncalled: float
    default_weight: float
    cva_weight: float


class _Stretch(NamedTuple):
    rows: slice
    add_ons: AddOns
    maturities: Maturities


class Capital:
    """A *row* here is a point that some node values, before the last payment is gone."""

    def __init__(self, netting_set: NettingSet, valuer: Valuer) -> None:
        book, self._line, csa = netting_set.book, netting_set.timeline, netting_set.agreement.csa
        points, party = self._line.points, book.counterparties[netting_set.agreement.counterparty]
        valued = np.unique(self._line.value_point)
        self._point = valued[points.cut[valued] < netting_set.life]
        self._row = np.searchsorted(self._point, self._line.value_point)
        """(node,): one past the last row, where K is 0, once the set has run off."""
        self._terms, self._margin_csa = call_terms(csa or Csa(fraction=0.0)), csa if basel.is_margined(csa) else None
        self._rates = _Rates(
            basel.uncalled(self._margin_csa) if self._margin_csa else 0.0,
            basel.default_weight(party),
            CVA_DISCOUNT_SCALAR * CVA_CORRELATION * basel.cva_weight(party),
        )
        self._trades = Trades(book, [*netting_set.products.values()], netting_set.cash_flows, float(points.at[-1]) + 1)
        self._scenes = Scenes(netting_set, valuer, self._trades)
        moments = Moments(points.time[self._point], points.at[self._point], points.cut[self._point])
        self._stretches = [self._stretch(moments, rows) for rows in _stretches(self._trades.portfolio.risks, moments)]
        self._amounts = np.zeros((0, 0))

    def add(
        self, block: Block, values: Floats, margin: InitialMargin | None, alive: Floats | None, sums: Floats
    ) -> None:
        """Add to `sums` (measure, node). `alive` (node, path) is that of a structural default."""
        if self._amounts.shape[1] != block.size:
            self._amounts = np.zeros((len(self._point) + 1, block.size))
        scene, held = self._scenes.of(block), margin.amounts if margin and margin.terms.held else np.empty((0, 0))
        for rows, add_ons, maturities in self._stretches:
            basis = (add_ons.on_paths(scene), maturities.on_paths(scene))
            _fill_capital(self._terms, self._rates, self._point[rows], values, held, *basis, self._amounts[rows])
        time, discount = (self._line.time, block.discount()) if alive is None else (np.arange(len(alive)), alive)
        add_amounts(time, self._row, self._amounts, discount, sums[CAPITAL], sums[EXPECTED_CAPITAL])

    def _stretch(self, every: Moments, rows: slice) -> _Stretch:
        trades, moments, factors = self._trades, Moments(every.time[rows], every.at[rows], every.cut[rows]), None
        if self._margin_csa:
            ends = np.sort([product.end for product in trades.products])
            factors = margined_maturity_factors(self._margin_csa, len(ends) - np.searchsorted(ends, moments.cut))
        risks, sizes = (_alive(positions, moments) for positions in (trades.portfolio.risks, trades.portfolio.sizes))
        add_ons = AddOns(trades, moments, risks, terms_of(trades, moments, risks, factors))
        return _Stretch(rows, add_ons, Maturities(trades, moments, sizes))


def _alive(positions: Positions, moments: Moments) -> Pairs:
    row, position = np.nonzero((positions.since < moments.cut[:, None]) & (moments.cut[:, None] < positions.until))
    return Pairs(row, take(positions, position))


def _stretches(positions: Positions, moments: Moments) -> Iterator[slice]:
    varying = take(positions, Pairs(positions.product, positions).varies)
    begun, ended = (np.searchsorted(np.sort(times), moments.cut) for times in (varying.since, varying.until))
    loads = np.cumsum(np.maximum((begun - ended) / _MOST_VARYING, len(positions.product) / _MOST_PAIRS))
    edges = [*np.unique(loads.astype(np.int64), return_index=True)[1].tolist(), len(loads)]
    return map(slice, edges, edges[1:])


@streaming_kernel
def _fill_capital(
    terms: CallTerms,
    rates: _Rates,
    point: Ints,
    values: Floats,
    held: Floats,
    add_ons: Floats,
    maturities: Floats,
    capital: Floats,
) -> None:
    """`held` is the initial margin (point, path), or empty. `maturities` may have one column for all paths."""
    paths = values.shape[1]
    surplus, no_margin = np.empty(paths), np.zeros(paths)
    for row in range(len(point)):
        value, margin, out = values[point[row]], held[point[row]] if len(held) else no_margin, capital[row]
        for path in range(paths):
            surplus[path] = value[path] - call(terms, value[path]) - margin[path]
        for path in range(paths):
            out[path] = exposure_at_default(surplus[path], 0.0, add_ons[UNMARGINED, row, path])
        for path in range(paths if len(add_ons) > MARGINED else 0):
            least = rates.uncalled - margin[path]
            out[path] = min(out[path], exposure_at_default(surplus[path], least, add_ons[MARGINED, row, path]))
        if maturities.shape[1] == paths:
            for path in range(paths):
                out[path] *= rates.default_weight + rates.cva_weight * discounted_maturity(maturities[row, path])
        else:
            weight = rates.default_weight + rates.cva_weight * discounted_maturity(maturities[row, 0])
            for path in range(paths):
                out[path] *= weight
