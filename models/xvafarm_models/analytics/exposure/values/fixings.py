"""The short rate's state x, or its integral y, on past dates that need not be simulated times.

Given the rates' states at the simulated times on either side, the fixings between them are jointly Gaussian. Drawing
them so costs one normal a fixing, where simulating each date would cost one for every factor.
"""

from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

import numpy as np

from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.market.dynamics import Dynamics
from xvafarm_models.market.factor_model import FactorModel
from xvafarm_models.numerics.arrays import Bools, Floats, Ints, Singles
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.paths import SPARE_DIMENSIONS
from xvafarm_models.numerics.rows import add_rows
from xvafarm_models.numerics.streams import Stream

_MAX_STATES = 2**16


class Fixings:
    """`wanted` holds pairs of a time in [0, times[-1]] and a rate's state x or y."""

    def __init__(self, model: FactorModel, times: Floats, wanted: Iterable[tuple[float, int]]) -> None:
        pairs = np.array(sorted(set(wanted))).reshape(-1, 2)
        self._at, states = pairs[:, 0], pairs[:, 1].astype(np.int64)
        self._keys = _key(self._at, states)
        if not len(pairs):
            return
        rates = Dynamics(model.book, [factor for factor in model.factors if model.index[factor] in model.rates])
        self._states = np.array([state + offset for state in model.rates for offset in (0, 1)])
        self._step = np.minimum(np.searchsorted(times, self._at, side="right"), len(times) - 1)
        own = np.searchsorted(self._states, states)
        self._weights, self._roots = _law(rates, own, self._at - times[self._step - 1], times, self._step - 1)

    def __len__(self) -> int:
        return len(self._keys)

    def rows(self, times: Floats, state: Ints | int) -> Ints:
        return np.searchsorted(self._keys, _key(times, state))

    def sample(self, states: Floats, stream: Stream, first: int, out: Floats) -> None:
        if not len(self):
            return
        normals = stream.pairs(SPARE_DIMENSIONS + self._keys, first, out.shape[1])
        _condition(self._step, self._states, self._weights, self._roots, states, normals, out)


def _key(times: Floats, states: Ints | int) -> Ints:
    """By date and currency, so that a fixing keeps its random numbers when others are added."""
    keys: Ints = np.rint(times * DAYS_A_YEAR).astype(np.int64) * _MAX_STATES + states
    return keys


def _law(rates: Dynamics, own: Ints, since: Floats, times: Floats, step: Ints) -> tuple[Floats, Singles]:
    """Each fixing's weights on the states either side of it; and in one row, its weights on its step's normals so far.

    `own` is its state, and `since` its distance from the start of its `step`.
    """
    each, lengths = np.arange(len(own)), np.diff(times)
    so_far = rates.covariances_since(times, step, since)[each, own]
    with_end = (rates.transitions(lengths[step] - since) @ so_far[:, :, None])[:, :, 0]
    steps, starts, position = np.unique(step, return_index=True, return_inverse=True)
    whole = rates.covariances_since(times, steps, lengths[steps])
    scale = np.sqrt(np.maximum(np.diagonal(whole, axis1=1, axis2=2), 1e-300))
    scales = scale[:, :, None] * scale[:, None, :]
    inverse = np.linalg.pinv(whole / scales, rcond=1e-10, hermitian=True) / scales
    after = (with_end[:, None, :] @ inverse[position])[:, 0]
    before = rates.transitions(since)[each, own] - (after[:, None, :] @ rates.transitions(lengths[step]))[:, 0]

    speeds = np.repeat([terms.mean_reversion for terms in rates.rates.values()], 2)[own]
    # A fixing on a simulated date has no noise of its own; a trace of it keeps the matrix definite.
    traces = 1e-9 * scale[position, own] ** 2
    roots = []
    for start, end in pairwise([*starts.tolist(), len(own)]):
        columns = (column[start:end] for column in (since, speeds, so_far, after, with_end, traces))
        roots.append(np.linalg.cholesky(_noise_covariances(own[start:end], *columns))[_lower_triangle(end - start)])
    return np.hstack([before, after]), np.concatenate(roots).astype(np.float32)


@lru_cache(maxsize=64)
def _lower_triangle(size: int) -> Bools:
    return np.tri(size, dtype=bool)


@kernel
def _noise_covariances(
    own: Ints, since: Floats, speeds: Floats, so_far: Floats, after: Floats, with_end: Floats, traces: Floats
) -> Floats:
    """Of one step's fixings, given the states at both ends. `so_far` are their covariances with their own dates'."""
    covariances = np.empty((len(own), len(own)))
    for later in range(len(own)):
        state, speed = own[later], speeds[later]
        for earlier in range(later + 1):
            lag = since[later] - since[earlier]
            # What is known of x decays by exp(-κt), and adds (1 - exp(-κt)) / κ of itself to y.
            decayed = -np.expm1(-speed * lag)
            if state % 2:
                total = so_far[earlier, state] + so_far[earlier, state - 1] * (decayed / speed if speed else lag)
            else:
                total = so_far[earlier, state] * (1.0 - decayed)
            for other in range(after.shape[1]):
                total -= after[earlier, other] * with_end[later, other]
            covariances[later, earlier] = covariances[earlier, later] = total
        covariances[later, later] += traces[later]
    return covariances


@kernel
def _condition(
    step: Ints, rates: Ints, weights: Floats, roots: Singles, states: Floats, normals: Singles, out: Floats
) -> None:
    """A fixing is its mean given the states, plus noise that a pair of paths shares with opposite signs.

    The normals come in single precision, and the noise is summed in it.
    """
    size, paths = len(rates), out.shape[1]
    noise = np.empty(paths // 2, np.float32)
    first = start = 0
    for fixing in range(len(step)):
        end = step[fixing]
        first = first if end == step[first] else fixing
        for pair in range(len(noise)):
            noise[pair] = 0.0
        used = fixing + 1 - first
        add_rows(roots[start : start + used], normals[first:], noise)
        start += used
        for pair in range(len(noise)):
            out[fixing, 2 * pair], out[fixing, 2 * pair + 1] = noise[pair], -noise[pair]
        for rate in range(0, size, 2):
            x, y = rates[rate], rates[rate + 1]
            a, b = weights[fixing, rate], weights[fixing, rate + 1]
            c, d = weights[fixing, size + rate], weights[fixing, size + rate + 1]
            for path in range(paths):
                before = a * states[end - 1, x, path] + b * states[end - 1, y, path]
                out[fixing, path] += before + c * states[end, x, path] + d * states[end, y, path]
