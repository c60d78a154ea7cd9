"""Prices as exponentials of linear forms of the Gaussian states."""

from dataclasses import dataclass

import numpy as np

from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.compiled import streaming_kernel
from xvafarm_models.numerics.vector_math import exp


@dataclass(frozen=True)
class LogLinear:
    """exp(constant + loading · states) at each of some times. Shapes: (time,) and (time, state)."""

    constant: Floats
    loading: Floats

    def __mul__(self, other: "LogLinear") -> "LogLinear":
        return LogLinear(self.constant + other.constant, self.loading + other.loading)

    def __truediv__(self, other: "LogLinear") -> "LogLinear":
        return LogLinear(self.constant - other.constant, self.loading - other.loading)

    def __getitem__(self, times: slice | np.ndarray) -> "LogLinear":
        return LogLinear(self.constant[times], self.loading[times])

    def values(self, states: Floats, out: Floats | None = None) -> Floats:
        """(time, path), from states (time, state, path)."""
        return self._evaluate(states, True, out)

    def logs(self, states: Floats, out: Floats | None = None) -> Floats:
        return self._evaluate(states, False, out)

    def _evaluate(self, states: Floats, exponentiate: bool, out: Floats | None) -> Floats:
        if states.shape[:2] != self.loading.shape:
            raise ValueError(f"states of shape {states.shape} do not fit loadings of shape {self.loading.shape}")
        out = np.empty((len(states), states.shape[2])) if out is None else out
        _evaluate(self.constant, self.loading, states, exponentiate, out)
        return out


@streaming_kernel
def _evaluate(constant: Floats, loading: Floats, states: Floats, exponentiate: bool, out: Floats) -> None:
    times, size, paths = states.shape
    for time in range(times):
        level, random = constant[time], False
        for state in range(size):
            weight = loading[time, state]
            if weight != 0.0 and random:
                for path in range(paths):
                    out[time, path] += weight * states[time, state, path]
            elif weight != 0.0:
                random = True
                for path in range(paths):
                    out[time, path] = level + weight * states[time, state, path]
        if not random:
            level = exp(level) if exponentiate else level
            for path in range(paths):
                out[time, path] = level
        elif exponentiate:
            for path in range(paths):
                out[time, path] = exp(out[time, path])
