"""Caplets and floorlets on paths. `pricers/rates/caplets.py` has their formula.

    value = units × P(t, time) × Black(G, strike, deviation)

Until a caplet's fixing, both ln P and ln G are linear in the state x, and it goes into its point's table. After it, G
depends on the path's past too, and it is valued on each path, as a coupon is.
"""

from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import Points
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.bonds import Bonds
from xvafarm_models.analytics.exposure.values.cash_flows import not_under_way
from xvafarm_models.analytics.exposure.values.collapsing import Payments
from xvafarm_models.analytics.exposure.values.coupons import RUNNING, overnight_growth, signs, term_growth, under_way
from xvafarm_models.analytics.exposure.values.fixings import Fixings
from xvafarm_models.analytics.exposure.values.rate_tables import Summands, half_widths
from xvafarm_models.market.short_rate import ShortRate
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.compiled import streaming_kernel
from xvafarm_models.numerics.groups import take
from xvafarm_models.numerics.vector_math import black_at, exp
from xvafarm_models.pricers.rates.bermudan import nodes_needed
from xvafarm_models.pricers.rates.caplets import LEAST_STRIKE, growth_variances
from xvafarm_models.products.cash_flows import Caplets

_NO_DEVIATION = 1e-30


class _Terms(NamedTuple):
    """For each pair of a point and a caplet. ln(G / strike) is `moneyness` + `growth_slope` × x, and so on."""

    value: Floats
    """units × strike × P(t, time), where x is 0."""
    bond_slope: Floats
    moneyness: Floats
    growth_slope: Floats
    deviation: Floats
    sign: Floats


class _Fixed(NamedTuple):
    """Where each pair's past is. A term caplet has x(fixing) in `start_row`, and that is its `growth_slope`'s x."""

    point: Ints
    is_overnight: Bools
    start_row: Ints
    end_row: Ints


def future_caplets(caplets: Caplets, growth: Payments, points: Points, bonds: Bonds, model: ShortRate) -> Summands:
    """`growth` is what pays their G. Under a rate that is not random, none ever depends on the past."""
    point, caplet = np.nonzero(not_under_way(points, growth, bonds))
    time = points.time[point]
    (start_level, start_slope), (end_level, end_slope) = (
        bonds.logs(time, each, caplet) for each in (growth.start, growth.end)
    )
    explained, within = growth_variances(model, caplets)
    slope = end_slope - start_slope
    deviation = np.sqrt(np.maximum((explained + within)[caplet] - slope**2 * bonds.variance[time], 0.0))
    terms = _terms(caplets, growth, caplet, bonds, time, start_level - end_level, slope, deviation)
    nodes = nodes_needed(half_widths(bonds, time), deviation / np.maximum(slope, 1e-300), terms.bond_slope)
    return Summands(point, nodes, lambda pairs, rows, widths, values: _tabulate(terms, pairs, rows, widths, values))


class FixedCaplets:
    """In one currency, whose rate is random."""

    def __init__(
        self, caplets: Caplets, growth: Payments, points: Points, bonds: Bonds, model: ShortRate, fixings: Fixings
    ) -> None:
        self._bonds, self._time, self._fixings = bonds, points.time, fixings
        caplet, point = np.nonzero(under_way(points, growth).T)  # By caplet, so that a fixed payoff is worked out once.
        coupons = take(growth, caplet)
        term, overnight = np.flatnonzero(~coupons.is_overnight), np.flatnonzero(coupons.is_overnight)
        level, slope, deviation = np.zeros((3, len(point)))
        start_row, end_row = np.zeros((2, len(point)), dtype=np.int64)
        if len(term):
            level[term], slope[term] = term_growth(bonds, take(coupons, term))
            start_row[term] = fixings.rows(coupons.fixing[term], bonds.state)
        if len(overnight):
            found = overnight_growth(bonds, fixings, points, point[overnight], take(coupons, overnight))
            level[overnight], slope[overnight], start_row[overnight], end_row[overnight] = found
            ends = coupons.end[overnight]
            deviation[overnight] = np.sqrt(
                np.maximum(model.integral_variance(np.minimum(points.at[point[overnight]], ends), ends), 0)
            )
        terms = _terms(caplets, growth, caplet, bonds, points.time[point], level, slope, deviation)
        self._terms = terms._replace(value=signs(points, point, coupons) * terms.value)
        self._fixed, self._caplet = _Fixed(point.copy(), coupons.is_overnight, start_row, end_row), caplet.copy()

    def add(self, block: Block, values: Floats) -> None:
        if len(self._caplet):
            paths = (block.states, self._bonds.state, block.fixings(self._fixings), block.fx(self._bonds.currency))
            _add_fixed(self._time, self._caplet, self._fixed, self._terms, *paths, values)


