"""American and Bermudan options on one asset or FX rate, where the rates that drive it are random.

    S    the spot, in its own quote        x    the states of the short rates of its one or two currencies
    P    the quote currency's bond from t to the next step t', a function of x

The value of holding on is H(t) = P E[V(t')] under the measure of that bond, and V is the larger of H and the payoff
wherever exercise is allowed. Over a step, ln S and x move by jointly Gaussian amounts, which the factor model gives
exactly. The expectation is taken in three parts:

    1. over x, by quadrature on a cubic spline through a few *lines*, which span the values that x takes at t'
    2. the covariances between the coordinates, as c ∂²V
    3. over S, on each line, by a Crank-Nicolson step with the payoff as an obstacle (Brennan and Schwartz 1977)

Values are arrays (line of the first rate, line of the second, knot of S). A rate that is not random has one line.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Option
from xvafarm_models.market.dynamics import factors_for
from xvafarm_models.market.factor_model import FactorModel
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.log_linear import LogLinear
from xvafarm_models.pricers.exercise_region import FAR, exercise_regions

_KNOTS = 241
_SPOT_REACH = 5.5
"""In standard deviations, as is the next."""
_RATE_REACH = 4.0
_LINES = {0: (1, 1), 1: (25, 1), 2: (13, 13)}
"""By the number of random rates."""
_STEPS = 128
_DAMPED_STEPS = 2
"""Fully implicit steps after a kink in the value, which would make Crank-Nicolson oscillate."""
_IMPLICIT_SHARE = 0.52
"""A little over a half, to damp what the exercise boundary stirs up at every step."""
_TIE = 1e-11
"""Exercise must gain more than this share of the spot and the strike."""


class SpotAxis(NamedTuple):
    """Knot j is at ln S = centre + scale sinh((j - middle) step): densest at today's spot."""

    centre: float
    scale: float
    step: float
    middle: int

    @property
    def log_spots(self) -> Floats:
        logs: Floats = self.centre + self.scale * np.sinh((np.arange(_KNOTS) - self.middle) * self.step)
        return logs


@dataclass(frozen=True)
class RateGrid:
    """For one bought option, at each of the times asked for."""

    axis: SpotAxis
    rates: list[str]
    """The factors whose states x span the lines."""
    spacings: Floats
    """(time, 2): between a rate's lines, whose middle one is at x = 0."""
    values: NDArray[np.float32]
    """(time, line, line, knot), in that day's money, on a path that goes on. Today's allow for exercise today."""
    low: Floats
    """(time, line, line): the exercise region in ln S. An empty one lies just off the grid, in the money."""
    high: Floats


def solve(book: Book, option: Option, times: Floats) -> RateGrid:
    """`times` rise from 0 to the expiry, and hold the exercise dates of a Bermudan option."""
    steps = _Steps(book, option, _step_times(times))
    axis, american = steps.spot_axis(), option.is_american
    exercisable = np.isin(steps.times, option.exercise_times(1)) | american
    shape = (len(times), *steps.lines)
    spacings = steps.spacings[np.searchsorted(steps.times, times)]
    grid = RateGrid(axis, steps.rates, spacings, np.zeros((*shape, _KNOTS), np.float32), *np.zeros((2, *shape)))

    # The obstacle is met from the far end, so the knots run into the money.
    into_money = slice(None, None, int(option.sign))
    spots = np.exp(axis.log_spots)[into_money].copy()
    payoffs = option.sign * (spots - option.strike)
    obstacle = payoffs if american else np.full(_KNOTS, -np.inf)
    values, since_kink = np.tile(_smoothed(payoffs), (*steps.lines, 1)), 0
    rows = {time: row for row, time in enumerate(times.tolist())}
    for step in reversed(range(len(steps.times) - 1)):
        implicit = 1.0 if since_kink < _DAMPED_STEPS else _IMPLICIT_SHARE
        held = steps.hold(step, values, spots, obstacle, implicit)
        values = np.maximum(held, payoffs) if exercisable[step] else held
        since_kink = 0 if exercisable[step] and not american else since_kink + 1
        if (row := rows.get(steps.times[step])) is not None:
            grid.values[row] = (values if american or row == 0 else held)[..., into_money]
            if exercisable[step]:
                grid.low[row], grid.high[row] = _regions(option, axis, held[..., into_money])
    return grid


def _step_times(times: Floats) -> Floats:
    """`times`, and more between them: the most towards expiry, where the exercise boundary moves fastest."""
    expiry = times[-1]
    to_go = np.sqrt(1 - times / expiry)
    counts = np.maximum(np.ceil(-np.diff(to_go) * _STEPS), 1).astype(int)
    between = [np.linspace(a, b, count + 1)[1:-1] for a, b, count in zip(to_go, to_go[1:], counts, strict=False)]
    return np.union1d(times, expiry * (1 - np.concatenate(between) ** 2))


