"""The adjustments, as weights on the measures at each node. With Q survival, R recovery, c them and o us:

    cva = -(1 - Rc) ∫ positive (-dQc)              dva = (1 - Ro) ∫ negative (-dQo)
    fca = -∫ borrowing_spread Qc Qo positive dt    fba = ∫ lending_spread Qc Qo negative dt
    colva = -∫ Qc Qo (held_spread held - posted_spread posted) dt
    mva = -∫ borrowing_spread Qc Qo margin dt      kva = -∫ cost_of_capital Qc Qo capital dt

cva and dva take the exposure that initial margin leaves uncovered. `first_to_default` puts Qo in cva, and Qc in dva.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import Timeline
from xvafarm_models.analytics.exposure.measures import sums
from xvafarm_models.analytics.exposure.settings import ExposureSettings
from xvafarm_models.book.book import Book
from xvafarm_models.book.parties import OWN, Csa, NettingSet
from xvafarm_models.market.credit import hazard_curve
from xvafarm_models.market.curves import discount, rate_curve
from xvafarm_models.market.funding import spread_curve
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.rates import PiecewiseFlat

ADJUSTMENTS = ("cva", "dva", "fca", "fba", "colva")
"""Those of every set."""
CVA, DVA, FCA, FBA, COLVA, MVA = range(6)
KVA = -1


class Metrics(NamedTuple):
    """A set's adjustments, in the order of their weights."""

    in_xva: tuple[str, ...]
    beside_xva: tuple[str, ...]

    @classmethod
    def of(cls, agreement: NettingSet, settings: ExposureSettings) -> "Metrics":
        return cls((*ADJUSTMENTS, "mva") if agreement.initial_margin else ADJUSTMENTS, ("kva",) if settings.kva else ())

    @property
    def totals(self) -> tuple[str, ...]:
        """What `with_total` gives."""
        return (*self.in_xva, "xva", *self.beside_xva)

    def with_total(self, values: Floats) -> Floats:
        """Put `xva` among the adjustments on the last axis."""
        parts, others = np.split(values, [len(self.in_xva)], axis=-1)
        return np.concatenate([parts, parts.sum(axis=-1, keepdims=True), others], axis=-1)


def credit_measures(agreement: NettingSet) -> tuple[int, int]:
    """What is at risk if they default, and if we do."""
    terms = agreement.initial_margin
    return (
        sums.UNCOVERED_POSITIVE if terms and terms.held else sums.POSITIVE,
        sums.UNCOVERED_NEGATIVE if terms and terms.posted else sums.NEGATIVE,
    )


def adjustment_weights(book: Book, name: str, settings: ExposureSettings, timeline: Timeline) -> Floats:
    """(adjustment, measure, node)."""
    agreement, dates = book.agreement(name), timeline.dates
    structural, trapezoid = settings.default_model == "structural", settings.integration == "trapezoid"
    theirs = PiecewiseFlat.flat(0.0) if structural else hazard_curve(book, agreement.counterparty)
    ours, metrics = hazard_curve(book, OWN), Metrics.of(agreement, settings)
    weights = np.zeros((len(metrics.in_xva + metrics.beside_xva), _measure_count(agreement, settings), len(timeline)))

    def weigh(adjustment: int, measure: int, intervals: Floats) -> None:
        ends = (timeline.opening[:-1], timeline.closing[1:]) if trapezoid else (timeline.reported[1:],)
        for nodes in ends:
            weights[adjustment, measure, nodes] += intervals / len(ends)

    positive, negative = credit_measures(agreement)
    if structural:
        weights[CVA, sums.LOSS] = -1.0
    else:
        loss = 1 - book.party(agreement.counterparty).recovery
        weigh(CVA, positive, -loss * _default_chances(theirs, ours if settings.first_to_default else None, dates))
    own_defaults = _default_chances(ours, theirs if settings.first_to_default else None, dates)
    weigh(DVA, negative, (1 - book.own.recovery) * own_defaults)

    if trapezoid:
        alive = _time_alive(theirs, ours, dates)
    else:
        growth = np.exp(np.diff(rate_curve(book.market.curves[book.currency]).integral(dates)))
        alive = (discount(theirs, dates) * discount(ours, dates))[:-1] * growth
    for adjustment, measure, sign, curve in _running_costs(book, agreement, settings):
        if trapezoid:
            interest = _average_while_alive(curve, theirs, ours, dates)
        else:
            interest = np.expm1(curve.between(dates[:-1], dates[1:]))
        weigh(adjustment, measure, sign * interest * alive)
    return weights


def adjustments(weights: Floats, sampled: Floats) -> Floats:
    """(replicate, adjustment), from measures (replicate, measure, node)."""
    return sampled.reshape(len(sampled), -1) @ weights.reshape(len(weights), -1).T


def _measure_count(agreement: NettingSet, settings: ExposureSettings) -> int:
    if agreement.initial_margin or settings.kva:
        return sums.ALL_MEASURES
    return sums.STRUCTURAL_MEASURES if settings.default_model == "structural" else sums.HAZARD_MEASURES


def _running_costs(
    book: Book, agreement: NettingSet, settings: ExposureSettings
) -> Iterator[tuple[int, int, int, PiecewiseFlat]]:
    """The adjustments that accrue while both parties live: each with its measure, its sign and its rate."""
    csa, borrowing = agreement.csa or Csa(), spread_curve(book.own.borrowing(book.currency))
    alive = sums.SURVIVING if settings.default_model == "structural" else 0
    yield FCA, alive + sums.POSITIVE, -1, borrowing
    yield FBA, alive + sums.NEGATIVE, 1, spread_curve(book.own.lending(book.currency))
    yield COLVA, alive + sums.HELD, -1, spread_curve(csa.held_spread)
    yield COLVA, alive + sums.POSTED, 1, spread_curve(csa.posted_spread)
    if csa.initial_margin and csa.initial_margin.posted:
        yield MVA, sums.MARGIN, -1, borrowing
    if settings.kva:
        yield KVA, sums.CAPITAL, -1, PiecewiseFlat.flat(settings.kva.cost_of_capital)


def _default_chances(hazard: PiecewiseFlat, other: PiecewiseFlat | None, dates: Floats) -> Floats:
    """Of a default in each interval; and of its coming before that of the `other` party, if there is one."""
    if other is None:
        return -np.diff(discount(hazard, dates))
    return _average_while_alive(hazard, hazard, other, dates) * _time_alive(hazard, other, dates)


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
