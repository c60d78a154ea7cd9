"""The adjustments, as weights on the measures at each node. With Q survival, R recovery, c them and o us:

cva = -(1 - Rc) ∫ positive (-dQc)              dva = (1 - Ro) ∫ negative (-dQo)
fca = -∫ borrowing_spread Qc Qo positive dt    fba = ∫ lending_spread Qc Qo negative dt
colva = -∫ Qc Qo (held_spread held - posted_spread posted) dt
"""

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import Timeline
from xvafarm_models.analytics.exposure.measures.sums import (
    HAZARD_MEASURES,
    HELD,
    LOSS,
    NEGATIVE,
    POSITIVE,
    POSTED,
    STRUCTURAL_MEASURES,
    SURVIVING,
)
from xvafarm_models.analytics.exposure.settings import ExposureSettings
from xvafarm_models.book.book import Book
from xvafarm_models.book.parties import OWN, Csa
from xvafarm_models.market.credit import hazard_curve
from xvafarm_models.market.curves import discount, rate_curve
from xvafarm_models.market.funding import spread_curve
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.rates import PiecewiseFlat

ADJUSTMENTS = ("cva", "dva", "fca", "fba", "colva")
CVA, DVA, FCA, FBA, COLVA = range(5)


def adjustment_weights(book: Book, name: str, settings: ExposureSettings, timeline: Timeline) -> Floats:
    """(adjustment, measure, node)."""
    agreement, dates = book.agreement(name), timeline.dates
    structural, trapezoid = settings.default_model == "structural", settings.integration == "trapezoid"
    theirs = PiecewiseFlat.flat(0.0) if structural else hazard_curve(book, agreement.counterparty)
    ours = hazard_curve(book, OWN)
    count = STRUCTURAL_MEASURES if structural else HAZARD_MEASURES
    weights = np.zeros((len(ADJUSTMENTS), count, len(timeline)))

    def weigh(adjustment: int, measure: int, intervals: Floats) -> None:
        ends = (timeline.opening[:-1], timeline.closing[1:]) if trapezoid else (timeline.reported[1:],)
        for nodes in ends:
            weights[adjustment, measure, nodes] += intervals / len(ends)

    if structural:
        weights[CVA, LOSS] = -1.0
    else:
        weigh(CVA, POSITIVE, (1 - book.party(agreement.counterparty).recovery) * np.diff(discount(theirs, dates)))
    weigh(DVA, NEGATIVE, -(1 - book.own.recovery) * np.diff(discount(ours, dates)))

    csa = agreement.csa or Csa()
    if trapezoid:
        alive = _time_alive(theirs, ours, dates)
    else:
        growth = np.exp(np.diff(rate_curve(book.market.curves[book.currency]).integral(dates)))
        alive = (discount(theirs, dates) * discount(ours, dates))[:-1] * growth
    for adjustment, measure, sign, spread in (
        (FCA, POSITIVE, -1, book.own.borrowing(book.currency)),
        (FBA, NEGATIVE, 1, book.own.lending(book.currency)),
        (COLVA, HELD, -1, csa.held_spread),
        (COLVA, POSTED, 1, csa.posted_spread),
    ):
        curve = spread_curve(spread)
        if trapezoid:
            interest = _average_while_alive(curve, theirs, ours, dates)
        else:
            interest = np.expm1(curve.between(dates[:-1], dates[1:]))
        weigh(adjustment, measure + SURVIVING * structural, sign * interest * alive)
    return weights


def adjustments(weights: Floats, sampled: Floats) -> Floats:
    """(replicate, adjustment), from measures (replicate, measure, node)."""
    return sampled.reshape(len(sampled), -1) @ weights.reshape(len(weights), -1).T


def with_total(values: Floats) -> Floats:
    """Append `xva` to the adjustments on the last axis."""
    return np.concatenate([values, values.sum(axis=-1, keepdims=True)], axis=-1)


def _average_while_alive(spread: PiecewiseFlat, first: PiecewiseFlat, second: PiecewiseFlat, dates: Floats) -> Floats:
    """∫ spread Q1 Q2 dt / ∫ Q1 Q2 dt over each interval."""
    steps = spread.starts[(spread.starts > dates[0]) & (spread.starts < dates[-1])]
    if not len(steps):
        return spread.rate(dates[:-1])
    edges = np.union1d(dates, steps)
    alive, openings = np.maximum(_time_alive(first, second, edges), 1e-300), np.searchsorted(edges, dates[:-1])
    return np.add.reduceat(spread.rate(edges[:-1]) * alive, openings) / np.add.reduceat(alive, openings)


def _time_alive(first: PiecewiseFlat, second: PiecewiseFlat, dates: Floats) -> Floats:
    """∫ Q1 Q2 dt over each interval."""
    edges = np.unique(np.concatenate([dates, first.starts, second.starts]))
    hazard = first.integral(edges) + second.integral(edges)
    rise = np.maximum(np.diff(hazard), 1e-300)
    total = np.append(0.0, np.cumsum(np.diff(edges) * np.exp(-hazard[:-1]) * -np.expm1(-rise) / rise))
    return np.diff(total[np.searchsorted(edges, dates)])
