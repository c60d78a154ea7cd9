"""The collateral balance at each node."""

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import INITIAL, Timeline
from xvafarm_models.book.parties import Csa
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import inline, kernel


class Collateral:
    """After `update`: `balances` (node, path), positive when held, and `sources`, the point that set each."""

    def __init__(self, csa: Csa | None, timeline: Timeline, paths: int) -> None:
        self._csa, self._timeline = csa, timeline
        self.balances = np.zeros((len(timeline), paths))
        self.sources = np.zeros((len(timeline), paths), dtype=np.int64)

    def update(self, values: Floats) -> None:
        if (csa := self._csa) is None:
            return
        terms = (csa.fraction, csa.their_threshold, csa.our_threshold, csa.independent_amount)
        today = int(self._timeline.value_point[0])
        initial = np.nan if csa.initial_balance is None else csa.initial_balance
        _margin(
            self._timeline.margin_point,
            today,
            terms,
            csa.minimum_transfer,
            initial,
            values,
            self.balances,
            self.sources,
        )


@inline
def _call(value: float, terms: tuple[float, float, float, float]) -> float:
    fraction, theirs, ours, independent = terms
    return fraction * (max(value - theirs, 0.0) - max(-value - ours, 0.0)) + independent


@kernel
def _margin(
    margin_point: Ints,
    today: int,
    terms: tuple[float, float, float, float],
    minimum: float,
    initial: float,
    values: Floats,
    balances: Floats,
    sources: Ints,
) -> None:
    """`initial` is NaN where today's balance is today's call."""
    initial = _call(values[today, 0], terms) if np.isnan(initial) else initial
    for node in range(len(margin_point)):
        point = margin_point[node]
        if point < 0:
            for path in range(values.shape[1]):
                balances[node, path], sources[node, path] = initial if point == INITIAL else 0.0, today
            continue
        for path in range(values.shape[1]):
            call, held, source = _call(values[point, path], terms), balances[node - 1, path], sources[node - 1, path]
            moves = abs(call - held) >= minimum
            balances[node, path], sources[node, path] = call if moves else held, point if moves else source
