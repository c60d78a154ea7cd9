"""Trades with no closed form and no grid: baskets, and early exercise under stochastic rates.

Longstaff-Schwartz fits the exercise rule on paths of its own. With M the claim's controls, f its features and τ the
stop, each time then fits, on the paths that hold on,

    cash - M₀(τ) = a + b · f(t) + c · (M(τ) - M(t)) + noise

so that the *value* is M₀(t) + a + b · f(t). The *amount*, M₀(t) + cash - M₀(τ) - c · (M(τ) - M(t)), has the true value
as its mean whatever the fit. Without collateral the value only decides the exposure's sign and the amount is summed, so
the fit's error is of second order and its noise lies inside the interval.
"""

from dataclasses import dataclass

import numpy as np

from xvafarm_models.arrays import Arrays, Floats, Ints
from xvafarm_models.book.trades import Swap
from xvafarm_models.clean.on_paths import OptionOnPaths
from xvafarm_models.exposure.netting_set import NettingSet
from xvafarm_models.exposure.trades import exercise_checks, snapped
from xvafarm_models.longstaff_schwartz.fit import fit_rule
from xvafarm_models.longstaff_schwartz.rule import Rule
from xvafarm_models.simulation.dynamics import Dynamics, factors_for
from xvafarm_models.simulation.factors import FactorModel
from xvafarm_models.simulation.paths import Paths
from xvafarm_models.simulation.regression import least_squares, predict
from xvafarm_models.simulation.rounds import MAX_POINTS
from xvafarm_models.simulation.streams import Stream

_FIT_VALUES = 2**24
_PATHS_PER_COEFFICIENT = 8


def fit_paths(paths: int) -> int:
    return min(max(paths // 2 // MAX_POINTS, 1), 8) * MAX_POINTS


@dataclass(frozen=True)
class PathValues:
    """A trade at the `points` where it may be alive: (point, path), for the position, not discounted."""

    points: Ints
    values: Floats
    amounts: Floats


class RegressedTrade:
    def __init__(self, netting_set: NettingSet, trade_id: str) -> None:
        book, points, trade = netting_set.book, netting_set.timeline.points, netting_set.trades[trade_id]
        assert not isinstance(trade, Swap)
        trade = trade.model_copy(update={"expiry": float(snapped(np.array(trade.expiry)))})
        self._set, self._id, self._quantity = netting_set, trade_id, trade.quantity
        self._least = 1e-200 if trade.type == "option" else -np.inf
        checks = exercise_checks(trade, netting_set.settings.steps)
        self._points = np.flatnonzero(points.cut < trade.expiry)
        self._times = np.union1d(checks, points.at[self._points])
        self._dates, self._cuts = np.searchsorted(self._times, points.at[self._points]), points.cut[self._points]
        self.model = FactorModel(book, factors_for(book, underlyings=trade.underlying))
        prices = self.model.at(self._times)
        self._claim, self._discount = OptionOnPaths(trade, prices, np.isin(self._times, checks)), prices.discount()

    def fit(self) -> Arrays:
        """Arrays for a stage's data, named after the trade's place in the set."""
        paths, tile = Paths(self.model, self._times), 256
        room = max(_FIT_VALUES // (len(self._times) * self.model.size * tile), 4) * tile
        states = np.empty((len(self._times), self.model.size, min(fit_paths(self._set.settings.paths), room)))
        for first in range(0, states.shape[2], tile):
            stream = Stream.of(self._set.work, f"fit {self._id}", first // MAX_POINTS)
            states[:, :, first : first + tile] = paths.states(stream, first % MAX_POINTS, tile)
        rule = fit_rule(self._claim, states)
        stops, cash, stopped = self._follow(rule, states)
        premium = np.zeros((len(self._times), rule.coefficients.shape[2] + len(stopped)))
        for date in np.unique(self._dates).tolist():
            held = np.flatnonzero(stops > date)
            if len(held) >= _PATHS_PER_COEFFICIENT * premium.shape[1]:
                now, later = states[date].take(held, axis=1), stopped.take(held, axis=1)
                controls = self._claim.controls(date, now)
                regressors = np.concatenate([self._claim.features(date, now, controls), later - controls])
                premium[date] = least_squares(regressors, cash[held] - later[0])
        return rule.arrays(self._prefix) | {self._prefix + "premium": premium}

    def value(self, fitted: Arrays, dynamics: Dynamics, tiles: Floats) -> PathValues:
        """On the set's paths: `tiles` are (tile, time, state, path) of `dynamics`."""
        own = [dynamics.index[factor] + offset for factor, offset in self.model.states]
        chosen = tiles[:, np.searchsorted(self._set.times, self._times)[:, None], own]
        states = np.ascontiguousarray(chosen.transpose(1, 2, 0, 3)).reshape(len(self._times), len(own), -1)
        rule, premium = Rule.from_arrays(fitted, self._prefix), fitted[self._prefix + "premium"]
        stops, cash, stopped = self._follow(rule, states)
        ends, scale, split = self._times[stops], self._quantity / self._discount.values(states), -len(stopped)
        values, amounts = np.empty((2, len(self._points), len(cash)))
        for row, (date, cut) in enumerate(zip(self._dates.tolist(), self._cuts.tolist(), strict=True)):
            if row == 0 or date != self._dates[row - 1]:
                controls = self._claim.controls(date, states[date])
                value = controls[0] + predict(premium[date, :split], self._claim.features(date, states[date], controls))
                value = np.maximum(value, controls[0] if self._claim.outlives_control else self._least)
                value = np.where(stops == date, cash, value)
                amount = controls[0] + cash - stopped[0] - premium[date, split:] @ (stopped - controls)
            alive = scale[date] * (ends > cut)
            values[row], amounts[row] = alive * value, alive * amount
        return PathValues(self._points, values, amounts)

    @property
    def _prefix(self) -> str:
        return f"trade {self._set.regressed.index(self._id)}:"

    def _follow(self, rule: Rule, states: Floats) -> tuple[Ints, Floats, Floats]:
        """On each path: the date of the stop, the cash, and the controls then."""
        count, last = states.shape[2], len(states) - 1
        stops, cash, stopped = np.full(count, -1), np.empty(count), np.empty((rule.hedge.shape[1], count))
        for date in [*np.flatnonzero(rule.floor[:last] < np.inf).tolist(), last]:
            offer = self._claim.offer(date, states[date])
            paths, controls = rule.stops(self._claim, date, states[date], offer, stops < 0)
            stops[paths], cash[paths], stopped[:, paths] = date, offer[0][paths], controls
        return stops, cash, stopped
