"""The short rate's state x, or its integral y, on past dates that need not be simulated times.

Given the rates' states at the simulated times on either side, the fixings between them are jointly Gaussian. Drawing
them so costs one normal a fixing, where simulating each date would cost one for every factor.
"""

from collections.abc import Iterable

import numpy as np

from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.market.dynamics import Dynamics
from xvafarm_models.market.factor_model import FactorModel
from xvafarm_models.numerics.arrays import Floats, Ints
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
        self._weights = _weights(rates, own, self._at - times[self._step - 1], times, self._step - 1)

    def __len__(self) -> int:
        return len(self._keys)

    def rows(self, times: Floats, state: Ints | int) -> Ints:
        return np.searchsorted(self._keys, _key(times, state))

    def sample(self, states: Floats, stream: Stream, first: int, out: Floats) -> None:
        if not len(self):
            return
        stream.normals(SPARE_DIMENSIONS + self._keys, first, out.shape[1], out)
        _condition(self._step, self._states, self._weights, int(np.bincount(self._step).max()), states, out)


def _key(times: Floats, states: Ints | int) -> Ints:
    """By date and currency, so that a fixing keeps its random numbers when others are added."""
    keys: Ints = np.rint(times * DAYS_A_YEAR).astype(np.int64) * _MAX_STATES + states
    return keys


def _weights(rates: Dynamics, own: Ints, since: Floats, times: Floats, step: Ints) -> Floats:
    """For each fixing in turn: its weights on the states either side of it, and on its step's normals so far."""
    each, lengths = np.arange(len(own)), np.diff(times)
    so_far = rates.covariances_since(times, step, since)[each, own]
    expected = rates.transitions(since)[each, own]
    with_end = (rates.transitions(lengths[step] - since) @ so_far[:, :, None])[:, :, 0]
    steps, starts, position = np.unique(step, return_index=True, return_inverse=True)
    whole = rates.covariances_since(times, steps, lengths[steps])
    scale = np.sqrt(np.maximum(np.diagonal(whole, axis1=1, axis2=2), 1e-300))
    scales = scale[:, :, None] * scale[:, None, :]
    inverse = np.linalg.pinv(whole / scales, rcond=1e-10, hermitian=True) / scales
    after = (with_end[:, None, :] @ inverse[position])[:, 0]
    before = expected - (after[:, None, :] @ rates.transitions(lengths[step]))[:, 0]
    is_integral = own % 2 == 1
    speeds = np.array([rates.rates[state - state % 2].mean_reversion for state in own.tolist()])
    weights = []
    for index, group in enumerate(np.split(each, starts[1:])):
        later = np.maximum(since[group] - since[group, None], 0)
        # What is known of x decays by exp(-κt), and adds (1 - exp(-κt)) / κ of itself to y.
        with_x = so_far[np.ix_(group, own[group] - is_integral[group])]
        upper = with_x * np.exp(-speeds[group] * later)
        if is_integral[group].any():
            added = np.divide(-np.expm1(-speeds[group] * later), speeds[group], later.copy(), where=speeds[group] != 0)
            with_y = so_far[np.ix_(group, own[group])] + with_x * added
            upper = np.where(is_integral[group], with_y, upper)
        upper = np.triu(upper)
        residual = upper + np.triu(upper, 1).T - after[group] @ with_end[group].T
        # A fixing on a simulated date has no noise of its own; a trace of it keeps the matrix definite.
        root = np.linalg.cholesky(residual + np.diag(1e-9 * scale[index, own[group]] ** 2))
        table = np.hstack([before[group], after[group], root])
        weights.append(table[np.tri(len(group), table.shape[1], 2 * rates.size, dtype=bool)])
    return np.concatenate(weights)


@kernel
def _condition(step: Ints, rates: Ints, weights: Floats, most: int, states: Floats, out: Floats) -> None:
    """Turn `out` from normals into fixings."""
    size, paths = len(rates), out.shape[1]
    inputs = np.empty((2 * size + most, paths))
    used = start = 0
    for fixing in range(len(step)):
        if fixing == 0 or step[fixing] != step[fixing - 1]:
            used = 2 * size
            for row in range(used):
                source = states[step[fixing] - 1 + row // size, rates[row % size]]
                for path in range(paths):
                    inputs[row, path] = source[path]
        for path in range(paths):
            inputs[used, path] = out[fixing, path]
            out[fixing, path] = 0.0
        used += 1
        add_rows(weights[start : start + used], inputs, out[fixing])
        start += used
