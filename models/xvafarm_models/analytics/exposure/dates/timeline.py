"""The moments at which a netting set is valued.

A *point* is a valuation, at one simulated time, of the payments after a cut. A *node* is an exposure: a point's value
less a collateral balance. A grid date has up to three nodes, because exposure may jump there: the one that closes the
interval before it, the one that is reported, and the one that opens the next interval.
"""

from dataclasses import dataclass

import numpy as np

from xvafarm_models.analytics.exposure.trades import snapped
from xvafarm_models.numerics.arrays import Floats, Ints

TICK = 1.4e-8
"""Half the spacing of snapped times, in years."""

INITIAL, ENDED = -1, -2
"""In place of a node's margin point: the balance is today's, or the set has run off."""


@dataclass(frozen=True)
class Points:
    """Sorted by time, then by cut. Point 0 is today's value, with today's payments."""

    time: Ints
    at: Floats
    cut: Floats
    until: Floats
    """The cut of the next point at the same time, or infinity: that point already holds the payments after it."""

    def __len__(self) -> int:
        return len(self.time)


class Timeline:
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
    ) -> None:
        """`sides` asks for the closing and opening nodes; without it all three are the reported one.

        `split` keeps the closing node apart even where nothing is paid, for a default that falls on the date.
        """
        self.dates = dates
        lag = float(snapped(np.array(margin_period or 0.0)))
        now = np.searchsorted(times, dates - TICK).tolist()
        earlier = np.searchsorted(times, snapped(dates - (margin_period or 0.0)) - TICK).tolist()
        pays = (np.isin(dates, snapped(payments)) & (dates > 0)).tolist()
        nodes: dict[tuple[int, float, int, bool], int] = {}
        chosen = []
        for index, date in enumerate(dates.tolist()):
            after = (date + TICK, date > lag)
            closing = (date - TICK if pays[index] else date + TICK, date > lag)
            for side, (cut, called) in enumerate(
                (closing, after, (date + TICK, date >= lag)) if sides else (after,) * 3
            ):
                margin = ENDED if margin_period is None or cut > life else earlier[index] if called else INITIAL
                chosen.append(nodes.setdefault((now[index], cut, margin, split and side == 0), len(nodes)))
        self.closing, self.reported, self.opening = np.array(chosen).reshape(-1, 3).T.copy()

        wanted = {(0, -TICK), *((time, cut) for time, cut, _, _ in nodes)}
        keys = sorted(wanted | {(margin, cut) for _, cut, margin, _ in nodes if margin >= 0})
        point = {key: position for position, key in enumerate(keys)}
        self.time = np.array([time for time, _, _, _ in nodes])
        self.value_point = np.array([point[time, cut] for time, cut, _, _ in nodes])
        self.margin_point = np.array([point.get((margin, cut), margin) for _, cut, margin, _ in nodes])

        time, cuts = np.array([key[0] for key in keys]), np.array([key[1] for key in keys])
        until = np.append(np.where(time[1:] == time[:-1], cuts[1:], np.inf), np.inf)
        self.points = Points(time, times[time], cuts, until)

    def __len__(self) -> int:
        return len(self.time)
