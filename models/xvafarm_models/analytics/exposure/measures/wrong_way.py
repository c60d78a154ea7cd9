"""Wrong-way risk: the counterparty defaults on the first checked date when its simulated assets are below a barrier.

    A    its assets                       X    our exposure (V - C - IM)⁺, with that date's payments
    L    its liabilities, plus X where the boundary counts the claim

At the first A < L we lose the share 1 - (1 - default_cost) A / L of X.
Reference: Klein and Inglis (2001), as extended by Sturn (2018).
"""

from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.measures.sums import DISCOUNTED, LOSS, POSITIVE, SURVIVORS, add_measures
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.pricers.default_barrier import counts_claim, liabilities_move


class _Rule(NamedTuple):
    time: Ints
    """(node,)."""
    checked: Bools
    """(node,): whether default is checked there."""
    ends_interval: Bools
    """(node,): such a node is weighed by survival through its interval, and so before its own date's check."""
    claim_in_barrier: float
    """1 or 0."""
    recovered: float
    """1 - default_cost."""


class StructuralDefault:
    """For a block of paths. `add` fills `lost` and `alive`, which are (node, path)."""

    def __init__(self, netting_set: NettingSet, paths: int) -> None:
        self._party, self._timeline = netting_set.agreement.counterparty, netting_set.timeline
        sheet = netting_set.book.party(self._party).balance_sheet
        assert sheet is not None
        self._rule = _rule(netting_set, sheet.default_cost)
        self._liabilities_move = liabilities_move(netting_set.settings.boundary)
        self._todays_liabilities = np.full((self._timeline.time[-1] + 1, paths), sheet.liabilities)
        self.lost = np.empty((len(self._timeline), paths))
        """The discount factor times the share of exposure lost: 0 but at the node of default."""
        self.alive = np.empty((len(self._timeline), paths))
        """The discount factor, or 0 after default."""

    def add(self, block: Block, values: Floats, balances: Floats, cover: Floats, sums: Floats, squares: Floats) -> None:
        """Add the loss and the surviving measures to `sums` (measure, node), and the loss to `squares`.

        `cover` (node, path) is the balance plus the initial margin that we hold.
        """
        point, nodes = self._timeline.value_point, np.arange(len(self._timeline))
        assets = block.balance(self._party, "assets")
        liabilities = block.balance(self._party, "liabilities") if self._liabilities_move else self._todays_liabilities
        _default(self._rule, values[point] - cover, assets, liabilities, block.discount(), self.lost, self.alive)
        at_default, squares_at_default, surviving, unused = np.zeros((4, *sums.shape))
        add_measures(nodes, point, values, cover, self.lost, at_default, squares_at_default)
        add_measures(nodes, point, values, balances, self.alive, surviving, unused)
        sums[LOSS] += at_default[POSITIVE]
        squares[LOSS] += squares_at_default[POSITIVE]
        sums[SURVIVORS] += surviving[: len(DISCOUNTED)]


def _rule(netting_set: NettingSet, default_cost: float) -> _Rule:
    settings, timeline = netting_set.settings, netting_set.timeline
    checked, ends_interval = np.zeros((2, len(timeline)), dtype=bool)
    checked[timeline.closing[np.isin(timeline.dates, netting_set.layout.default_dates)]] = settings.boundary != "none"
    ends_interval[timeline.closing if settings.integration == "trapezoid" else timeline.reported] = True
    return _Rule(timeline.time, checked, ends_interval, float(counts_claim(settings.boundary)), 1 - default_cost)


@kernel
def _default(
    rule: _Rule, exposures: Floats, assets: Floats, liabilities: Floats, discount: Floats, lost: Floats, alive: Floats
) -> None:
    """`exposures` are V - C (node, path). `assets`, `liabilities` and `discount` are (time, path)."""
    paths = exposures.shape[1]
    before_check, after_check = np.ones(paths), np.ones(paths)  # 1 where the path survives.
    for node in range(len(rule.time)):
        now, checked = rule.time[node], rule.checked[node]
        if node and now != rule.time[node - 1]:
            for path in range(paths):
                before_check[path] = after_check[path]
        for path in range(paths):
            barrier = liabilities[now, path] + rule.claim_in_barrier * max(exposures[node, path], 0.0)
            cover = assets[now, path] / barrier
            fails = checked and cover < 1.0
            loss = after_check[path] * discount[now, path] * (1.0 - rule.recovered * cover)
            lost[node, path] = loss if fails else 0.0
            after_check[path] = 0.0 if fails else after_check[path]
        survival = before_check if rule.ends_interval[node] else after_check
        for path in range(paths):
            alive[node, path] = survival[path] * discount[now, path]
