"""Euler allocation: on each path a trade takes its own value, less its share of the collateral.

Each adjustment is then linear in the trades' values at the points, so one set of weights serves every trade.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from xvafarm_models.arrays import Floats
from xvafarm_models.exposure.adjustments import ADJUSTMENTS
from xvafarm_models.exposure.block import Block
from xvafarm_models.exposure.collateral import Collateral
from xvafarm_models.exposure.measures import HELD, LOSS, NEGATIVE, POSITIVE, POSTED, SURVIVING
from xvafarm_models.exposure.netting_set import NettingSet
from xvafarm_models.exposure.trades import size_of, snapped
from xvafarm_models.exposure.valuation import Valuer
from xvafarm_models.exposure.wrong_way import StructuralDefault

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
        csa, gross = self._set.agreement.csa, None
        if csa and (csa.independent_amount or csa.initial_balance):  # Any other balance is within the set's value.
            gross = sum(map(np.abs, self._each_trade(block, regressed, paths)), np.zeros_like(values))
        weights, unshared = self._weights(block, values, gross, collateral, default)
        sums[:, 1:] += self._by_notional @ unshared.T
        for row, own in enumerate(self._each_trade(block, regressed, paths)):
            sums[row, 0] += own[0].sum()
            sums[row, 1:] += weights @ own.ravel()

    def _each_trade(self, block: Block, regressed: Mapping[str, Floats], paths: slice) -> Iterator[Floats]:
        """Its values (point, path), in one array that the next overwrites."""
        times = self._set.timeline.points.time
        own = np.empty((len(times), block.size))
        for name, valuation in zip(self._set.trades, self._valuations, strict=True):
            valuation.fill(block, own)
            if (discounted := regressed.get(name)) is not None:
                own[: len(discounted)] = discounted[:, paths] / block.discount()[times[: len(discounted)]]
            yield own

    def _weights(
        self,
        block: Block,
        values: Floats,
        gross: Floats | None,
        collateral: Collateral,
        default: StructuralDefault | None,
    ) -> tuple[Floats, Floats]:
        """On a trade's values (adjustment, point and path); and what values cannot share (adjustment, node)."""
        line, weights, balances = self._set.timeline, self._set.weights[..., None], collateral.balances
        exposures, discount = values[line.value_point] - balances, block.discount()[line.time]

        def weight(measure: int) -> Floats:
            total: Floats = weights[:, measure] * discount
            if default:
                total += weights[:, SURVIVING + measure] * default.alive
                total += weights[:, LOSS] * default.lost * (measure == POSITIVE)
            return total

        on_values = weight(POSITIVE) * (exposures > 0) - weight(NEGATIVE) * (exposures < 0)
        places, amounts = [line.value_point[:, None] * block.size + np.arange(block.size)], [on_values]
        unshared = np.zeros(on_values.shape[:2])
        if self._set.agreement.csa:
            on_balances = weight(HELD) * (balances > 0) - weight(POSTED) * (balances < 0) - on_values
            places.append(collateral.sources * block.size + np.arange(block.size))
            setting = values.ravel()[places[-1]]
            limit = _MOST_LEVERAGE * np.abs(setting)
            shared = np.abs(balances) < limit
            if gross is not None:
                shared |= (gross.ravel()[places[-1]] < limit) & (np.abs(balances) < _MOST_DIGITS * limit)
            amounts.append(on_balances * np.divide(balances, setting, out=np.zeros_like(setting), where=shared))
            unshared = (on_balances * (balances * ~shared)).sum(axis=2)
        place, amount = np.concatenate(places).ravel(), np.concatenate(amounts, axis=1).reshape(len(ADJUSTMENTS), -1)
        return np.array([np.bincount(place, row, values.size) for row in amount]), unshared
