"""Where a netting set is valued, and where its exposure is measured.

With V(s, c) the value at time s of the payments that fall after c, and δ the margin period, the exposure on date t is

    V(t, t) - C(t),    where the balance C(t) is set from V(max(t - δ, 0), t)

    date     a time of the grid, on which results are reported
    time     one of the simulated times: the dates, each date less δ, and the exercise checks
    cut      c above. It is a `TICK` after a date to leave out that date's payments, and a `TICK` before to keep them
    point    one valuation V(s, c): a time and a cut. Values on paths are arrays (point, path)
    node     one exposure: a point for the value, and a point for the balance. Balances are arrays (node, path)

Exposure jumps where something is paid, and where the first margin call arrives. So a date has up to three nodes:
`closing` ends the interval before it, `reported` goes in the profiles, and `opening` starts the next interval.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.trades import snapped
from xvafarm_models.numerics.arrays import Floats, Ints

TICK = 1.4e-8
"""Half the spacing of snapped times, in years."""

EXERCISE_TODAY = 2 * TICK
"""When an option that is best exercised today ends: after today's reported node, and before its opening one."""

NO_BALANCE = -1
"""In place of a node's margin point, where there is no CSA or the set has run off."""


@dataclass(frozen=True)
class Points:
    """Arrays (point,), sorted by time and then by cut. Point 0 is today's value, with today's payments."""

    time: Ints
    """Its place among the simulated times."""
    at: Floats
    """That time, in years."""
    cut: Floats
    """It holds the payments after this."""
    until: Floats
    """The cut of the next point at the same time, or infinity: that point already holds the payments after it."""

    def __len__(self) -> int:
        return len(self.time)


class _Node(NamedTuple):
    time: int
    cut: float
    margin_time: int
    """When its balance was set, as a place among the simulated times; or NO_BALANCE."""
    called: bool
    """False in the first margin period, whose balance comes from today's and not from a call."""
    apart: bool
    """Keeps a closing node distinct from a reported one that is otherwise the same."""


class Timeline:
    """`closing`, `reported` and `opening` give each date's nodes. Nodes are in the order of time, from today's.

    `time`, `value_point`, `margin_point` and `called` are (node,).
    """

    def __init__(
        self,
        *,
        dates: Floats,
        times: Floats,
        payments: Floats,
        life: float,
        margin_period: float | None,
        sides: bool,
        split: bool,
        exercise_today: bool,
    ) -> None:
        """`sides` asks for the closing and opening nodes; without it all three are the reported one.

        `split` keeps the closing node apart even where nothing is paid, for a default that falls on the date.
        `exercise_today` does so for today's opening node.
        """
        self.dates, self._life, self._margin_period = dates, life, margin_period
        numbers: dict[_Node, int] = {}
        of_dates = [
            [numbers.setdefault(node, len(numbers)) for node in three]
            for three in self._nodes_of_dates(times, payments, sides, split, exercise_today)
        ]
        self.closing, self.reported, self.opening = np.array(of_dates).T.copy()

        nodes = list(numbers)
        for_values = [(node.time, node.cut) for node in nodes]
        for_margin = [(node.margin_time, node.cut) for node in nodes]
        valuations = sorted({(0, -TICK), *for_values, *(key for key in for_margin if key[0] >= 0)})
        point_of = {key: point for point, key in enumerate(valuations)}
        self.time = np.array([node.time for node in nodes])
        self.value_point = np.array([point_of[key] for key in for_values])
        self.margin_point = np.array([point_of.get(key, key[0]) for key in for_margin])
        self.called = np.array([node.called for node in nodes])
        self.points = _points(valuations, times)

    def __len__(self) -> int:
        return len(self.time)

    def _nodes_of_dates(
        self, times: Floats, payments: Floats, sides: bool, split: bool, exercise_today: bool
    ) -> list[list[_Node]]:
        """Each date's closing, reported and opening node."""
        period = self._margin_period or 0.0
        first_call = float(snapped(np.array(period)))
        own_times = np.searchsorted(times, self.dates - TICK).tolist()
        margin_times = np.searchsorted(times, snapped(self.dates - period) - TICK).tolist()
        paying = (np.isin(self.dates, snapped(payments)) & (self.dates > 0)).tolist()
        nodes = []
        for date, time, margin_time, pays in zip(self.dates.tolist(), own_times, margin_times, paying, strict=True):
            after = date + TICK
            opens = EXERCISE_TODAY + TICK if exercise_today and date == 0 else after
            closing = self._node(time, date - TICK if pays else after, margin_time, date > first_call, apart=split)
            reported = self._node(time, after, margin_time, date > first_call)
            opening = self._node(time, opens, margin_time, date >= first_call)
            nodes.append([closing, reported, opening] if sides else [reported] * 3)
        return nodes

    def _node(self, time: int, cut: float, margin_time: int, called: bool, *, apart: bool = False) -> _Node:
        if self._margin_period is None or cut > self._life:
            return _Node(time, cut, NO_BALANCE, False, apart)
        return _Node(time, cut, margin_time, called, apart)


def _points(valuations: list[tuple[int, float]], times: Floats) -> Points:
    time, cut = (np.array(column) for column in zip(*valuations, strict=True))
    until = np.append(np.where(time[1:] == time[:-1], cut[1:], np.inf), np.inf)
    return Points(time, times[time], cut, until)
