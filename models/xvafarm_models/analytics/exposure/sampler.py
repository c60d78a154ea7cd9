"""A chunk's work: stream blocks of paths through valuation, collateral and default, keeping only sums."""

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
_POOL_VALUES = 10 * 2**20
_POOL_PATHS = 4096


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

    def sample(self, replicates: range, points: int, fitted: Arrays) -> Arrays:
        """For each replicate: mean `measures`, `clean` price and `allocated` parts, and the PFE's order statistics."""
        netting_set, line, settings = self._set, self._set.timeline, self._set.settings
        per_path = len(netting_set.times) * max(self._paths.size, 1)
        size = min(
            max(_power_of_two(_BLOCK_VALUES // int(self._paths.active.sum() + len(line.points))), 64), 512, points
        )
        block, collateral = (
            Block(self._prices, self._paths.active, size),
            Collateral(netting_set.agreement.csa, line, size),
        )
        default = StructuralDefault(netting_set, size) if netting_set.structural else None
        values, exposures = np.empty((len(line.points), size)), np.empty((len(line.dates), points), np.float32)
        window = quantiles.window(points, settings.pfe_quantile)

        count = len(replicates)
        measures, clean = np.zeros((count, *netting_set.weights.shape[1:])), np.zeros(count)
        allocated = np.zeros((count, len(netting_set.trades) if self._allocation else 0, 1 + len(netting_set.weights)))
        windows = np.empty((count, len(line.dates), window.stop - window.start), np.float32)

        streams = [stream_of(netting_set.work, SAMPLE, replicate) for replicate in replicates]
        blocks = [(row, first) for row in range(count) for first in range(0, points, size)]
        # Regression steps through dates in Python, so it takes several blocks at a time.
        pooled = max(min(_POOL_VALUES // per_path, _POOL_PATHS) // size, 1) if self._regressed else 1
        pool = np.zeros((min(pooled, len(blocks)), len(netting_set.times), self._paths.size, size))
        for start in range(0, len(blocks), pooled):
            group = blocks[start : start + pooled]
            for states, (row, first) in zip(pool, group, strict=False):
                self._paths.states(streams[row], first, size, states)
            regressed, each = self._regress(fitted, pool[: len(group)])
            for place, (row, first) in enumerate(group):
                paths = slice(place * size, (place + 1) * size)
                block.move_to(pool[place], streams[row], first)
                self._valuation.fill(block, values)
                amounts = values
                if regressed is not None:
                    fitted_values, realised = regressed[:, :, paths] / block.discount()[line.points.time]
                    amounts = values + realised
                    values += fitted_values
                clean[row] += amounts[0].sum()
                if netting_set.agreement.csa:
                    amounts = values  # The balance follows the fitted values, and their errors cancel.
                collateral.update(values)
                balances = collateral.balances
                add_measures(line.time, line.value_point, values, amounts, balances, block.discount(), measures[row])
                if default:
                    default.add(block, values, amounts, balances, measures[row])
                if self._allocation:
                    self._allocation.add(block, values, collateral, default, each, paths, allocated[row])
                keep_exposures(line.reported, line.value_point, values, balances, first, exposures)
                if first + size == points:
                    windows[row] = quantiles.order_statistics(exposures, settings.pfe_quantile)
        return {
            "measures": measures / points,
            "clean": clean / points,
            "allocated": allocated / points,
            "windows": windows,
        }

    def _regress(self, fitted: Arrays, pool: Floats) -> tuple[Floats | None, dict[str, Floats]]:
        """The regressed trades' discounted values and amounts (2, point, path); and each one's, for allocation."""
        if not self._regressed:
            return None, {}
        total, each = np.zeros((2, len(self._set.timeline.points), len(pool) * pool.shape[3])), {}
        for name, trade in self._regressed.items():
            own = np.zeros_like(total) if self._allocation else total
            trade.add(fitted, self._prices.model, pool, own)
            if self._allocation:
                total += own
                each[name] = own[0 if self._set.agreement.csa else 1, : trade.points].copy()
                each[name][0] = own[1, 0]  # Only the clean price reads point 0.
        return total, each


def _power_of_two(most: int) -> int:
    return 1 << max(most.bit_length() - 1, 0)
