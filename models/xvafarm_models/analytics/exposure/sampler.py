"""A chunk's work: stream blocks of paths through valuation, collateral and default, keeping only sums.

A *block* is a run of one replicate's paths that fits the cache. Each goes through these steps:

    states (time, state, path)  →  values V (point, path)  →  balances C (node, path)  →  sums (measure, node)

`dates/timeline.py` defines points and nodes, and `measures/sums.py` the measures.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.collateral import Collateral
from xvafarm_models.analytics.exposure.measures import quantiles
from xvafarm_models.analytics.exposure.measures.allocation import Allocation
from xvafarm_models.analytics.exposure.measures.sums import add_measures, keep_exposures
from xvafarm_models.analytics.exposure.measures.wrong_way import StructuralDefault
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.settings import ExposureSettings
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.regression import RegressedTrade
from xvafarm_models.analytics.exposure.values.valuation import Valuer
from xvafarm_models.jobs.contract import Work
from xvafarm_models.jobs.rounds import SAMPLE, stream_of
from xvafarm_models.market.factor_model import FactorModel
from xvafarm_models.numerics.arrays import Arrays, Floats
from xvafarm_models.numerics.paths import Core, Paths

_BLOCK_VALUES = 2**17
_SMALLEST_BLOCK, _LARGEST_BLOCK = 64, 512
_POOL_VALUES = 10 * 2**20
_POOL_PATHS = 4096


class _Regressed(NamedTuple):
    """The trades that need regression, discounted. `values/regression.py` defines values and amounts."""

    total: Floats | None
    """(value or amount, point, path)."""
    each: dict[str, Floats]
    """(point, path), for allocation."""

    def on(self, paths: slice) -> "_Regressed":
        total = None if self.total is None else self.total[:, :, paths]
        return _Regressed(total, {name: own[:, paths] for name, own in self.each.items()})


class _Space:
    """The arrays that every block of a chunk reuses."""

    def __init__(self, netting_set: NettingSet, block: Block, replicate_paths: int) -> None:
        line = netting_set.timeline
        self.block = block
        self.values = np.empty((len(line.points), block.size))
        self.collateral = Collateral(netting_set.agreement.csa, line, block.size)
        self.default = StructuralDefault(netting_set, block.size) if netting_set.structural else None
        self.exposures = np.empty((len(line.dates), replicate_paths), np.float32)
        """(V - C)⁺ on all of a replicate's paths, for its quantiles."""


