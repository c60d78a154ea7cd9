"""Where a netting set is valued, and where its exposure is measured.

With V(s, c) the value at time s of the payments that fall after c, and δ the margin period, the exposure on date t is

    V(t, t) - C(t),    where the balance C(t) is set from V(max(t - δ, 0), t)

or, if payments continue in the margin period, from V(s, s) at that same time s. Initial margin is always set there.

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
from xvafarm_models.book.parties import Csa
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.groups import take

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
    fixed_by: Floats
    """The rates that fix before this are past. That sets no value, but it does set a value's risk."""
    fixed_next: Floats
    """`fixed_by` of the next point at the same time, or else its own."""

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, some: slice) -> "Points":
        return take(self, some)


class _Node(NamedTuple):
    time: int
    cut: float
    margin_time: int
    """When its balance was set, as a place among the simulated times; or NO_BALANCE."""
    margin_cut: float
    lagged_cut: float
    """With `margin_time`: where its initial margin was set."""
    called: bool
    """False in the first margin period, whose balance comes from today's and not from a call."""
    apart: bool
    """Keeps a closing node distinct from a reported one that is otherwise the same."""


class Timeline:
    """`closing`, `reported` and `opening` give each date's nodes. Nodes are in the order of time, from today's.

    `time`, `value_point`, `margin_point`, `lagged_point` and `called` are (node,).
    """

    def __init__(
        self,
        *,
        dates: Floats,
        times: Floats,
        breaks: Floats,
        fixings: Floats,
        life: float,
        csa: Csa | None,
        sides: bool,
        split: bool,
        exercise_today: bool,
    ) -> None:
        """`breaks` are when a measure may jump. `fixings` are those whose two sides differ in initial margin.

        `sides` asks for the closing and opening nodes; without it all three are the reported one.
        `split` keeps the closing node apart even where nothing is paid, for a default that falls on the date.
        `exercise_today` does so for today's opening node.
        """
        self.dates, self._life, self._csa = dates, life, csa
        numbers: dict[_Node, int] = {}
        of_dates = [
            [numbers.setdefault(node, len(numbers)) for node in three]
            for three in self._nodes_of_dates(times, snapped(breaks), sides, split, exercise_today)
        ]
        self.closing, self.reported, self.opening = np.array(of_dates).T.copy()

        nodes = list(numbers)
        for_values = [(node.time, node.cut) for node in nodes]
        for_margin = [(node.margin_time, node.margin_cut) for node in nodes]
        lagged = [(node.margin_time, node.lagged_cut) for node in nodes]
        valuations = sorted({(0, -TICK), *for_values, *(key for key in (*for_margin, *lagged) if key[0] >= 0)})
        point_of = {key: point for point, key in enumerate(valuations)}
        self.time = np.array([node.time for node in nodes])
        self.value_point = np.array([point_of[key] for key in for_values])
        self.margin_point = np.array([point_of.get(key, NO_BALANCE) for key in for_margin])
        self.lagged_point = np.array([point_of.get(key, NO_BALANCE) for key in lagged])
        self.called = np.array([node.called for node in nodes])
        self.points = _points(valuations, times, snapped(fixings))

    def __len__(self) -> int:
        return len(self.time)

    def _nodes_of_dates(
        self, times: Floats, breaks: Floats, sides: bool, split: bool, exercise_today: bool
    ) -> list[list[_Node]]:
        """Each date's closing, reported and opening node."""
        period = self._csa.margin_period if self._csa else 0.0
        first_call, lagged = float(snapped(np.array(period))), np.maximum(snapped(self.dates - period), 0.0)
        own_times, margin_times = (np.searchsorted(times, each - TICK).tolist() for each in (self.dates, lagged))
        own_cuts = _cuts(self.dates, breaks, exercise_today & (self.dates == 0))
        lagged_cuts = _cuts(lagged, breaks, exercise_today & (self.dates == first_call))
        nodes = []
        for date, time, cuts, margin_time, lags in zip(
            self.dates.tolist(), own_times, own_cuts, margin_times, lagged_cuts, strict=True
        ):
            closing = self._node(time, cuts[0], margin_time, lags[0], date > first_call, apart=split)
            reported = self._node(time, cuts[1], margin_time, lags[1], date > first_call)
            opening = self._node(time, cuts[2], margin_time, lags[2], date >= first_call)
            nodes.append([closing, reported, opening] if sides else [reported] * 3)
        return nodes

    def _node(
        self, time: int, cut: float, margin_time: int, lagged_cut: float, called: bool, *, apart: bool = False
    ) -> _Node:
        csa = self._csa
        margin_cut = lagged_cut if csa and csa.spike_length else cut
        if csa is None or margin_cut > self._life:
            return _Node(time, cut, NO_BALANCE, cut, cut, False, apart)
        return _Node(
            time, cut, margin_time, margin_cut, lagged_cut if csa.initial_margin else margin_cut, called, apart
        )


def _cuts(dates: Floats, breaks: Floats, exercised_today: Bools) -> list[list[float]]:
    """For each date: the closing, the reported and the opening cut."""
    after = dates + TICK
    closing = np.where(np.isin(dates, breaks) & (dates > 0), dates - TICK, after)
    cuts: list[list[float]] = np.column_stack(
        [closing, after, np.where(exercised_today, EXERCISE_TODAY + TICK, after)]
    ).tolist()
    return cuts


def _points(valuations: list[tuple[int, float]], times: Floats, fixings: Floats) -> Points:
    time, cut = (np.array(column) for column in zip(*valuations, strict=True))
    at = times[time]
    fixed_by = np.where(np.isin(at, fixings) & (cut > at), at + TICK, at - TICK)
    has_next = np.append(time[1:] == time[:-1], False)
    until, fixed_next = (
        np.where(has_next, np.roll(cut, -1), np.inf),
        np.where(has_next, np.roll(fixed_by, -1), fixed_by),
    )
    return Points(time, at, cut, until, fixed_by, fixed_next)
