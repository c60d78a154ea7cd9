"""One unit of an option or forward, on one underlying or a basket, as functions of the factor model's states.

Every amount is in the book's currency and discounted along the path. The features are homogeneous in such amounts, so
they serve under random rates and for foreign payments as they do without.
"""

import math
from functools import reduce
from operator import mul

import numpy as np

from xvafarm_models.book.payoffs import Payoff
from xvafarm_models.market.factor_model import Prices
from xvafarm_models.numerics.arrays import Bools, Floats
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.numerics.levels import Levels
from xvafarm_models.numerics.log_linear import LogLinear
from xvafarm_models.numerics.vector_math import black

_POWERS = 5


class OptionOnPaths:
    """A `Claim` on the times of `prices`, which may be any up to expiry, in a model with any further factors.

    `exercisable` marks the times at which the holder may exercise early. The first control is the European value: exact
    on one underlying, of geometric means for a sum, and the mean over the assets for a max or min.
    """

    def __init__(self, trade: Payoff, prices: Prices, exercisable: Bools | None = None) -> None:
        model, expiry = prices.model, trade.expiry
        currency = model.book.payment_currency(trade)
        self.exercisable = np.zeros(len(prices.times), bool) if exercisable is None else exercisable
        self.outlives_control = len(trade.underlying) == 1
        self.sign = trade.sign
        self._least = 0.0 if trade.optional else -np.inf
        self._weights = np.array([-trade.strike, *trade.unit_weights])
        self._rank = {"max": 1.0, "min": -1.0}.get(trade.basket or "", 0.0) if len(trade.underlying) > 1 else 0.0
        currencies = {each for name in trade.underlying for each in model.book.currencies_of(name)}
        self._rates = [state for name in sorted(currencies) if (state := model.rate_state(name)) is not None]

        def legs(at: Prices, maturity: float | None) -> list[LogLinear]:
            return [at.bond(currency, maturity), *(at.prepaid(name, maturity) for name in trade.underlying)]

        unit, *assets = spots = legs(prices, None)
        self._spots = Levels(spots)
        moving = np.flatnonzero(assets[0].loading.any(axis=0))
        self._lone = None
        if not trade.is_basket and len(moving) == 1 and not unit.loading.any():
            self._lone = int(moving[0]), (trade.strike * np.exp(unit.constant)).tolist(), assets[0].constant.tolist()
        end = model.at([expiry])
        due, final = legs(prices, expiry), legs(end, None)
        if self._rank:
            strike = np.eye(1, len(due))[0] * (trade.strike if trade.optional else 0.0)
            exchanges = [(asset, strike) for asset in np.eye(len(due))[1:]]
        else:
            exchanges = [(np.maximum(self._weights, 0), np.maximum(-self._weights, 0))]
        sides, variances = [], []
        for amounts in exchanges:
            (long, long_end), (short, short_end) = (_geometric(side, due, final, prices, end) for side in amounts)
            sides += [long, short]
            ratio, ratio_end = long / short, long_end / short_end
            variances.append(end.covariance(ratio_end, ratio_end) - prices.covariance(ratio, ratio))
        self.moneyness = sides[0] / sides[1]
        """A lognormal that moves roughly as the underlying does against the strike."""
        self._sides = Levels(sides)
        self._due = Levels(due) if not self._rank and len(trade.underlying) > 1 else None
        self._deviations = np.sqrt(np.maximum(np.stack(variances, axis=1), 0)) * (prices.times < expiry)[:, None]

    def intrinsic(self, date: int, states: Floats) -> Floats:
        """w (S - K), not floored at 0."""
        return self._intrinsic(self._spots.at(date, states), -np.inf)

    def offer(self, date: int, states: Floats) -> tuple[Floats, None]:
        """The payoff."""
        return self._intrinsic(self._spots.at(date, states), self._least), None

    def screen(self, date: int, states: Floats, least: float) -> Bools | None:
        if self._lone is None:
            return None
        # The discounted spot is exp(constant + one state), so that state tells without an exponential.
        state, strikes, constants = self._lone
        level = strikes[date] + self.sign * least
        edge = math.log(level) - constants[date] if level > 0 else -math.inf
        reaching: Bools = states[state] >= edge if self.sign > 0 else states[state] <= edge
        return reaching

    def controls(self, date: int, states: Floats) -> Floats:
        """The European value, then the forward's; for a max or min, then each asset's own European value."""
        sides = self._sides.at(date, states)
        controls = np.empty((1 + len(sides) // 2, states.shape[1]))
        exchange_values(sides, self._deviations[date], self.sign, controls[1:] if self._rank else controls)
        if self._rank:
            controls[0] = controls[1:].mean(axis=0)
        elif self._due is None:
            np.subtract(sides[0], sides[1], out=controls[1])
        else:
            controls[1] = self._weights @ self._due.at(date, states)
        return controls

    def features(self, date: int, states: Floats, controls: Floats) -> Floats:
        """S + K and S - K, that times powers of their ratio, the European value; then what rates or a basket add."""
        spots = self._spots.at(date, states)
        ranked = self._ranked(spots) if self._rank else spots
        features = np.empty((_POWERS + 2, states.shape[1]))
        _powers(ranked, self._weights[: 2 if self._rank else None], controls[0], features)
        if not self._rates and len(spots) == 2:
            return features
        size = features[0]
        moneyness, rows = features[1] / size, [*features]
        for state in self._rates:
            rate = states[state]
            rows += [rate * size, rate * features[1], rate * controls[0], rate * rate * size]
        if self._rank:
            rows += self._runners_up(ranked, controls, size, moneyness)
        elif len(spots) > 2:
            rows += [*spots[1:], *(spots[1:] * moneyness), *(spots[1:] ** 2 / size)]
        return np.array(rows)

    def _intrinsic(self, spots: Floats, least: float) -> Floats:
        if self._rank:
            spots[1] = spots[1:].max(axis=0) if self._rank > 0 else spots[1:].min(axis=0)
        values = np.empty(spots.shape[1])
        _weigh(spots, self._weights[: 2 if self._rank else None], self.sign, least, values)
        return values

    def _ranked(self, spots: Floats) -> Floats:
        """The currency's unit, the asset that sets the payoff, and the next three."""
        return np.concatenate([spots[:1], self._rank * _largest(self._rank * spots[1:], 4)])

    def _runners_up(self, ranked: Floats, controls: Floats, size: Floats, moneyness: Floats) -> list[Floats]:
        second, *others = (ranked[2:] - ranked[1]) / (ranked[2:] + ranked[1] + 1e-300)
        factors = [second, second**2, second * second**2, second * moneyness, second * moneyness**2]
        factors += [second**2 * moneyness, *(other * factor for other in others for factor in (1, other, second))]
        factors += [other * moneyness for other in others]
        return [*(size * factor for factor in factors), *_largest(controls[1:], 2)]


def _geometric(
    amounts: Floats, due: list[LogLinear], final: list[LogLinear], now: Prices, end: Prices
) -> tuple[LogLinear, LogLinear]:
    """The lognormal martingale that best follows Σ amounts × legs, and is worth as much today: now, and at expiry."""
    values = amounts * np.exp([(leg.constant + end.covariance(leg, leg) / 2)[0] for leg in final])
    total = max(values.sum(), 1e-300)

    def mean(legs: list[LogLinear], at: Prices) -> LogLinear:
        shares = zip(legs, values / total, strict=True)
        raw = reduce(mul, (LogLinear(leg.constant, share * leg.loading) for leg, share in shares))
        return LogLinear(np.log(total) - at.covariance(raw, raw) / 2, raw.loading)

    return mean(due, now), mean(final, end)


def _largest(rows: Floats, count: int) -> Floats:
    """The `count` largest values of each column, in falling order. Much faster than sorting short columns."""
    top: list[Floats] = []
    for row in rows:
        for place, held in enumerate(top):
            top[place], row = np.maximum(held, row), np.minimum(held, row)
        top = [*top, row][:count]
    return np.array(top)


@kernel
def _weigh(spots: Floats, weights: Floats, sign: float, least: float, values: Floats) -> None:
    strike, first = sign * weights[0], sign * weights[1]
    floor = least if len(weights) == 2 else -np.inf
    for path in range(len(values)):
        value = strike * spots[0, path] + first * spots[1, path]
        values[path] = floor if value < floor else value
    for leg in range(2, len(weights)):
        weight, floor = sign * weights[leg], least if leg == len(weights) - 1 else -np.inf
        for path in range(len(values)):
            value = values[path] + weight * spots[leg, path]
            values[path] = floor if value < floor else value


@kernel
def exchange_values(sides: Floats, deviations: Floats, sign: float, values: Floats) -> None:
    """Margrabe's formula for each pair of rows."""
    for pair in range(len(deviations)):
        long, short, row, deviation = sides[2 * pair], sides[2 * pair + 1], values[pair], deviations[pair]
        if deviation == 0.0:
            for path in range(len(row)):
                row[path] = max(sign * (long[path] - short[path]), 0.0)
        else:
            for path in range(len(row)):
                row[path] = black(long[path], short[path], deviation, sign)


@kernel
def _powers(spots: Floats, weights: Floats, european: Floats, features: Floats) -> None:
    """With x the net of the legs over their gross: the gross times 1, x, x²..., and the European times 1 and x."""
    count = features.shape[1]
    gross, net, ratio = features[0], features[1], np.empty(count)
    for path in range(count):
        gross[path], net[path] = 1e-300, 0.0
    for leg in range(len(weights)):
        weight = weights[leg]
        for path in range(count):
            gross[path] += abs(weight) * spots[leg, path]
            net[path] += weight * spots[leg, path]
    for path in range(count):
        ratio[path] = net[path] / gross[path]
        features[_POWERS, path] = european[path]
    for row in range(2, _POWERS + 2):
        if row != _POWERS:
            below, here = features[row - 1], features[row]
            for path in range(count):
                here[path] = below[path] * ratio[path]
