"""Baskets with early exercise, which have neither a closed form nor a grid.

Longstaff-Schwartz fits the exercise rule. The value of holding on is then E(t) + premium(t), where E is the European
value of `baskets.py`. With τ the time at which the rule stops, f the claim's features and M its controls, which are
martingales, each time fits, on the paths that hold on,

    cash - E(τ) = a + b · f(t) + c · (M(τ) - M(t)) + noise,    and    premium(t) = a + b · f(t)

Only the premium is fitted, so the fit's error is in proportion to it. Every amount is discounted along the path.

The rule and the premium are fitted on separate paths, and afresh for each replicate. A shared fit would put its noise
in no replicate, and a bump or a scenario, which fits again, would change by far more than its interval.
"""

from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import EXERCISE_TODAY, TICK, Points
from xvafarm_models.analytics.exposure.trades import exercise_checks
from xvafarm_models.analytics.exposure.values.baskets import TILE, EuropeanValues
from xvafarm_models.analytics.exposure.values.block import Block, ShiftedBlock
from xvafarm_models.analytics.exposure.values.stopping import live_points, on_checks
from xvafarm_models.book.payoffs import Option
from xvafarm_models.market.dynamics import factors_for
from xvafarm_models.market.factor_model import FactorModel, Prices
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.longstaff_schwartz.fit import fit_rule
from xvafarm_models.numerics.longstaff_schwartz.rule import Rule
from xvafarm_models.numerics.paths import Paths
from xvafarm_models.numerics.regression import least_squares, predict
from xvafarm_models.numerics.streams import MAX_POINTS, Stream
from xvafarm_models.pricers.option_on_paths import OptionOnPaths

_RULE, _PREMIUM = 2, 3
"""The keys of their streams."""
_FIT_VALUES = 2**24
_PATHS_PER_COEFFICIENT = 8


def fit_paths(replicate_paths: int) -> int:
    """For one replicate's rule. Its premium takes half as many again."""
    return min(max(4 * replicate_paths, MAX_POINTS // 2), MAX_POINTS)


class _Fit(NamedTuple):
    rule: Rule
    premium: Floats
    """(date, 1 + feature): a and b."""


class _Stops(NamedTuple):
    """Where each path stops."""

    date: Ints
    cash: Floats
    controls: Floats
    """(control, path)."""


class RegressedOption:
    """A *date* here is one of the option's own times: its exercise checks, and those at which it is valued."""

    def __init__(self, option: Option, prices: Prices, points: Points, steps: int | None) -> None:
        book, checks = prices.model.book, exercise_checks(option, steps)
        option = on_checks(option, checks)
        self._quantity, self._live = option.quantity, live_points(points, option.expiry)
        self._times = np.union1d(checks, self._live.at)
        self._valued = np.searchsorted(self._times, np.unique(self._live.at))
        american = option.is_american
        # Most of the paths that an American rule stops on a date crossed its boundary on the way there.
        self._ends = np.maximum(self._times - 2 * TICK * (american & (self._times < option.expiry)), EXERCISE_TODAY)
        model = FactorModel(book, factors_for(book, underlyings=option.underlying))
        own_prices = model.at(self._times)
        self._claim = OptionOnPaths(option, own_prices, np.isin(self._times, checks) | american)
        self._european, self._paths = EuropeanValues(option, own_prices), Paths(model, self._times)
        own_states = np.array([prices.model.index[factor] + offset for factor, offset in model.states])
        self._in_block = np.ix_(np.searchsorted(prices.times, self._times), own_states)
        self._fitted: tuple[Stream, _Fit] | None = None

    def stops(self, block: Block) -> Floats:
        return self._ends[self._stops(block).date]

    def _stops(self, block: Block) -> _Stops:
        return block.decided(self, lambda paths: self._follow(self._fit_for(paths).rule, paths.states[self._in_block]))

    def _fit_for(self, block: Block) -> _Fit:
        if self._fitted is None or self._fitted[0] is not block.stream:
            self._fitted = block.stream, self._fit(block.stream, fit_paths(block.replicate_paths))
        return self._fitted[1]

    def add(self, block: Block, values: Floats) -> None:
        fit, stops, states, live = self._fit_for(block), self._stops(block), block.states[self._in_block], self._live
        units = self._european.discounted(
            self._valued, states, self._european.draws(block.stream, block.first, block.size)
        )
        for unit, date in zip(units, self._valued.tolist(), strict=True):
            if fit.premium[date].any():
                features = self._claim.features(date, states[date], self._claim.controls(date, states[date]))
                np.maximum(unit + predict(fit.premium[date], features), 0.0, out=unit)
            cash = self._claim.offer(date, states[date])[0] if isinstance(block, ShiftedBlock) else stops.cash
            np.copyto(unit, cash, where=stops.date == date)
        holds = self._ends[stops.date] > live.cut[:, None]
        values[live.point] += self._quantity * holds * units[live.row] / block.discount()[live.time]

    def _fit(self, stream: Stream, paths: int) -> _Fit:
        """Trades on the same factors share these paths, so that a trade and its opposite get one fit, and net to 0."""
        room = max(_FIT_VALUES // (len(self._times) * self._paths.size * 2 * TILE), 8) * 2 * TILE
        paths = min(paths, room)
        rule = fit_rule(self._claim, self._paths.states(stream.child(_RULE), 0, paths))
        return _Fit(rule, self._fit_premium(rule, stream.child(_PREMIUM), paths // 2))

    def _fit_premium(self, rule: Rule, stream: Stream, paths: int) -> Floats:
        states = self._paths.states(stream, 0, paths)
        stops = self._follow(rule, states)
        gains = self._gains(stops, states, self._european.draws(stream, 0, paths))
        premium = np.zeros((len(self._times), rule.coefficients.shape[2]))
        for date in self._valued.tolist():
            held = np.flatnonzero(stops.date > date)
            if not gains[held].any():
                continue
            if len(held) < _PATHS_PER_COEFFICIENT * (premium.shape[1] + len(stops.controls)):
                premium[date, 0] = gains[held].mean()
                continue
            now = states[date].take(held, axis=1)
            controls = self._claim.controls(date, now)
            regressors = [self._claim.features(date, now, controls), stops.controls.take(held, axis=1) - controls]
            premium[date] = least_squares(np.concatenate(regressors), gains[held])[: premium.shape[1]]
        return premium

    def _gains(self, stops: _Stops, states: Floats, draws: Floats) -> Floats:
        """cash - E(τ) on each path: 0 where it is held to expiry."""
        gains = np.zeros(len(stops.cash))
        for date in np.unique(stops.date[stops.date < len(states) - 1]).tolist():
            paths = np.flatnonzero(stops.date == date)
            gains[paths] = stops.cash[paths] - self._european.on_date(date, states[date].take(paths, axis=1), draws)
        return gains

    def _follow(self, rule: Rule, states: Floats) -> _Stops:
        count, last = states.shape[2], len(states) - 1
        stops = _Stops(np.full(count, -1), np.empty(count), np.empty((rule.hedge.shape[1], count)))
        for date in [*np.flatnonzero(rule.floor[:last] < np.inf).tolist(), last]:
            offer = self._claim.offer(date, states[date])
            paths, controls = rule.stops(self._claim, date, states[date], offer, stops.date < 0)
            stops.date[paths], stops.cash[paths], stops.controls[:, paths] = date, offer[0][paths], controls
        return stops
