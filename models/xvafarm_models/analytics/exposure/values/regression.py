"""Trades with no closed form and no grid: baskets, and early exercise under stochastic rates.

Longstaff-Schwartz fits the exercise rule on paths of its own. With M the claim's controls, f its features and τ the
stop, each time then fits, on the paths that hold on,

    cash - M₀(τ) = a + b · f(t) + c · (M(τ) - M(t)) + noise

so that the *value* is M₀(t) + a + b · f(t). The *amount*, M₀(t) + cash - M₀(τ) - c · (M(τ) - M(t)), has the true value
as its mean whatever the fit. Without collateral the value only decides the exposure's sign and the amount is summed, so
the fit's error is of second order and its noise lies inside the interval.
"""

import numpy as np

from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.trades import exercise_checks, snapped
from xvafarm_models.jobs.rounds import stream_of
from xvafarm_models.market.dynamics import Dynamics, factors_for
from xvafarm_models.market.factor_model import FactorModel
from xvafarm_models.numerics.arrays import Arrays, Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.levels import Levels
from xvafarm_models.numerics.log_linear import LogLinear
from xvafarm_models.numerics.longstaff_schwartz.fit import fit_rule
from xvafarm_models.numerics.longstaff_schwartz.rule import Rule
from xvafarm_models.numerics.paths import Paths
from xvafarm_models.numerics.regression import least_squares
from xvafarm_models.numerics.rows import add_rows
from xvafarm_models.numerics.streams import MAX_POINTS
from xvafarm_models.pricers.option_on_paths import OptionOnPaths
from xvafarm_models.products.product import payoff_of

_FIT_VALUES = 2**24
_PATHS_PER_COEFFICIENT = 8


