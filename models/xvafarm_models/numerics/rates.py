"""Rates of change that vary in time, and their integrals."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from xvafarm_models.numerics.arrays import Floats, Ints


class RateCurve(Protocol):
    def integral(self, times: ArrayLike) -> Floats:
        """The rate's integral from 0: minus the log of a discount factor."""


@dataclass(frozen=True)
class PiecewiseFlat:
    """`rates[i]` holds from `starts[i]` to the next start, and the last for ever. `starts[0]` is 0."""

    starts: Floats
    rates: Floats

    @classmethod
    def flat(cls, rate: float) -> "PiecewiseFlat":
        return cls(np.zeros(1), np.array([rate], dtype=float))

    @classmethod
    def from_averages(cls, averages: dict[float, float]) -> "PiecewiseFlat":
        """The rate with these averages from 0 to each time. The average stays flat outside them."""
        starts = np.array([0.0, *averages])
        values = np.array([0.0, *averages.values()])
        return cls(starts, np.append(np.diff(starts * values) / np.diff(starts), values[-1]))

    @classmethod
    def up_to(cls, rates: float | dict[float, float]) -> "PiecewiseFlat":
        """Each rate holds up to its time, and the last for ever."""
        if not isinstance(rates, dict):
            return cls.flat(rates)
        return cls(np.array([0.0, *rates][:-1]), np.array([*rates.values()]))

    def rate(self, times: ArrayLike) -> Floats:
        return self.rates[self._piece(times)]

    def integral(self, times: ArrayLike) -> Floats:
        if len(self.rates) == 1:
            flat: Floats = self.rates[0] * np.asarray(times)
            return flat
        piece = self._piece(times)
        total: Floats = self._totals[piece] + self.rates[piece] * (np.asarray(times) - self.starts[piece])
        return total

    def between(self, starts: Floats, ends: Floats) -> Floats:
        """The integral from each start to its end."""
        return self.rates[0] * (ends - starts) if len(self.rates) == 1 else self.integral(ends) - self.integral(starts)

    def _piece(self, times: ArrayLike) -> Ints:
        return self.starts[1:].searchsorted(np.asarray(times), side="right")

    @cached_property
    def _totals(self) -> Floats:
        return np.concatenate(([0.0], (self.rates[:-1] * (self.starts[1:] - self.starts[:-1])).cumsum()))


def decay_integral(speed: float, times: ArrayLike) -> Floats:
    """B(t) = (1 - exp(-κt)) / κ, which is t at κ = 0."""
    t = np.asarray(times, dtype=float)
    return -np.expm1(-speed * t) / speed if abs(speed) > 1e-14 else t


def squared_decay_integral(speed: float, times: ArrayLike) -> Floats:
    """The integral of B² from 0 to t. The closed form cancels for small κt, where a series takes over."""
    t = np.asarray(times, dtype=float)
    z = speed * t
    small = np.abs(z) < 0.02
    series: Floats = t**3 * (1 / 3 - z * (1 / 4 - z * (7 / 60 - z * (1 / 24 - z * (31 / 2520 - z / 320)))))
    if small.all():
        return series
    return np.where(small, series, (t - 2 * decay_integral(speed, t) + decay_integral(2 * speed, t)) / speed**2)
