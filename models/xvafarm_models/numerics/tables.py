"""Functions of one variable, held as values at evenly spaced nodes and read by the cubic through the nearest four."""

from typing import NamedTuple

import numpy as np

from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import inline


class Tables(NamedTuple):
    """Table i has the `values` from `offsets[i]` to the next offset, at `origins[i]` + node × `spacings[i]`."""

    origins: Floats
    spacings: Floats
    offsets: Ints
    values: Floats

    @classmethod
    def around(cls, centres: Floats, half_widths: Floats, nodes: Ints) -> "Tables":
        """Of zeros. A width may be 0."""
        half_widths, offsets = np.maximum(half_widths, 1e-13), np.append(0, np.cumsum(nodes))
        return cls(centres - half_widths, 2 * half_widths / (nodes - 1), offsets, np.zeros(offsets[-1]))


def joined(parts: list[Tables]) -> Tables:
    nodes = np.concatenate([np.diff(part.offsets) for part in parts])
    origins, spacings, _, values = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Tables(origins, spacings, np.append(0, np.cumsum(nodes)), values)


def doubled(values: Floats) -> Floats:
    """(table, node) with a node put between each two."""
    finer = np.empty((len(values), 2 * values.shape[1] - 1))
    finer[:, ::2] = values
    finer[:, 3:-3:2] = (9 * (values[:, 1:-2] + values[:, 2:-1]) - values[:, :-3] - values[:, 3:]) / 16
    at_edge = np.array([5, 15, -5, 1]) / 16
    finer[:, 1], finer[:, -2] = values[:, :4] @ at_edge, values[:, :-5:-1] @ at_edge
    return finer


@inline
def read(values: Floats, position: float) -> float:
    """At `position` nodes from the first. Beyond the ends, the value there."""
    last = len(values) - 1.0
    position = position if position < last else last
    position = position if position > 0.0 else 0.0
    first = np.floor(position) - 1.0
    first = first if first < last - 3.0 else last - 3.0
    first = first if first > 0.0 else 0.0
    # Unsigned, so that Numba does not check for negative indices and the loop around this can vectorise.
    node, one, s = np.uint64(np.uint32(first)), np.uint64(1), position - first
    a, b, c, d = values[node], values[node + one], values[node + one + one], values[node + one + one + one]
    value: float = a + s * (
        b - a + (s - 1.0) * (0.5 * (c - 2.0 * b + a) + (s - 2.0) * (d - a + 3.0 * (b - c)) * (1 / 6))
    )
    return value