def _smoothed(payoffs: Floats) -> Floats:
    """The positive part, averaged over each knot's cell, so that it does not matter where the strike falls."""
    cell = np.abs(np.gradient(payoffs))
    return np.where(np.abs(payoffs) < cell / 2, (payoffs + cell / 2) ** 2 / (2 * cell), np.maximum(payoffs, 0.0))


def _regions(option: Option, axis: SpotAxis, held: Floats) -> tuple[Floats, Floats]:
    """With finite edges, so that they can be interpolated between lines."""
    log_spots = axis.log_spots
    with_margin = held.reshape(-1, _KNOTS) + _TIE * (np.exp(log_spots) + option.strike)
    low, high = exercise_regions(option, log_spots, with_margin, axis.scale * 2)
    empty = low == FAR
    low[empty] = high[empty] = option.sign * FAR
    least, most = log_spots[0] - axis.scale, log_spots[-1] + axis.scale
    return low.clip(least, most).reshape(held.shape[:2]), high.clip(least, most).reshape(held.shape[:2])


class _SpotStep(NamedTuple):
    growth: Floats
    """(line,): the forward to t' over the spot."""
    discount: Floats
    """(line,): P."""
    variance: float
    implicit: float


class _Steps:
    """The law of each step from one of `times` to the next."""

    def __init__(self, book: Book, option: Option, times: Floats) -> None:
        (name,), currency = option.underlying, book.payment_currency(option)
        model = FactorModel(book, factors_for(book, underlyings=[name]))
        prices, later = model.at(times), np.append(times[1:], times[-1])
        spot, cash = prices.forward(name), prices.bond(currency)
        growth, discount = prices.forward(name, later) / spot, prices.bond(currency, later) / cash
        states = np.flatnonzero(growth.loading.any(axis=0)).tolist()
        self.times, self.rates, self.lines = times, [model.states[state][0] for state in states], _LINES[len(states)]
        self._spot, self._spot_variances = spot, prices.covariance(spot, spot)

        covariances = model.step_covariances(times)[1:]
        with_spot = np.einsum("tij,tj->ti", covariances, spot.loading[1:])
        drifts = np.einsum("tij,tj->ti", covariances, cash.loading[1:])  # From the change to the bond's measure.
        transitions = model.transitions(np.diff(times))
        self._variances = np.maximum((with_spot * spot.loading[1:]).sum(axis=1), 0.0)
        self._with_spot = with_spot[:, states]
        self._between_rates = covariances[:, states[0], states[-1]] if states else np.zeros(0)
        self.spacings, self._operators, lines = np.ones((len(times), 2)), [], []
        for rate, state in enumerate(states):
            half = self.lines[rate] // 2
            deviations = np.sqrt(prices.covariances[:, state, state])
            self.spacings[:, rate] = np.maximum(deviations, deviations.max() / 10 + 1e-9) * _RATE_REACH / half
            lines.append(self.spacings[:, rate, None] * np.arange(-half, half + 1))
            means = transitions[:, state, state, None] * lines[-1][:-1] + drifts[:, state, None]
            self._operators.append(_expectations(means, covariances[:, state, state], self.spacings[1:, rate]))
        self._growth, self._discount = (_on_lines(form, states, lines) for form in (growth, discount))

    def spot_axis(self) -> SpotAxis:
        today, reach = self._spot.constant[0], _SPOT_REACH * np.sqrt(np.maximum(self._spot_variances, 0)) + 0.01
        below = today - (self._spot.constant - reach).min()
        above = (self._spot.constant + self._spot_variances + reach).max() - today
        # Where the forward's drift outruns diffusion, the value bends over a shorter distance than the deviation.
        deviation, travel = self._variances.sum() ** 0.5, np.ptp(self._spot.constant)
        scale = max(deviation**2 / max(deviation, travel, 1e-9) / 2, (below + above) / 500)
        step = (np.arcsinh(below / scale) + np.arcsinh(above / scale)) / (_KNOTS - 1)
        return SpotAxis(float(today), float(scale), float(step), round(np.arcsinh(below / scale) / step))

    def hold(self, step: int, values: Floats, spots: Floats, obstacle: Floats, implicit: float) -> Floats:
        """H at the start of a step, from V at its end."""
        expected, with_spot = self._over_rates(step, values)
        law = _SpotStep(self._growth[step], self._discount[step], self._variances[step], implicit)
        held = np.empty_like(values)
        by_line = (array.reshape(-1, _KNOTS) for array in (expected, with_spot, held))
        _over_spot(law, spots, obstacle, *by_line)
        return held

    def _over_rates(self, step: int, values: Floats) -> tuple[Floats, Floats]:
        """E[V] over the rates' moves; and Σ Cov(ln S, x) E[∂V/∂x], whose derivative in ln S is their joint term."""
        if not self.rates:
            return values, np.zeros_like(values)
        mean, slope = (self._operators[0][step] @ values.reshape(len(values), -1)).reshape(2, *values.shape)
        with_spot = self._with_spot[step, 0] * slope
        if len(self.rates) == 1:
            return mean, with_spot
        second_mean, second_slope = self._operators[1][step]
        expected = second_mean @ mean + (self._between_rates[step] * second_slope) @ slope
        return expected, second_mean @ with_spot + (self._with_spot[step, 1] * second_slope) @ mean


