"""Wrong-way risk: the counterparty defaults on the first date when its simulated assets A are below a barrier L.

L is its liabilities, plus our exposure X where the boundary counts the claim. We then lose X (1 - (1 - cost) A / L).
Reference: Klein and Inglis (2001), as extended by Sturn (2018).
"""

import numpy as np

from xvafarm_models.analytics.exposure.measures.sums import LOSS, POSITIVE, SURVIVING, add_measures
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.pricers.default_barrier import counts_claim, liabilities_move


class StructuralDefault:
    """After `add`, both (node, path) and discounted: `lost`, the share of exposure lost, and `alive`."""

    def __init__(self, netting_set: NettingSet, paths: int) -> None:
        party, settings, timeline = netting_set.agreement.counterparty, netting_set.settings, netting_set.timeline
        sheet = netting_set.book.party(party).balance_sheet
        assert sheet is not None
        self._party, self._timeline, self._recovered = party, timeline, 1 - sheet.default_cost
        self._claim = float(counts_claim(settings.boundary))
        self._fixed_debt = np.full((timeline.time[-1] + 1, paths), sheet.liabilities)
        self._moving_debt = liabilities_move(settings.boundary)
        self._checked = np.zeros(len(timeline), dtype=bool)
        self._checked[timeline.closing[np.isin(timeline.dates, netting_set.layout.default_dates)]] = (
            settings.boundary != "none"
        )
        # The node that ends an interval is weighed by survival through it, and so before its own date's check.
        self._ends = np.zeros(len(timeline), dtype=bool)
        self._ends[timeline.closing if settings.integration == "trapezoid" else timeline.reported] = True
        self.lost, self.alive = np.empty((2, len(timeline), paths))

    def add(self, block: Block, values: Floats, amounts: Floats, balances: Floats, sums: Floats) -> None:
        line, nodes = self._timeline, np.arange(len(self._timeline))
        debt = block.balance(self._party, "liabilities") if self._moving_debt else self._fixed_debt
        exposures = values[line.value_point] - balances
        sheet = (block.balance(self._party, "assets"), debt, self._claim, self._recovered)
        _default(line.time, self._checked, self._ends, exposures, *sheet, block.discount(), self.lost, self.alive)
        scratch = np.zeros((2, *sums.shape))
        add_measures(nodes, line.value_point, values, amounts, balances, self.lost, scratch[0])
        add_measures(nodes, line.value_point, values, amounts, balances, self.alive, scratch[1])
        sums[LOSS] += scratch[0, POSITIVE]
        sums[SURVIVING:] += scratch[1, : len(sums) - SURVIVING]


@kernel
def _default(
    time: Ints,
    checked: Bools,
    ends: Bools,
    exposures: Floats,
    assets: Floats,
    debt: Floats,
    claim: float,
    recovered: float,
    discount: Floats,
    lost: Floats,
    alive: Floats,
) -> None:
    paths = exposures.shape[1]
    before, after = np.ones(paths), np.ones(paths)
    for node in range(len(time)):
        now, check = time[node], checked[node]
        if node and now != time[node - 1]:
            for path in range(paths):
                before[path] = after[path]
        for path in range(paths):
            cover = assets[now, path] / (debt[now, path] + claim * max(exposures[node, path], 0.0))
            fails = check and cover < 1.0
            lost[node, path] = after[path] * discount[now, path] * (1.0 - recovered * cover) if fails else 0.0
            after[path] = 0.0 if fails else after[path]
        survival = before if ends[node] else after
        for path in range(paths):
            alive[node, path] = survival[path] * discount[now, path]
