"""Swaptions on paths, until they are exercised. After that, a physical one is its swap's payments behind a gate.

A European one has a closed form in the state (`pricers/rates/european.py`), and goes into its point's table. A Bermudan
one is alive only on some paths, so it has tables of its own, each rolled back from its next exercise date.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import TICK, Points
from xvafarm_models.analytics.exposure.values.bonds import Bonds
from xvafarm_models.analytics.exposure.values.collapsing import paid_at
from xvafarm_models.analytics.exposure.values.exercises import ALWAYS, NEVER, Swaption
from xvafarm_models.analytics.exposure.values.rate_tables import Readings, Summands, half_widths
from xvafarm_models.market.short_rate import ShortRate, Transitions
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.compiled import streaming_kernel
from xvafarm_models.numerics.tables import Tables
from xvafarm_models.numerics.vector_math import exp, ndtr
from xvafarm_models.pricers.rates.bermudan import nodes_needed

_REACH = 8.0
_TOLERANCE = 1e-9


class _Europeans(NamedTuple):
    """Each has the terms and the boundaries from its offsets to the next. Amounts are ours, not the holder's."""

    term_offsets: Ints
    amounts: Floats
    slopes: Floats
    from_below: Bools
    boundary_offsets: Ints
    boundaries: Floats


def european_swaptions(swaptions: Sequence[Swaption], points: Points, bonds: Bonds, model: ShortRate) -> Summands:
    expiries, variances, ends = np.array([(each.times[0], each.variances[0], each.end) for each in swaptions]).T
    point, swaption = np.nonzero(paid_at(points, ends) & (points.at[:, None] < expiries - TICK))
    time, swaption = points.time[point], swaption.copy()
    steps = model.transitions(points.at[point], expiries[swaption], bonds.variance[time], variances[swaption])
    steepest = steps.bond_slope + steps.decay * np.array([np.abs(each.slopes).max() for each in swaptions])[swaption]
    nodes = nodes_needed(half_widths(bonds, time), steps.deviation / steps.decay, steepest)
    terms, regions = [_fewer_terms(each) for each in swaptions], [each.regions[0] for each in swaptions]
    europeans = _Europeans(
        term_offsets=np.cumsum([0, *(len(amounts) for amounts, _ in terms)]),
        amounts=np.concatenate([amounts for amounts, _ in terms]),
        slopes=np.concatenate([slopes for _, slopes in terms]),
        from_below=np.array([region.from_below for region in regions]),
        boundary_offsets=np.cumsum([0, *(len(region.boundaries) for region in regions)]),
        boundaries=np.concatenate([region.boundaries for region in regions]),
    )
    drift = bonds.drift[time]
    return Summands(point, nodes, lambda *where: _tabulate(europeans, swaption, steps, drift, *where))


def unexercised(swaption: Swaption, points: Points, bonds: Bonds) -> tuple[Tables, Readings]:
    """A Bermudan's value at each point before its last exercise date, on the paths that have not exercised."""
    assert swaption.induction is not None
    # Cash is paid on exercise, so a point lacks it if that comes before the point's cut.
    gone_by = points.at + TICK if swaption.right.is_physical else np.maximum(points.at + TICK, points.cut)
    point = np.flatnonzero(gone_by < swaption.times[-1])
    time, first, table = np.unique(points.time[point], return_index=True, return_inverse=True)
    now, drift = points.at[point[first]], bonds.drift[time]
    next_date = np.searchsorted(swaption.times, now + TICK)
    tables = swaption.induction.before(next_date, now, bonds.variance[time], -drift, half_widths(bonds, time))
    tables = tables._replace(origins=tables.origins + drift, values=swaption.right.held * tables.values)
    return tables, Readings(point, table, np.full(len(point), ALWAYS), swaption.gate_by(gone_by[point]))


