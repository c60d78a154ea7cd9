"""Under deterministic rates, the options on one underlying are summed once on a grid of its log, and interpolated.

The pieces are cubics through values and slopes, with `_NODES_A_DEVIATION` nodes to the least deviation that any of the
options has left. That keeps the error under 1e-7 of the notional. An option too near its expiry for that is left out,
and valued exactly on each path.
"""

import numpy as np

from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.vector_math import exp, ndtr

_REACH = 7.0
_NODES_A_DEVIATION = 10
_MAX_SPACING = 0.04
_MAX_PIECES = 1024
_FEWEST_OPTIONS = 2


class OptionTables:
    """`terms` are the rows of `Options`; `centre` and `spread` are the log spot's mean and deviation at each point."""

    def __init__(self, point: Ints, terms: Floats, centre: Floats, spread: Floats) -> None:
        spacing = np.minimum(terms[:, 2] / _NODES_A_DEVIATION, _MAX_SPACING)
        smooth = (2 * _REACH * spread[point] <= _MAX_PIECES * spacing) & (spread[point] > 0)
        self.covered = smooth & (np.bincount(point, smooth)[point] >= _FEWEST_OPTIONS)
        self._point, starts = np.unique(point[self.covered], return_index=True)
        if not len(starts):
            return
        spacing = np.minimum.reduceat(spacing[self.covered], starts)
        pieces = np.ceil(2 * _REACH * spread[self._point] / spacing).astype(np.int64)
        self._offsets = np.append(0, np.cumsum(pieces))
        self._axes = np.stack([centre[self._point] - pieces * spacing / 2, spacing], axis=1)
        self._cubics = np.empty((self._offsets[-1], 4))
        _tabulate(np.append(starts, self.covered.sum()), terms[self.covered], self._axes, self._offsets, self._cubics)

    def __len__(self) -> int:
        return len(self._point)

    def add(self, time: Ints, logs: Floats, fx: Floats, values: Floats) -> None:
        _interpolate(time, self._point, self._axes, self._offsets, self._cubics, logs, fx, values)


@kernel
def _tabulate(starts: Ints, terms: Floats, axes: Floats, offsets: Ints, cubics: Floats) -> None:
    for table in range(len(axes)):
        origin, spacing, nodes = axes[table, 0], axes[table, 1], offsets[table + 1] - offsets[table] + 1
        value, slope = np.zeros(nodes), np.zeros(nodes)
        for row in range(starts[table], starts[table + 1]):
            units, sign, deviation = terms[row, 0] * terms[row, 1], terms[row, 1], terms[row, 2]
            level, strike_level = terms[row, 3], terms[row, 5]
            strike = exp(strike_level)
            for node in range(nodes):
                log = origin + spacing * node + level
                d2 = (log - strike_level) / deviation - 0.5 * deviation
                delta = exp(log) * ndtr(sign * (d2 + deviation))
                value[node] += units * (delta - strike * ndtr(sign * d2))
                slope[node] += units * delta * spacing
        for node in range(nodes - 1):
            rise, cubic = value[node + 1] - value[node], cubics[offsets[table] + node]
            cubic[0], cubic[1] = value[node], slope[node]
            cubic[2] = 3.0 * rise - 2.0 * slope[node] - slope[node + 1]
            cubic[3] = slope[node] + slope[node + 1] - 2.0 * rise


@kernel
def _interpolate(
    time: Ints, point: Ints, axes: Floats, offsets: Ints, cubics: Floats, logs: Floats, fx: Floats, values: Floats
) -> None:
    paths = values.shape[1]
    pieces, shares = np.empty(paths, np.int32), np.empty(paths)
    for table in range(len(point)):
        log, rate, out = logs[time[point[table]]], fx[time[point[table]]], values[point[table]]
        origin, inverse, own = axes[table, 0], 1.0 / axes[table, 1], cubics[offsets[table] : offsets[table + 1]].ravel()
        last = len(own) // 4 - 1.0
        for path in range(paths):
            position = (log[path] - origin) * inverse
            piece = np.floor(position if position < last else last)
            piece = piece if piece > 0.0 else 0.0
            pieces[path], shares[path] = 4 * np.int32(piece), position - piece
        for path in range(paths):
            at, s, one = np.uint64(np.uint32(pieces[path])), shares[path], np.uint64(1)
            cubic = own[at + one + one] + s * own[at + one + one + one]
            out[path] += rate[path] * (own[at] + s * (own[at + one] + s * cubic))
