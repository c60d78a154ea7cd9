"""The collateral balance C at each node, positive when we hold it. `dates/timeline.py` defines nodes and points.

    call(v) = fraction ((v - their_threshold)⁺ - (-v - our_threshold)⁺) + independent_amount

A node's v is the value at its margin point. The balance moves to call(v) if the two differ by at least
`minimum_transfer`, and otherwise stays as at the node before.
"""

from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import INITIAL, Timeline
from xvafarm_models.book.parties import Csa
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import inline, kernel


class _Terms(NamedTuple):
    fraction: float
    their_threshold: float
    our_threshold: float
    independent_amount: float
    minimum_transfer: float
    initial_balance: float
    """NaN where today's balance is today's call."""


class Collateral:
    """For a block of paths. Without a CSA the balances stay 0."""

    def __init__(self, csa: Csa | None, timeline: Timeline, paths: int) -> None:
        self._terms, self._timeline = _terms(csa) if csa else None, timeline
        self.balances = np.zeros((len(timeline), paths))
        """(node, path)."""
        self.set_at = np.zeros((len(timeline), paths), dtype=np.int64)
        """(node, path): the point whose value set the balance."""

    def update(self, values: Floats) -> None:
        """From the set's `values` (point, path)."""
        if self._terms:
            today = int(self._timeline.value_point[0])
            _follow_calls(self._terms, self._timeline.margin_point, today, values, self.balances, self.set_at)


def _terms(csa: Csa) -> _Terms:
    initial = np.nan if csa.initial_balance is None else csa.initial_balance
    return _Terms(
        csa.fraction, csa.their_threshold, csa.our_threshold, csa.independent_amount, csa.minimum_transfer, initial
    )


@inline
def _call(terms: _Terms, value: float) -> float:
    beyond_thresholds = max(value - terms.their_threshold, 0.0) - max(-value - terms.our_threshold, 0.0)
    return terms.fraction * beyond_thresholds + terms.independent_amount


@kernel
def _follow_calls(
    terms: _Terms, margin_point: Ints, today: int, values: Floats, balances: Floats, set_at: Ints
) -> None:
    initial = _call(terms, values[today, 0]) if np.isnan(terms.initial_balance) else terms.initial_balance
    for node in range(len(margin_point)):
        point = margin_point[node]
        if point < 0:
            for path in range(values.shape[1]):
                balances[node, path], set_at[node, path] = initial if point == INITIAL else 0.0, today
            continue
        for path in range(values.shape[1]):
            call, held, held_since = _call(terms, values[point, path]), balances[node - 1, path], set_at[node - 1, path]
            moves = abs(call - held) >= terms.minimum_transfer
            balances[node, path], set_at[node, path] = call if moves else held, point if moves else held_since
