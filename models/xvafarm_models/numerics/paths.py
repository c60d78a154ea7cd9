"""Exact paths of Gaussian states. A Brownian bridge gives the first Sobol dimensions the broad moves."""

import bisect
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.gaussian import GaussianStates, cholesky
from xvafarm_models.numerics.rows import add_rows
from xvafarm_models.numerics.streams import SOBOL_DIMENSIONS, Stream

SPARE_DIMENSIONS = 2**40
"""Paths use no dimension from here on."""


@dataclass(frozen=True)
class Core:
    """The first `factors` factors at `times` get the numbers that they would get with nothing else simulated."""

    factors: int
    times: Sequence[float]


class Paths:
    """`times` rise strictly, and may start at 0. A `core`'s times are among them.

    `lives` gives the last time at which each factor is needed. At each time only the first `active` states are then
    filled in, with the numbers that they would have anyway; so put the factors that live longest first.
    """

    def __init__(
        self, model: GaussianStates, times: Floats, core: Core | None = None, lives: Mapping[str, float] | None = None
    ) -> None:
        core = core or Core(len(model.factors), times.tolist())
        self.times, self.size = times, model.size
        self.steps = np.diff(times, prepend=0.0)
        self.transitions = model.transitions(self.steps)
        self.roots = cholesky(model.step_covariances(times))
        """(time, state, shock): each step's move is this times its independent standard normal shocks."""
        in_core = np.isin(times, core.times) & (times > 0)
        order = _bisection(np.flatnonzero(in_core)) + _bisection(np.flatnonzero(~in_core & (times > 0)))
        ends = np.array([(lives or {}).get(factor, np.inf) for factor, _ in model.states])
        self.active: Ints = (np.maximum.accumulate(ends[::-1]) >= times[:, None]).sum(axis=1)
        self._links, self._weights = _bridge(times, order, self.active.tolist())
        self._dimensions = _dimensions(model, core.factors, len(times), order, int(in_core.sum()))
        unused = np.zeros((len(times), model.size), dtype=bool)
        unused[self._links[:, 0]] = np.arange(model.size) >= self._links[:, 3:]
        self._dimensions[unused.ravel()] = -1
        self._scales = np.where(self.steps > 0, self.steps, np.inf) ** -0.5

    def states(self, stream: Stream, first: int, count: int, out: Floats | None = None) -> Floats:
        """(time, state, path) for the stream's points from `first`.

        Blocks of 128 to 512 paths, written into one `out`, stay in the cache.
        """
        out = np.empty((len(self.times), self.size, count)) if out is None else out
        stream.normals(self._dimensions, first, count, out.reshape(len(self._dimensions), count))
        _join(self._links, self._weights, count, out.reshape(len(self.times), self.size * count))
        _step(self.active, self._scales, self.transitions, self.roots, out)
        return out


def _bisection(indices: Ints) -> list[int]:
    """The last first, then the middle of each gap."""
    items: list[int] = indices.tolist()
    order, gaps = items[-1:], deque([(0, len(items) - 1)])
    while gaps:
        low, high = gaps.popleft()
        if low < high:
            middle = (low + high - 1) // 2
            order.append(items[middle])
            gaps += [(low, middle), (middle + 1, high)]
    return order


def _bridge(times: Floats, order: list[int], active: list[int]) -> tuple[Ints, Floats]:
    """For each time in turn: its index, its known neighbours' and the states wanted; and the three's weights."""
    at, links, weights = times.tolist(), [], []
    known: list[int] = []
    for index in order:
        place = bisect.bisect(known, index)
        left, right = known[place - 1] if place else index, known[place] if place < len(known) else index
        since = at[index] - (at[left] if place else 0.0)
        share = since / (since + at[right] - at[index]) if right != index else 0.0
        links.append((index, left, right, active[left + 1 if place else 0]))
        weights.append(((since * (1 - share)) ** 0.5, 1 - share if place else 0.0, share))
        known.insert(place, index)
    if at[0] == 0:
        links.append((0, 0, 0, active[0]))
        weights.append((0.0, 0.0, 0.0))
    return np.array(links, dtype=np.int64), np.array(weights)


def _dimensions(model: GaussianStates, core_factors: int, times: int, order: list[int], core_times: int) -> Ints:
    """The stream's dimension for each (time, state). The core has half of Sobol's, and the rest the other half."""
    rank = np.full(times, times)
    rank[order] = np.arange(len(order))
    states = np.arange(model.size)
    core_size = model.index[model.factors[core_factors]] if core_factors < len(model.factors) else model.size
    in_core = ((rank < core_times)[:, None] & (states < core_size)).ravel()
    # What a rate's integral adds to the rate's own move is small, so it waits its turn.
    minor = np.isin(states - 1, list(model.rates))
    priority = ((rank + 1)[:, None] * np.where(minor, 8, 1)).ravel()
    dimensions, half = np.empty(times * model.size, dtype=np.int64), SOBOL_DIMENSIONS // 2
    for group, members in enumerate((np.flatnonzero(in_core), np.flatnonzero(~in_core))):
        turn = np.arange(len(members))
        queue = members[np.argsort(priority[members], kind="stable")]
        dimensions[queue] = np.where(turn < half, group * half + turn, SOBOL_DIMENSIONS + 2 * turn + group)
    return dimensions


@kernel
def _join(links: Ints, weights: Floats, paths: int, motion: Floats) -> None:
    """Turn independent normals (time, state and path) into Brownian motions, in place."""
    for node in range(len(links)):
        here, left, right = (
            motion[links[node, 0], : links[node, 3] * paths],
            motion[links[node, 1]],
            motion[links[node, 2]],
        )
        own, before, after = weights[node, 0], weights[node, 1], weights[node, 2]
        # A missing neighbour points at the node itself, and that overlap would stop the general loop vectorising.
        if before != 0.0 and after != 0.0:
            for path in range(len(here)):
                here[path] = own * here[path] + before * left[path] + after * right[path]
        elif before != 0.0 or after != 0.0:
            other = left if before != 0.0 else right
            for path in range(len(here)):
                here[path] = own * here[path] + (before + after) * other[path]
        else:
            for path in range(len(here)):
                here[path] *= own


@kernel
def _step(active: Ints, scales: Floats, transitions: Floats, roots: Floats, states: Floats) -> None:
    """Turn independent Brownian motions into the states, in place."""
    times, size, paths = states.shape
    previous, shock = np.zeros((size, paths)), np.empty((size, paths))
    for time in range(times):
        now, before, scale = states[time], states[max(time - 1, 0)], scales[time]
        for state in range(active[time]):
            for path in range(paths):
                motion = now[state, path]
                shock[state, path] = scale * (motion - previous[state, path])
                previous[state, path] = motion
        for state in range(active[time]):
            own, below = roots[time, state, state], max(state - 1, 0)
            if time == 0:
                for path in range(paths):
                    now[state, path] = own * shock[state, path]
            else:
                kept, fed = transitions[time, state, state], transitions[time, state, below] if state else 0.0
                for path in range(paths):
                    now[state, path] = own * shock[state, path] + kept * before[state, path] + fed * before[below, path]
            add_rows(roots[time, state, :state], shock, now[state])