def fit_paths(paths: int) -> int:
    return min(max(paths // 2 // MAX_POINTS, 1), 8) * MAX_POINTS


class RegressedTrade:
    def __init__(self, netting_set: NettingSet, trade_id: str) -> None:
        book, points, trade = netting_set.book, netting_set.timeline.points, payoff_of(netting_set.book, trade_id)
        trade = trade.model_copy(update={"expiry": float(snapped(np.array(trade.expiry)))})
        self._set, self._id, self._quantity = netting_set, trade_id, trade.quantity
        self._least = 1e-200 if trade.optional else -np.inf
        checks = exercise_checks(trade, netting_set.settings.steps)
        live = np.flatnonzero(points.cut < trade.expiry)
        self.points = int(live[-1]) + 1
        """It has no value at any later point."""
        self._times = np.union1d(checks, points.at[live])
        dates, starts = np.unique(np.searchsorted(self._times, points.at[live]), return_index=True)
        groups = zip(dates.tolist(), np.split(live, starts[1:]), strict=True)
        self._valuations = [(date, group, points.cut[group]) for date, group in groups]
        self.model = FactorModel(book, factors_for(book, underlyings=trade.underlying))
        prices = self.model.at(self._times)
        self._claim = OptionOnPaths(trade, prices, np.isin(self._times, checks))
        self._rates, self._strike = np.array([*self.model.rates], dtype=np.int64), None
        if not trade.is_basket:
            bond = prices.bond(book.payment_currency(trade), trade.expiry)
            self._strike = Levels([LogLinear(bond.constant + np.log(max(trade.strike, 1e-300)), bond.loading)])

    def fit(self) -> Arrays:
        """Arrays for a stage's data, named after the trade's place in the set."""
        paths, tile = Paths(self.model, self._times), 256
        room = max(_FIT_VALUES // (len(self._times) * self.model.size * tile), 4) * tile
        states = np.empty((len(self._times), self.model.size, min(fit_paths(self._set.settings.paths), room)))
        # Trades on the same factors share their paths, so that a trade and its opposite get one fit, and net to 0.
        stage = f"fit {' '.join(self.model.factors)}"
        for first in range(0, states.shape[2], tile):
            stream = stream_of(self._set.work, stage, first // MAX_POINTS)
            states[:, :, first : first + tile] = paths.states(stream, first % MAX_POINTS, tile)
        rule = fit_rule(self._claim, states)
        stops, cash, stopped = self._follow(rule, states)
        features = self._features(0, states[0], self._claim.controls(0, states[0]))
        premium = np.zeros((len(self._times), 1 + len(features) + len(stopped)))
        for date, _, _ in self._valuations:
            held = np.flatnonzero(stops > date)
            if len(held) >= _PATHS_PER_COEFFICIENT * premium.shape[1]:
                now, later = states[date].take(held, axis=1), stopped.take(held, axis=1)
                controls = self._claim.controls(date, now)
                regressors = np.concatenate([self._features(date, now, controls), later - controls])
                premium[date] = least_squares(regressors, cash[held] - later[0])
        return rule.arrays(self._prefix) | {self._prefix + "premium": premium}

    def add(self, fitted: Arrays, dynamics: Dynamics, tiles: Floats, totals: Floats) -> None:
        """Add the position's discounted values and amounts to `totals` (2, point, path).

        `tiles` (tile, time, state, path) are the set's paths, of `dynamics`.
        """
        own = np.array([dynamics.index[factor] + offset for factor, offset in self.model.states])
        states = np.empty((len(self._times), len(own), totals.shape[2]))
        _gather(tiles, np.searchsorted(self._set.times, self._times), own, states)
        rule, premium = Rule.from_arrays(fitted, self._prefix), fitted[self._prefix + "premium"]
        stops, cash, stopped = self._follow(rule, states)
        ends, terms = self._times[stops], (self._quantity, self._least, float(self._claim.outlives_control))
        for date, points, cuts in self._valuations:
            controls = self._claim.controls(date, states[date])
            fit = (premium[date], self._features(date, states[date], controls), controls)
            _add_date(self._times[date], points, cuts, terms, *fit, ends, cash, stopped, totals)

    def _features(self, date: int, states: Floats, controls: Floats) -> Floats:
        if self._strike is None:
            return self._claim.features(date, states, controls)
        features = np.empty((6 + 3 * len(self._rates), states.shape[1]))
        _plain_features(controls, self._strike.at(date, states)[0], states, self._rates, features)
        return features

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


@kernel
def _gather(tiles: Floats, times: Ints, states: Ints, out: Floats) -> None:
    width = tiles.shape[3]
    for tile in range(len(tiles)):
        for time in range(len(times)):
            for state in range(len(states)):
                source, target = tiles[tile, times[time], states[state]], out[time, state, tile * width :]
                for path in range(width):
                    target[path] = source[path]


@kernel
def _plain_features(controls: Floats, strike: Floats, states: Floats, rates: Ints, features: Floats) -> None:
    """For one underlying, at a fraction of the cost of the claim's own: these are needed on every path and date."""
    for path in range(len(strike)):
        european, net = controls[0, path], controls[1, path]
        gross = net + 2.0 * strike[path] + 1e-300
        ratio = net / gross
        features[0, path], features[1, path], features[2, path] = gross, net, european
        features[3, path], features[4, path], features[5, path] = net * ratio, net * ratio * ratio, european * ratio
    for row in range(3 * len(rates)):
        rate, plain, out = states[rates[row // 3]], features[row % 3], features[6 + row]
        for path in range(len(out)):
            out[path] = rate[path] * plain[path]


@kernel
def _add_date(
    time: float,
    points: Ints,
    cuts: Floats,
    terms: tuple[float, float, float],
    fit: Floats,
    features: Floats,
    controls: Floats,
    ends: Floats,
    cash: Floats,
    stopped: Floats,
    totals: Floats,
) -> None:
    quantity, least, share = terms
    paths, split = len(cash), 1 + len(features)
    value, amount = np.empty(paths), np.empty(paths)
    for path in range(paths):
        value[path], amount[path] = controls[0, path] + fit[0], controls[0, path] + cash[path] - stopped[0, path]
    add_rows(fit[1:split], features, value)
    for control in range(len(controls)):
        weight = fit[split + control]
        for path in range(paths):
            amount[path] -= weight * (stopped[control, path] - controls[control, path])
    for path in range(paths):
        value[path] = cash[path] if ends[path] == time else max(value[path], least + share * controls[0, path])
    for index in range(len(points)):
        values, amounts, cut = totals[0, points[index]], totals[1, points[index]], cuts[index]
        for path in range(paths):
            held = quantity if ends[path] > cut else 0.0
            values[path] += held * value[path]
            amounts[path] += held * amount[path]
