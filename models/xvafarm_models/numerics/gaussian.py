"""Centred Gaussian states, driven by correlated Brownian motions W, and their exact covariances.

a plain factor             m(t) = ∫ σ(s) dW
a mean-reverting factor    x(t) = ∫ σ(s) exp(-κ(t - s)) dW,  and next to it  y(t) = ∫ x ds
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.rates import PiecewiseFlat, decay_integral

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class MeanReverting:
    mean_reversion: float
    volatility: PiecewiseFlat


class GaussianStates:
    """`factors` gives each plain factor's σ². `index[factor]` is its state; y is the state after its x."""

    def __init__(self, factors: Mapping[str, PiecewiseFlat | MeanReverting], correlation: Floats) -> None:
        self.factors = tuple(factors)
        self.index: dict[str, int] = {}
        self.rates: dict[int, MeanReverting] = {}
        """By their state x."""
        self._variances: dict[int, PiecewiseFlat] = {}
        drivers: list[int] = []
        for position, (factor, terms) in enumerate(factors.items()):
            state = self.index[factor] = len(drivers)
            if isinstance(terms, MeanReverting):
                self.rates[state] = terms
                drivers += [position, position]
            else:
                self._variances[state] = terms
                drivers.append(position)
        self.size = len(drivers)
        self.states = [(self.factors[driver], state - drivers.index(driver)) for state, driver in enumerate(drivers)]
        """Each state's factor, and 1 for an integral y or else 0."""
        self.correlation = correlation[np.ix_(drivers, drivers)]
        """(state, state): of their Brownian motions."""

    def volatility(self, factor: str) -> PiecewiseFlat:
        """σ."""
        state = self.index[factor]
        if state in self.rates:
            return self.rates[state].volatility
        return PiecewiseFlat(self._variances[state].starts, np.sqrt(self._variances[state].rates))

    def transitions(self, steps: Floats) -> Floats:
        """(step, state, state): the expected states after each length of time, given those before."""
        matrices = np.tile(np.eye(self.size), (len(steps), 1, 1))
        for state, terms in self.rates.items():
            matrices[:, state, state] = np.exp(-terms.mean_reversion * steps)
            matrices[:, state + 1, state] = decay_integral(terms.mean_reversion, steps)
        return matrices

    def step_covariances(self, times: Floats) -> Floats:
        """(time, state, state): of the states at each of these rising times, given those at the one before, or at 0."""
        # On pieces with flat volatilities and κ dt <= 1, eight Gauss points are exact to rounding.
        last = times[-1]
        speed = max((abs(terms.mean_reversion) for terms in self.rates.values()), default=0.0)
        cuts = [
            times,
            np.linspace(0, last, int(speed * last) + 2),
            *(curve.starts for curve in self._variances.values()),
            *(terms.volatility.starts for terms in self.rates.values()),
        ]
        edges = np.unique(np.minimum(np.concatenate(cuts), last))
        owner = np.searchsorted(times, edges[1:])
        half = np.diff(edges)[:, None] / 2
        lag = (times[owner] - edges[1:])[:, None] + half * (1 - _NODES)
        kernels = np.empty((len(owner), self.size, len(_NODES)))
        for state, curve in self._variances.items():
            kernels[:, state] = np.sqrt(curve.rate(edges[:-1]))[:, None]
        for state, terms in self.rates.items():
            volatility = terms.volatility.rate(edges[:-1])[:, None]
            kernels[:, state] = volatility * np.exp(-terms.mean_reversion * lag)
            kernels[:, state + 1] = volatility * decay_integral(terms.mean_reversion, lag)
        pieces = (kernels * (half * _WEIGHTS)[:, None, :]) @ kernels.transpose(0, 2, 1)
        covariances = np.zeros((len(times), self.size, self.size))
        if len(owner):
            stepping, first = np.unique(owner, return_index=True)
            covariances[stepping] = np.add.reduceat(pieces, first)
        return covariances * self.correlation

    def covariances(self, times: Floats) -> Floats:
        """(time, state, state): of the states at each time, seen from today. The times may come in any order."""
        rising, position = np.unique(times, return_inverse=True)
        total = self.step_covariances(rising)
        if not self.rates:
            return np.cumsum(total, axis=0)[position]
        _carry(self.transitions(np.diff(rising)), np.zeros(len(rising), dtype=bool), total)
        return total[position]

    def covariances_since(self, times: Floats, starts: Ints, lengths: Floats) -> Floats:
        """(row, state, state): of the states `lengths` after `times[starts]`, given those then, within a step."""
        curves = (*self._variances.values(), *(terms.volatility for terms in self.rates.values()))
        if all(len(curve.rates) == 1 for curve in curves):
            return self.covariances(lengths)
        ends = np.minimum(times[starts] + lengths, times[starts + 1])
        rising = np.union1d(times, ends)
        total = self.step_covariances(rising)
        _carry(self.transitions(np.diff(rising)), np.isin(rising, times), total)
        covariances: Floats = total[np.searchsorted(rising, ends)] * (ends > times[starts])[:, None, None]
        return covariances


@kernel
def _carry(transitions: Floats, restarts: Bools, total: Floats) -> None:
    """total[step + 1] += T total[step] Tᵀ, unless the sum `restarts` there. A state feeds only itself or its y."""
    size = total.shape[1]
    for step in range(len(transitions)):
        for row in range(0 if restarts[step] else size):
            for column in range(size):
                for i in range(max(row - 1, 0), row + 1):
                    for j in range(max(column - 1, 0), column + 1):
                        weight = transitions[step, row, i] * transitions[step, column, j]
                        total[step + 1, row, column] += weight * total[step, i, j]


def cholesky(covariances: Floats) -> Floats:
    """Lower triangular roots of a stack of matrices that may be singular.

    Triangular, so that a factor added at the end leaves the paths of the others as they were.
    """
    roots = np.zeros_like(covariances)
    for column in range(covariances.shape[-1]):
        rest = covariances[:, column:, column] - (roots[:, column:, :column] @ roots[:, column, :column, None])[..., 0]
        pivot = rest[:, :1]
        roots[:, column:, column] = rest / np.sqrt(
            np.where(pivot > 1e-11 * covariances[:, column, column, None], pivot, np.inf)
        )
    return roots
