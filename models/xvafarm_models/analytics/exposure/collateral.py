"""The collateral balance C at each node, positive when we hold it. `dates/timeline.py` defines nodes and points.

    call(v) = fraction ((v - their_threshold)⁺ - (-v - our_threshold)⁺) + independent_amount

A node's v is the value at its margin point. The balance moves to call(v) if the two differ by at least
`minimum_transfer`, and otherwise stays as at the node before.

In the first margin period no call has arrived. There v is today's value of the payments still to come, and the balance
moves to initial_balance + call(v) - call(today's whole value). So a payment takes its part of the balance with it, as
in any later period, and makes no spike of exposure. If payments continue, v is today's whole value throughout.
"""

from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import NO_BALANCE, Timeline
from xvafarm_models.book.parties import Csa
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.compiled import inline, kernel


class CallTerms(NamedTuple):
    fraction: float
    their_threshold: float
    our_threshold: float
    independent_amount: float
    minimum_transfer: float
    initial_balance: float
    """NaN where today's balance is today's call."""
    least_balance: float
    """With `most_balance`: in the first period, a payment does not make a party post that never does."""
    most_balance: float


class Collateral:
    """For a block of paths. Without a CSA the balances stay 0."""

    def __init__(self, csa: Csa | None, timeline: Timeline, paths: int) -> None:
        self._terms, self._timeline = call_terms(csa) if csa else None, timeline
        self.balances = np.zeros((len(timeline), paths))
        """(node, path)."""
        self.set_at = np.zeros((len(timeline), paths), dtype=np.int64)
        """(node, path): the point whose value set the balance."""

    def update(self, values: Floats) -> None:
        """From the set's `values` (point, path)."""
        if self._terms:
            line, today = self._timeline, int(self._timeline.value_point[0])
            _follow_calls(self._terms, line.margin_point, line.called, today, values, self.balances, self.set_at)


def call_terms(csa: Csa) -> CallTerms:
    initial = np.nan if csa.initial_balance is None else csa.initial_balance
    return CallTerms(
        fraction=csa.fraction,
        their_threshold=csa.their_threshold,
        our_threshold=csa.our_threshold,
        independent_amount=csa.independent_amount,
        minimum_transfer=csa.minimum_transfer,
        initial_balance=initial,
        least_balance=float(np.fmin(initial, csa.independent_amount)) if csa.our_threshold == np.inf else -np.inf,
        most_balance=float(np.fmax(initial, csa.independent_amount)) if csa.their_threshold == np.inf else np.inf,
    )


@inline
def call(terms: CallTerms, value: float) -> float:
    beyond_thresholds = max(value - terms.their_threshold, 0.0) - max(-value - terms.our_threshold, 0.0)
    return terms.fraction * beyond_thresholds + terms.independent_amount


@kernel
def _follow_calls(
    terms: CallTerms, margin_point: Ints, called: Bools, today: int, values: Floats, balances: Floats, set_at: Ints
) -> None:
    paths = values.shape[1]
    surplus = np.zeros(paths)  # Of today's balance over today's call.
    for path in range(paths if not np.isnan(terms.initial_balance) else 0):
        surplus[path] = terms.initial_balance - call(terms, values[today, path])
    for node in range(len(margin_point)):
        point, balance = margin_point[node], balances[node]
        if point == NO_BALANCE:
            for path in range(paths):
                balance[path], set_at[node, path] = 0.0, today
            continue
        for path in range(paths):
            balance[path], set_at[node, path] = call(terms, values[point, path]), point
        for path in range(0 if called[node] else paths):
            balance[path] = min(max(balance[path] + surplus[path], terms.least_balance), terms.most_balance)
        for path in range(paths if node and terms.minimum_transfer else 0):
            held, held_since = balances[node - 1, path], set_at[node - 1, path]
            moves = abs(balance[path] - held) >= terms.minimum_transfer
            balance[path], set_at[node, path] = balance[path] if moves else held, point if moves else held_since