def cash_due(swaption: Swaption, points: Points, bonds: Bonds) -> tuple[Tables, Readings]:
    """What a cash settlement pays, at the points that lie on an exercise date and hold that day's payments."""
    point, date = np.nonzero(
        (np.abs(points.at[:, None] - swaption.times) < TICK) & (points.cut[:, None] < swaption.times)
    )
    time = points.time[point]
    widths = half_widths(bonds, time)
    tables = Tables.around(
        np.zeros(len(point)), widths, 4 * nodes_needed(widths, np.inf * widths, np.abs(swaption.slopes).max())
    )
    for row in range(len(point)):
        values = tables.values[tables.offsets[row] : tables.offsets[row + 1]]
        states = np.linspace(-widths[row], widths[row], len(values)) - bonds.drift[time[row]]
        values[:] = (
            swaption.right.held * np.exp(-np.outer(states, swaption.slopes[date[row]])) @ swaption.amounts[date[row]]
        )
    gate = swaption.first_gate + date
    return tables, Readings(point.copy(), np.arange(len(point)), gate, np.where(date > 0, gate - 1, NEVER))


def _fewer_terms(swaption: Swaption) -> tuple[Floats, Floats]:
    """exp(-slope z) is a smooth function of the slope, so a few Chebyshev slopes can stand for all the swap's."""
    amounts, slopes, variance = swaption.right.held * swaption.amounts[0], swaption.slopes[0], swaption.variances[0]
    middle, radius = (slopes.max() + slopes.min()) / 2, (slopes.max() - slopes.min()) / 2
    reach = radius * (_REACH * variance**0.5 + np.abs(slopes).max() * variance) / 2
    count = next((n for n in range(1, min(len(slopes), 40)) if 2 * reach**n / math.factorial(n) < _TOLERANCE), 0)
    if not count or not radius:
        return amounts, slopes
    angles, orders = (np.arange(count) + 0.5) * np.pi / count, np.arange(count)[:, None]
    moments = np.cos(orders * np.arccos(np.clip((slopes - middle) / radius, -1, 1))) @ amounts
    moments[0] /= 2
    return 2 / count * moments @ np.cos(orders * angles), middle + radius * np.cos(angles)


@streaming_kernel
def _tabulate(
    europeans: _Europeans,
    swaption: Ints,
    steps: Transitions,
    drift: Floats,
    pairs: Ints,
    rows: Ints,
    widths: Floats,
    values: Floats,
) -> None:
    nodes = values.shape[1]
    total, chance = np.empty(nodes), np.empty(nodes)
    for place in range(len(pairs)):
        pair, own, width = pairs[place], swaption[pairs[place]], widths[rows[place]]
        lowest, spacing, deviation = -width - drift[pair], 2 * width / (nodes - 1), max(steps.deviation[pair], 1e-30)
        # The mean of z at expiry, from each node.
        first, rise = steps.decay[pair] * lowest + steps.shift[pair], steps.decay[pair] * spacing
        for node in range(nodes):
            total[node] = 0.0
        for term in range(europeans.term_offsets[own], europeans.term_offsets[own + 1]):
            amount, slope, entering = (
                europeans.amounts[term],
                europeans.slopes[term],
                -1.0 if europeans.from_below[own] else 1.0,
            )
            for node in range(nodes):
                chance[node] = europeans.from_below[own]
            for boundary in europeans.boundaries[europeans.boundary_offsets[own] : europeans.boundary_offsets[own + 1]]:
                distance, step = (first - slope * deviation**2 - boundary) / deviation, rise / deviation
                for node in range(nodes):
                    chance[node] += entering * ndtr(distance + step * node)
                entering = -entering
            for node in range(nodes):
                total[node] += (
                    amount * chance[node] * exp(0.5 * (slope * deviation) ** 2 - slope * (first + rise * node))
                )
        level, bond_slope, out = steps.bond_level[pair], steps.bond_slope[pair], values[rows[place]]
        for node in range(nodes):
            out[node] += total[node] * exp(level - bond_slope * (lowest + spacing * node))
