"""Functions of one variable, held as values at evenly spaced nodes and read by the cubic through the nearest four."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import inline, kernel


class Tables(NamedTuple):
    """Table i has the `values` from `offsets[i]` to the next offset, at `origins[i]` + node × `spacings[i]`."""

    origins: Floats
    spacings: Floats
    offsets: Ints
    values: Floats

    @classmethod
    def around(cls, centres: Floats, half_widths: Floats, nodes: Ints) -> "Tables":
        """Of zeros. A width may be 0."""
        half_widths, offsets = np.maximum(half_widths, 1e-13), np.concatenate(([0], nodes.cumsum()))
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
def locate(count: int, positions: Floats, firsts: NDArray[np.uint32], weights: Floats) -> None:
    """For each position among `count` nodes: the first of its four nodes, and their weights (4, position).

    Beyond the ends, a table keeps its value there. This loop vectorises, which that of `weighted` cannot.
    """
    last = count - 1.0
    for place in range(len(positions)):
        position = positions[place] if positions[place] < last else last
        position = position if position > 0.0 else 0.0
        first = np.floor(position) - 1.0
        first = first if first < last - 3.0 else last - 3.0
        first = first if first > 0.0 else 0.0
        s = position - first
        firsts[place], low, high = np.int32(first), s * (s - 1.0), (s - 2.0) * (s - 3.0)
        weights[0, place], weights[1, place] = (1.0 - s) * high * (1 / 6), 0.5 * s * high
        weights[2, place], weights[3, place] = 0.5 * low * (3.0 - s), low * (s - 2.0) * (1 / 6)


@inline
def weighted(values: Floats, firsts: NDArray[np.uint32], weights: Floats, place: int) -> float:
    """The table's value at a position that `locate` has seen."""
    node, one = np.uint64(firsts[place]), np.uint64(1)  # Unsigned, so that Numba checks for no negative index.
    low = weights[0, place] * values[node] + weights[1, place] * values[node + one]
    value: float = low + (
        weights[2, place] * values[node + one + one] + weights[3, place] * values[node + one + one + one]
    )
    return value


@kernel
def read(values: Floats, positions: Floats) -> Floats:
    """At `positions`, in nodes from the first."""
    firsts, weights, found = (
        np.empty(len(positions), np.uint32),
        np.empty((4, len(positions))),
        np.empty(len(positions)),
    )
    locate(len(values), positions, firsts, weights)
    for place in range(len(positions)):
        found[place] = weighted(values, firsts, weights, place)
    return found
