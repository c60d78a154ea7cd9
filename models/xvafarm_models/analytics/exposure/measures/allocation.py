"""Euler allocation: on each path a trade takes its own value, less its share of the collateral.

Each adjustment is then linear in the trades' values at the points, so one set of weights serves every trade.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from xvafarm_models.analytics.exposure.collateral import Collateral
from xvafarm_models.analytics.exposure.measures.adjustments import ADJUSTMENTS
from xvafarm_models.analytics.exposure.measures.sums import (
    HELD,
    LOSS,
    NEGATIVE,
    POSITIVE,
    POSTED,
    STRUCTURAL_MEASURES,
    SURVIVING,
)
from xvafarm_models.analytics.exposure.measures.wrong_way import StructuralDefault
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.trades import size_of, snapped
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.valuation import Valuer
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel

_MOST_LEVERAGE = 4.0
"""Sharing by value divides by the set's value. Where both the balance (an independent amount, say) and the trades'
gross value are over this many times that, the shares would not converge, and go by notional instead."""
_MOST_DIGITS = 1e4
"""Beyond this ratio of a balance to a value, the trades' rounding errors would show in their shares."""


class Allocation:
    def __init__(self, netting_set: NettingSet, valuer: Valuer) -> None:
        self._set, line = netting_set, netting_set.timeline
        self._valuations = [valuer.of([name]) for name in netting_set.trades]
        trades = netting_set.trades.values()
        sizes = np.array([size_of(netting_set.book, trade) + 1e-300 for trade in trades])
        ends = np.minimum(snapped(np.array([trade.expiry for trade in trades])), netting_set.life)
        live = sizes[:, None] * (
            ends[:, None] > np.minimum(line.points.cut[line.value_point], ends.max(initial=0) - 1e-9)
        )
        self._by_notional = live / live.sum(axis=0)
        # A swap's last date is rounded to a day, which may be after its expiry.
        self._point_counts = np.searchsorted(line.points.at, ends + 1 / DAYS_A_YEAR).tolist()
        self._on_measures = np.zeros((len(line), len(ADJUSTMENTS), STRUCTURAL_MEASURES))
        self._on_measures[:, :, : netting_set.weights.shape[1]] = netting_set.weights.transpose(2, 0, 1)

    def add(
        self,
        block: Block,
        values: Floats,
        collateral: Collateral,
        default: StructuralDefault | None,
        regressed: Mapping[str, Floats],
        paths: slice,
        sums: Floats,
    ) -> None:
        """Add to `sums` (trade, 1 + adjustment): the clean price first. `paths` is the block's part of `regressed`."""
        csa, line = self._set.agreement.csa, self._set.timeline
        gross = np.full_like(values, np.inf)
        if csa and (csa.independent_amount or csa.initial_balance):  # Any other balance is within the set's value.
            gross.fill(0.0)
            for own in self._each_trade(block, regressed, paths):
                gross[: len(own)] += np.abs(own)
        discount = block.discount()[line.time]
        alive, lost = (default.alive, default.lost) if default else (discount, discount)
        weights, unshared = np.zeros((len(ADJUSTMENTS), *values.shape)), np.zeros((len(ADJUSTMENTS), len(line)))
        margin = (csa is not None, collateral.balances, collateral.sources, gross)
        _weigh(self._on_measures, line.value_point, values, discount, alive, lost, *margin, weights, unshared)
        sums[:, 1:] += self._by_notional @ unshared.T
        for row, own in enumerate(self._each_trade(block, regressed, paths)):
            sums[row, 0] += own[0].sum()
            sums[row, 1:] += weights.reshape(len(weights), -1)[:, : own.size] @ own.ravel()

    def _each_trade(self, block: Block, regressed: Mapping[str, Floats], paths: slice) -> Iterator[Floats]:
        """Its values (point, path) up to its last point, in one array that the next overwrites."""
        times = self._set.timeline.points.time
        space = np.empty((len(times), block.size))
        for name, valuation, count in zip(self._set.trades, self._valuations, self._point_counts, strict=True):
            if (discounted := regressed.get(name)) is None:
                valuation.fill(block, space[:count])
                yield space[:count]
            else:
                yield discounted[:, paths] / block.discount()[times[: len(discounted)]]


@kernel
def _weigh(
    on_measures: Floats,
    point: Ints,
    values: Floats,
    discount: Floats,
    alive: Floats,
    lost: Floats,
    margined: bool,
    balances: Floats,
    sources: Ints,
    gross: Floats,
    weights: Floats,
    unshared: Floats,
) -> None:
    """Add to the weights on values (adjustment, point, path), and to what they cannot share (adjustment, node)."""
    paths = values.shape[1]
    ratios, rest, on_value, on_balance = np.zeros(paths), np.zeros(paths), np.empty(paths), np.empty(paths)
    for node in range(len(point)):
        value, balance, source = values[point[node]], balances[node], sources[node]
        for path in range(paths if margined else 0):
            setting, size = values[source[path], path], abs(balance[path])
            limit = _MOST_LEVERAGE * abs(setting)
            shared = size < limit or (gross[source[path], path] < limit and size < _MOST_DIGITS * limit)
            ratios[path], rest[path] = (balance[path] / setting, 0.0) if shared else (0.0, balance[path])
        for adjustment in range(len(weights)):
            w, out = on_measures[node, adjustment], weights[adjustment]
            for path in range(paths):
                factor, surviving = discount[node, path], alive[node, path]
                positive = w[POSITIVE] * factor + w[SURVIVING + POSITIVE] * surviving + w[LOSS] * lost[node, path]
                negative = w[NEGATIVE] * factor + w[SURVIVING + NEGATIVE] * surviving
                on_value[path] = positive * (value[path] > balance[path]) - negative * (value[path] < balance[path])
            for path in range(paths):
                out[point[node], path] += on_value[path]
            if margined:
                total = 0.0
                for path in range(paths):
                    factor, surviving = discount[node, path], alive[node, path]
                    held = (w[HELD] * factor + w[SURVIVING + HELD] * surviving) * (balance[path] > 0.0)
                    posted = (w[POSTED] * factor + w[SURVIVING + POSTED] * surviving) * (balance[path] < 0.0)
                    on_balance[path] = held - posted - on_value[path]
                    total += on_balance[path] * rest[path]
                unshared[adjustment, node] += total
                for path in range(paths):
                    out[source[path], path] += on_balance[path] * ratios[path]
