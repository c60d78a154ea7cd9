"""Values that depend on the short rate's state x alone, read off a table at each point.

Options are summed into one table a point, so a path's cost does not grow with their number. Each is added on the
coarsest nodes that resolve it, and the sum is then refined: only those near their expiry need many nodes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import Points
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.bonds import Bonds
from xvafarm_models.analytics.exposure.values.exercises import ALWAYS, NEVER
from xvafarm_models.analytics.exposure.values.past import Past
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.tables import Tables, doubled, joined, locate, weighted

_REACH = 6.0
"""In standard deviations of x."""
_NARROWEST = 1e-4
"""Even today's table has a slope, for initial margin."""
_COARSEST = 32
"""Pieces. Each level has twice those of the last."""


class Readings(NamedTuple):
    """Each point reads its table, on the paths that pass the gate `opened` and not the gate `closed`."""

    point: Ints
    table: Ints
    opened: Ints
    closed: Ints


class Summands(NamedTuple):
    """Pairs of a point and an option."""

    point: Ints
    nodes: Ints
    """How many it needs."""
    add: Callable[[Ints, Ints, Floats, Floats], None]
    """Given some pairs and each one's row: adds to that row of (row, node) values, whose x are ± these half widths."""


def half_widths(bonds: Bonds, time: Ints) -> Floats:
    return np.maximum(_REACH * np.sqrt(bonds.variance[time]), _NARROWEST)


class TabledValues:
    def __init__(self, tables: Tables, readings: Readings, points: Points, bonds: Bonds, past: Past) -> None:
        self._tables, self._readings, self._time, self._bonds, self._past = tables, readings, points.time, bonds, past

    def add(self, block: Block, values: Floats) -> None:
        paths = (block.states, self._bonds.state, self._past.gates(block), block.fx(self._bonds.currency))
        _add_readings(self._time, self._readings, self._tables, *paths, values)


def summed(kinds: list[Summands], points: Points, bonds: Bonds) -> tuple[Tables, Ints]:
    """A table for each point that has any, and those points."""
    levels = [np.ceil(np.log2((kind.nodes - 1) / _COARSEST)).astype(np.int64) for kind in kinds]
    finest = np.full(len(points), -1)
    for kind, own_levels in zip(kinds, levels, strict=True):
        np.maximum.at(finest, kind.point, own_levels)
    active = np.flatnonzero(finest >= 0)
    values, parts, owners = np.zeros((len(active), _COARSEST + 1)), [], []
    for level in range(max(finest.max(), 0) + 1):
        values, widths = doubled(values) if level else values, half_widths(bonds, points.time[active])
        for kind, own_levels in zip(kinds, levels, strict=True):
            if len(pairs := np.flatnonzero(own_levels == level)):
                kind.add(pairs, np.searchsorted(active, kind.point[pairs]), widths, values)
        done = finest[active] == level
        nodes = np.full(done.sum(), values.shape[1])
        parts.append(Tables.around(np.zeros(len(nodes)), widths[done], nodes)._replace(values=values[done].ravel()))
        owners.append(active[done])
        active, values = active[~done], values[~done]
    return joined(parts), np.concatenate(owners)


def on_every_path(point: Ints) -> Readings:
    return Readings(point, np.arange(len(point)), np.full(len(point), ALWAYS), np.full(len(point), NEVER))


@kernel
def _add_readings(
    time: Ints,
    readings: Readings,
    tables: Tables,
    states: Floats,
    state: int,
    gates: Floats,
    fx: Floats,
    values: Floats,
) -> None:
    paths = values.shape[1]
    found, firsts, weights = np.empty(paths), np.empty(paths, np.uint32), np.empty((4, paths))
    no_state = np.zeros(paths)  # Of a rate that is not random.
    for row in range(len(readings.point)):
        point, table, opened, closed = (
            readings.point[row],
            readings.table[row],
            readings.opened[row],
            readings.closed[row],
        )
        own, rate, out = (
            tables.values[tables.offsets[table] : tables.offsets[table + 1]],
            fx[time[point]],
            values[point],
        )
        x, origin, inverse = (
            states[time[point], state] if state >= 0 else no_state,
            tables.origins[table],
            1.0 / tables.spacings[table],
        )
        for path in range(len(out)):
            found[path] = (x[path] - origin) * inverse
        locate(len(own), found, firsts, weights)
        for path in range(len(out)):
            found[path] = weighted(own, firsts, weights, path)
        if opened == ALWAYS and closed == NEVER:
            for path in range(len(out)):
                out[path] += rate[path] * found[path]
        else:
            for path in range(len(out)):
                out[path] += rate[path] * found[path] * (gates[opened, path] - gates[closed, path])