def _terms(
    caplets: Caplets,
    growth: Payments,
    caplet: Ints,
    bonds: Bonds,
    time: Ints,
    level: Floats,
    slope: Floats,
    deviation: Floats,
) -> _Terms:
    """`level` and `slope` are those of the growth on the currency's own curve."""
    bond_level, bond_slope = bonds.logs(time, growth.time, caplet)
    strike = np.maximum(caplets.strike, LEAST_STRIKE)
    value = (caplets.floating * strike)[caplet] * np.exp(bond_level)
    moneyness = np.log(growth.amount / strike)[caplet] + level
    return _Terms(value, bond_slope, moneyness, slope, np.maximum(deviation, _NO_DEVIATION), caplets.sign[caplet])


@streaming_kernel
def _tabulate(terms: _Terms, pairs: Ints, rows: Ints, widths: Floats, values: Floats) -> None:
    for place in range(len(pairs)):
        pair, out, width = pairs[place], values[rows[place]], widths[rows[place]]
        value, bond_slope, deviation, sign = (
            terms.value[pair],
            terms.bond_slope[pair],
            terms.deviation[pair],
            terms.sign[pair],
        )
        moneyness, growth_slope, spacing = terms.moneyness[pair], terms.growth_slope[pair], 2 * width / (len(out) - 1)
        for node in range(len(out)):
            x = spacing * node - width
            log = moneyness + growth_slope * x
            out[node] += (
                value
                * exp(-bond_slope * x)
                * black_at(exp(log), 1.0, log / deviation - 0.5 * deviation, deviation, sign)
            )


@streaming_kernel
def _add_fixed(
    time: Ints,
    caplet: Ints,
    fixed: _Fixed,
    terms: _Terms,
    states: Floats,
    state: int,
    fixings: Floats,
    fx: Floats,
    values: Floats,
) -> None:
    paths = values.shape[1]
    payoff = np.empty(paths)
    for pair in range(len(caplet)):
        point, moneyness, slope, sign = (
            fixed.point[pair],
            terms.moneyness[pair],
            terms.growth_slope[pair],
            terms.sign[pair],
        )
        x, rate, out, first = states[time[point], state], fx[time[point]], values[point], fixings[fixed.start_row[pair]]
        if fixed.is_overnight[pair]:
            last = states[time[point], state + 1] if fixed.end_row[pair] == RUNNING else fixings[fixed.end_row[pair]]
            deviation = terms.deviation[pair]
            for path in range(paths):
                log = moneyness + slope * x[path] + last[path] - first[path]
                payoff[path] = black_at(exp(log), 1.0, log / deviation - 0.5 * deviation, deviation, sign)
        elif pair == 0 or caplet[pair] != caplet[pair - 1]:
            for path in range(paths):
                payoff[path] = max(sign * (exp(moneyness + slope * first[path]) - 1.0), 0.0)
        value, bond_slope = terms.value[pair], terms.bond_slope[pair]
        for path in range(paths):
            out[path] += value * rate[path] * payoff[path] * exp(-bond_slope * x[path])
