"""One unit of a vulnerable option as functions of the factor model's states."""

import numpy as np

from xvafarm_models.market.factor_model import Prices
from xvafarm_models.numerics.arrays import Bools, Floats
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.levels import Levels
from xvafarm_models.numerics.vector_math import exp, log
from xvafarm_models.pricers.default_barrier import TIE, Boundary, counts_claim, liabilities
from xvafarm_models.pricers.option_on_paths import OptionOnPaths

_SCALES = 4
_FACTORS = 4


class VulnerableOnPaths:
    """A `Claim`. Default is checked on every date of `prices` if `on_path`, and otherwise on the last."""

    outlives_control = False

    def __init__(
        self, clean: OptionOnPaths, prices: Prices, *, writer: str, boundary: Boundary, quantity: float, on_path: bool
    ) -> None:
        model, times = prices.model, prices.times
        sheet = model.book.party(writer).balance_sheet
        assert sheet is not None
        self.exercisable, self._clean = clean.exercisable, clean
        self._first_check = 0 if on_path else len(times) - 1
        self._kept, self._claim = 1 - sheet.default_cost, abs(quantity) * counts_claim(boundary)
        assets, debts = prices.balance(writer, "assets"), liabilities(prices, writer, boundary)
        self._balance = Levels([assets, debts])
        # The covariance of the next moves of ln A, ln D and the underlying: the yardstick for distance to default.
        loadings = np.stack([price.loading for price in (assets, debts, clean.moneyness)], axis=1)
        self._moves = np.roll(loadings @ model.step_covariances(times) @ loadings.transpose(0, 2, 1), -1, axis=0)
        steps_left = (times[-1] - times) / np.diff(times, append=times[-1] + 1)
        self._decays = np.geomspace(1.5, np.maximum(steps_left, 4.0) ** -0.5, _SCALES).T.copy()

    def offer(self, date: int, states: Floats) -> tuple[Floats, Bools | None]:
        """The payoff, cut to what is recovered on the paths in default."""
        if date < self._first_check:
            return self._clean.offer(date, states)
        payoff, defaulted = self._clean.intrinsic(date, states), np.empty(states.shape[1], bool)
        _settle(self._balance.at(date, states), self._claim, self._kept, payoff, defaulted)
        return payoff, defaulted

    def screen(self, date: int, states: Floats, least: float) -> None:
        """Any path may default, so each needs its offer."""

    def controls(self, date: int, states: Floats) -> Floats:
        return self._clean.controls(date, states)

    def features(self, date: int, states: Floats, controls: Floats) -> Floats:
        """The clean option's; then measures of nearness to default, each times four measures of what is at stake."""
        clean = self._clean.features(date, states, controls)
        features = np.empty((len(clean) + _SCALES * _FACTORS, states.shape[1]))
        features[: len(clean)] = clean
        balance, moves, decays = self._balance.at(date, states), self._moves[date], self._decays[date]
        claim = self._claim * self._clean.sign
        _near_default(balance, claim, moves, decays, clean, controls[0], features[len(clean) :])
        return features


@kernel
def _settle(balance: Floats, claim: float, kept: float, values: Floats, defaulted: Bools) -> None:
    """Turn intrinsic values into payoffs, in place."""
    for path in range(len(values)):
        assets, barrier = balance[0, path], balance[1, path] + claim * values[path]
        failed = assets < barrier * (1 - TIE)
        defaulted[path] = failed
        values[path] = max(values[path], 0.0) * (kept * assets / barrier if failed else 1.0)


@kernel
def _near_default(
    balance: Floats, claim: float, moves: Floats, decays: Floats, clean: Floats, european: Floats, out: Floats
) -> None:
    """exp(-decay × distance), with ln(A / L) in standard deviations of its next move, from one step's to the life's."""
    gross, net, count = clean[0], clean[1], len(european)
    distance, nearness = np.empty(count), np.empty(count)
    aa, dd, ss, ad, sa, sd = moves[0, 0], moves[1, 1], moves[2, 2], moves[0, 1], moves[0, 2], moves[1, 2]
    for path in range(count):
        assets = balance[0, path]
        barrier = max(balance[1, path] + claim * net[path], 1e-30 * assets)
        d, s = balance[1, path] / barrier, claim * (gross[path] + net[path]) / (2 * barrier)
        variance = aa + d * d * dd + s * s * ss + 2 * (d * s * sd - d * ad - s * sa)
        distance[path] = max(log(assets / barrier), 0.0) / np.sqrt(max(variance, 1e-60))
    for scale in range(_SCALES):
        decay = decays[scale]
        for path in range(count):
            nearness[path] = exp(-min(decay * distance[path], 100.0))
        for factor in range(_FACTORS):
            row, stake = out[scale * _FACTORS + factor], clean[factor] if factor < _FACTORS - 1 else european
            for path in range(count):
                row[path] = nearness[path] * stake[path]