class Sampler:
    def __init__(self, work: Work[ExposureSettings]) -> None:
        self._set = netting_set = work.prepared(NettingSet)
        layout = netting_set.layout
        model = FactorModel(work.book, layout.factors)
        self._prices = model.at(netting_set.times)
        self._paths = Paths(model, netting_set.times, Core(layout.core_factors, layout.core_times), layout.lives)
        valuer = Valuer(netting_set, self._prices)
        self._valuation = valuer.whole_set
        self._allocation = Allocation(netting_set, valuer) if work.settings.allocate else None
        self._regressed = {name: RegressedTrade(netting_set, name) for name in netting_set.regressed}

    def sample(self, replicates: range, paths: int, fitted: Arrays) -> Arrays:
        """For each replicate of `paths` paths: the mean `measures`, `clean` price and `allocated` parts, and the
        `windows` of order statistics that give the PFE."""
        space = _Space(self._set, Block(self._prices, self._paths.active, self._block_size(paths)), paths)
        sums, windows = self._empty_sums(len(replicates)), []
        for row, regressed in self._blocks(space.block, replicates, paths, fitted):
            self._add_block(space, regressed, sums, row)
            if space.block.first + space.block.size == paths:
                windows.append(quantiles.order_statistics(space.exposures, self._set.settings.pfe_quantile))
        return {name: total / paths for name, total in sums.items()} | {"windows": np.stack(windows)}

    def _block_size(self, paths: int) -> int:
        values_a_path = int(self._paths.active.sum() + len(self._set.timeline.points))
        power_of_two = 1 << max((_BLOCK_VALUES // values_a_path).bit_length() - 1, 0)
        return min(max(power_of_two, _SMALLEST_BLOCK), _LARGEST_BLOCK, paths)

    def _empty_sums(self, replicates: int) -> Arrays:
        adjustments, measures, nodes = self._set.weights.shape
        trades = len(self._set.products) if self._allocation else 0
        return {
            "measures": np.zeros((replicates, measures, nodes)),
            "clean": np.zeros(replicates),
            "allocated": np.zeros((replicates, trades, 1 + adjustments)),
        }

    def _blocks(self, block: Block, replicates: range, paths: int, fitted: Arrays) -> Iterator[tuple[int, _Regressed]]:
        """Move `block` through all the paths. Each time, yield its replicate's row and its regressed trades."""
        streams = [stream_of(self._set.work, SAMPLE, replicate) for replicate in replicates]
        starts = [(row, first) for row in range(len(streams)) for first in range(0, paths, block.size)]
        pooled = min(self._blocks_in_a_pool(block.size), len(starts))
        pool = np.zeros((pooled, len(self._set.times), self._paths.size, block.size))
        for start in range(0, len(starts), pooled):
            group = starts[start : start + pooled]
            for states, (row, first) in zip(pool, group, strict=False):
                self._paths.states(streams[row], first, block.size, states)
            regressed = self._regress(fitted, pool[: len(group)])
            for place, (row, first) in enumerate(group):
                block.move_to(pool[place], streams[row], first)
                yield row, regressed.on(slice(place * block.size, (place + 1) * block.size))

    def _blocks_in_a_pool(self, size: int) -> int:
        """Regression steps through dates in Python, so it takes several blocks at a time."""
        states_a_path = len(self._set.times) * max(self._paths.size, 1)
        return max(min(_POOL_VALUES // states_a_path, _POOL_PATHS) // size, 1) if self._regressed else 1

    def _regress(self, fitted: Arrays, pool: Floats) -> _Regressed:
        if not self._regressed:
            return _Regressed(None, {})
        total, each = np.zeros((2, len(self._set.timeline.points), len(pool) * pool.shape[3])), {}
        for name, trade in self._regressed.items():
            own = np.zeros_like(total) if self._allocation else total
            trade.add(fitted, self._prices.model, pool, own)
            if self._allocation:
                total += own
                each[name] = own[0 if self._set.agreement.csa else 1, : trade.points].copy()
                each[name][0] = own[1, 0]  # Only the clean price reads point 0.
        return _Regressed(total, each)

    def _add_block(self, space: _Space, regressed: _Regressed, sums: Arrays, row: int) -> None:
        line, block, values, balances = self._set.timeline, space.block, space.values, space.collateral.balances
        amounts = self._value(block, regressed, values)
        sums["clean"][row] += amounts[0].sum()
        if self._set.agreement.csa:
            amounts = values  # The balance follows the fitted values, and their errors cancel.
        space.collateral.update(values)
        add_measures(line.time, line.value_point, values, amounts, balances, block.discount(), sums["measures"][row])
        if space.default:
            space.default.add(block, values, amounts, balances, sums["measures"][row])
        if self._allocation:
            self._allocation.add(block, values, space.collateral, space.default, regressed.each, sums["allocated"][row])
        keep_exposures(line.reported, line.value_point, values, balances, block.first, space.exposures)

    def _value(self, block: Block, regressed: _Regressed, values: Floats) -> Floats:
        """Fill in `values`, and return the amounts, which differ from them only by regression."""
        self._valuation.fill(block, values)
        if regressed.total is None:
            return values
        fitted_values, realised = regressed.total / block.discount()[self._set.timeline.points.time]
        amounts: Floats = values + realised
        values += fitted_values
        return amounts
