"""A chunk's work: stream blocks of paths through valuation, collateral and default, keeping only sums.

A *block* is a run of one replicate's paths that fits the cache. Each goes through these steps:

    states (time, state, path)  →  values V (point, path)  →  balances C (node, path)  →  sums (measure, node)

`dates/timeline.py` defines points and nodes, and `measures/sums.py` the measures.
"""

import numpy as np
from numpy.typing import NDArray

from xvafarm_models.analytics.exposure.buckets.adjoint import Adjoint
from xvafarm_models.analytics.exposure.buckets.planning import Buckets
from xvafarm_models.analytics.exposure.capital import Capital
from xvafarm_models.analytics.exposure.collateral import Collateral
from xvafarm_models.analytics.exposure.margin.amounts import InitialMargin
from xvafarm_models.analytics.exposure.measures import quantiles
from xvafarm_models.analytics.exposure.measures.allocation import Allocation
from xvafarm_models.analytics.exposure.measures.sums import (
    ALL_MEASURES,
    DISCOUNTED,
    LOSS,
    SIGNS_IN_VALUE,
    add_discounted,
    add_measures,
    keep_exposures,
)
from xvafarm_models.analytics.exposure.measures.wrong_way import StructuralDefault
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.settings import ExposureSettings
from xvafarm_models.analytics.exposure.values.baskets import TILE
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.valuation import Valuation, Valuer
from xvafarm_models.jobs.contract import Work
from xvafarm_models.jobs.rounds import SAMPLE, stream_of
from xvafarm_models.market.factor_model import FactorModel
from xvafarm_models.numerics.arrays import Arrays
from xvafarm_models.numerics.paths import Core, Paths

_BLOCK_VALUES = 2**17
_REGRESSED_BLOCK_VALUES = 2**23
"""Regression steps through dates in Python, so it gains more from a long block than from the cache."""
_LARGEST_BLOCK = 512


class _Space:
    """The arrays that every block of a chunk reuses."""

    def __init__(self, netting_set: NettingSet, valuation: Valuation, block: Block, states: int) -> None:
        line, has_margin = netting_set.timeline, netting_set.agreement.initial_margin is not None
        self.block = block
        self.states = np.zeros((len(netting_set.times), states, block.size))
        self.values = np.empty((len(line.points), block.size))
        self.collateral = Collateral(netting_set.agreement.csa, line, block.size)
        self.margin = InitialMargin(netting_set, valuation, block, states) if has_margin else None
        self.cover = self.margin.ceilings if self.margin else self.collateral.balances
        """(node, path): all that we hold against their default."""
        self.default = StructuralDefault(netting_set, block.size) if netting_set.structural else None
        self.exposures = np.empty((len(netting_set.pfe_nodes), block.replicate_paths), np.float32)
        """(V - cover)⁺ on all of a replicate's paths, for its quantiles."""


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
        self._capital = Capital(netting_set, valuer) if work.settings.kva else None
        buckets = Buckets.from_json(layout.buckets) if layout.buckets and work.settings.buckets else None
        self._adjoint = (
            Adjoint(netting_set, self._prices, valuer.past, buckets.groups) if buckets and buckets.by_adjoint else None
        )

    def sample(self, replicates: range, paths: int) -> Arrays:
        """One row for each replicate of `paths` paths. All but `windows` are means over its paths.

        measures    (measure, node)
        squares     (measure, node): of the discounted measures and the loss
        control     (node,): D V of the trades whose mean is known
        clean       today's value
        allocated   (trade, 1 + adjustment)
        gradient    (adjustment, parameter), for sensitivities by quote
        windows     (PFE node, rank): the order statistics near the quantile
        """
        block = Block(self._prices, self._paths.active, self._block_size(paths), paths)
        space = _Space(self._set, self._valuation, block, self._paths.size)
        sums = self._empty_sums(len(replicates))
        windows = [
            self._sample_replicate(replicate, space, {name: array[row, ...] for name, array in sums.items()})
            for row, replicate in enumerate(replicates)
        ]
        if self._valuation.is_all_known:
            sums["control"] = SIGNS_IN_VALUE @ sums["measures"][:, : len(DISCOUNTED)]
        for total in sums.values():
            total /= paths
        return sums | {"windows": np.stack(windows)}

    def _block_size(self, paths: int) -> int:
        room = _REGRESSED_BLOCK_VALUES if "regression" in self._set.methods.values() else _BLOCK_VALUES
        values_a_path = int(self._paths.active.sum() + len(self._set.timeline.points))
        power_of_two = 1 << max((room // values_a_path).bit_length() - 1, 0)
        return min(max(power_of_two, TILE), _LARGEST_BLOCK, paths)

    def _sample_replicate(self, replicate: int, space: _Space, sums: Arrays) -> NDArray[np.float32]:
        """Add its paths to `sums`, and return its windows."""
        stream, block = stream_of(self._set.work, SAMPLE, replicate), space.block
        for first in range(0, block.replicate_paths, block.size):
            block.move_to(self._paths.states(stream, first, block.size, space.states), stream, first)
            self._value(space, sums)
            space.collateral.update(space.values)
            if space.margin:
                space.margin.update(space.collateral.balances)
            self._measure(space, sums)
        if self._adjoint:
            sums["gradient"] += self._adjoint.gradient(sums["measures"])
        return quantiles.order_statistics(space.exposures, self._set.settings.pfe_quantile)

    def _empty_sums(self, replicates: int) -> Arrays:
        adjustments, measures, nodes = self._set.weights.shape
        trades = len(self._set.products) if self._allocation else 0
        return {
            "measures": np.zeros((replicates, measures, nodes)),
            "squares": np.zeros((replicates, measures if measures == ALL_MEASURES else LOSS + 1, nodes)),
            "control": np.zeros((replicates, nodes)),
            "clean": np.zeros(replicates),
            "gradient": np.zeros((replicates, adjustments, self._adjoint.size if self._adjoint else 0)),
            "allocated": np.zeros((replicates, trades, 1 + len(self._set.metrics.in_xva))),
        }

    def _value(self, space: _Space, sums: Arrays) -> None:
        line, block, values = self._set.timeline, space.block, space.values
        if space.margin:
            space.margin.value(values, None if self._valuation.is_all_known else sums["control"])
        else:
            self._valuation.fill_known(block, values)
            if not self._valuation.is_all_known:
                add_discounted(line.time, line.value_point, values, block.discount(), sums["control"])
                self._valuation.add_others(block, values)
        sums["clean"] += values[0].sum()

    def _measure(self, space: _Space, sums: Arrays) -> None:
        line, block, values, balances = self._set.timeline, space.block, space.values, space.collateral.balances
        add_measures(line.time, line.value_point, values, balances, block.discount(), sums["measures"], sums["squares"])
        if space.default:
            space.default.add(block, values, balances, space.cover, sums["measures"], sums["squares"])
        alive = space.default.alive if space.default else None
        if space.margin:
            space.margin.add(values, alive, sums["measures"], sums["squares"])
        if self._capital:
            self._capital.add(block, values, space.margin, alive, sums["measures"])
        if self._allocation:
            self._allocation.add(block, values, space.collateral, space.margin, space.default, sums["allocated"])
        if self._adjoint:
            self._adjoint.add(block, values, balances)
        keep_exposures(self._set.pfe_nodes, line.value_point, values, space.cover, block.first, space.exposures)