def _on_lines(form: LogLinear, states: list[int], lines: list[Floats]) -> Floats:
    """(time, line), with the two rates' lines in one row."""
    logs = form.constant[:, None]
    for state, x in zip(states, lines, strict=True):
        logs = (logs[:, :, None] + (form.loading[:, state, None] * x)[:, None, :]).reshape(len(logs), -1)
    return np.exp(logs)


def _expectations(means: Floats, variances: Floats, spacings: Floats) -> Floats:
    """(step, 2, line, line): matrices from V on a step's last lines to E[V] and E[∂V/∂x] on its first."""
    from scipy.interpolate import CubicSpline  # Slow to import, and the producer has no need of it.

    half = means.shape[1] // 2
    spline = CubicSpline(np.arange(-half, half + 1), np.eye(2 * half + 1), bc_type="natural")
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    reached = (means[:, :, None] + np.sqrt(variances)[:, None, None] * nodes) / spacings[:, None, None]
    inside, weights = reached.clip(-half, half), weights / weights.sum()
    slopes = weights @ (spline(inside, 1) * (inside == reached)[..., None]) / spacings[:, None, None]
    return np.stack([weights @ spline(inside), slopes], axis=1)


@kernel
def _over_spot(
    law: _SpotStep, spots: Floats, obstacle: Floats, expected: Floats, with_spot: Floats, held: Floats
) -> None:
    """Solve (1 - θ A) V = P ((1 + (1 - θ) A) expected + ∂ with_spot / ∂ ln S) on each line, with V >= obstacle.

    A is variance S² ∂²/2 + drift S ∂, by differences that are exact where V is linear in S. `held` gets V as it is
    before the obstacle lifts it. The arrays are (line, knot).
    """
    last, implicit, explicit = len(spots) - 1, law.implicit, 1.0 - law.implicit
    back, forth = np.ones(last + 1), np.ones(last + 1)  # To the neighbours, as shares of S.
    for knot in range(1, last):
        back[knot], forth[knot] = 1.0 - spots[knot - 1] / spots[knot], spots[knot + 1] / spots[knot] - 1.0
    lower, upper, known = np.zeros(last + 1), np.zeros(last + 1), np.empty(last + 1)
    for line in range(len(held)):
        value, cross, growth, discount = expected[line], with_spot[line], law.growth[line], law.discount[line]
        drift = (growth - 1.0) / (implicit * growth + explicit)
        for knot in range(1, last):
            # Where drift swamps diffusion, this much more keeps the weights positive.
            variance = max(law.variance, drift * forth[knot], -drift * back[knot])
            span = back[knot] + forth[knot]
            lower[knot] = (variance - drift * forth[knot]) / (back[knot] * span)
            upper[knot] = (variance + drift * back[knot]) / (forth[knot] * span)
            change = lower[knot] * (value[knot - 1] - value[knot]) + upper[knot] * (value[knot + 1] - value[knot])
            known[knot] = discount * (value[knot] + explicit * change + (cross[knot + 1] - cross[knot - 1]) / span)
        for end, inner in ((0, 1), (last, last - 1)):  # V is linear in S there.
            share = spots[end] / (spots[end] - spots[inner])
            moved = (growth - 1.0) * (value[end] - value[inner]) + cross[end] - cross[inner]
            known[end] = discount * (value[end] + share * moved)
        _solve_line(lower, upper, implicit, known, obstacle, held[line])


@kernel
def _solve_line(lower: Floats, upper: Floats, implicit: float, known: Floats, obstacle: Floats, held: Floats) -> None:
    """Eliminate from the end that is out of the money, and substitute back from the other. Overwrites its inputs."""
    for knot in range(1, len(known)):
        below, above = implicit * lower[knot], implicit * upper[knot]
        inverse = 1.0 / (1.0 + below + above - below * upper[knot - 1])
        upper[knot], known[knot] = above * inverse, (known[knot] + below * known[knot - 1]) * inverse
    value = 0.0
    for knot in range(len(known) - 1, -1, -1):
        held[knot] = known[knot] + upper[knot] * value
        value = max(held[knot], obstacle[knot])
