"""From a job's derivatives in the parameters to its changes under each quote's bump."""

from collections.abc import Iterator, Sequence

import numpy as np

from xvafarm_models.analytics.exposure.buckets.adjoint import clean_gradient
from xvafarm_models.analytics.exposure.buckets.parameters import Group, nodes_of, shifted, values_of
from xvafarm_models.analytics.exposure.buckets.planning import JACOBIAN, Buckets
from xvafarm_models.analytics.exposure.measures.adjustments import adjustment_weights, adjustments
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.book.book import Book
from xvafarm_models.book.parties import OWN
from xvafarm_models.book.times import to_years
from xvafarm_models.errors import PricingError
from xvafarm_models.jobs.records import Bump
from xvafarm_models.market.credit import hazards_under
from xvafarm_models.market.curves import rate_curve
from xvafarm_models.numerics.arrays import Arrays, Floats

_STEPS = {"curves": 1e-4, "projections": 1e-4, "hull_white": 1e-4, "fx": 2e-3, "assets": 2e-3}
_NUDGE = 1e-7
"""For the weights on the exposures, which are smooth and have no noise."""


def bumped_book(book: Book, buckets: Buckets, move: int) -> Book:
    """The moves are each of `buckets.bumped` up, and then down."""
    place, node = buckets.bumped[move // 2]
    group = buckets.groups[place]
    return shifted(book, {group: _steps(book, group, node)[move % 2] * np.eye(1, len(nodes_of(book, group)), node)[0]})


def bucket_changes(
    netting_set: NettingSet, buckets: Buckets, arrays: Arrays, measures: Floats, moved: Sequence[Floats]
) -> Iterator[tuple[Bump, Floats]]:
    """Each bump's changes (replicate, 1 + adjustment), the clean price's first. `moved` are values of that shape."""
    book, shape = netting_set.book, (len(measures), 1 + len(netting_set.weights))
    firsts = np.cumsum([0, *(len(nodes_of(book, group)) for group in buckets.groups)])
    gradient = np.zeros((*shape, firsts[-1]))
    if buckets.by_adjoint:
        gradient[:, 0], gradient[:, 1:] = clean_gradient(netting_set, buckets.groups), arrays["gradient"]
    done = set[int]()
    for (place, node), up, down in zip(buckets.bumped, moved[::2], moved[1::2], strict=True):
        gradient[:, :, firsts[place] + node] = (up - down) / np.ptp(_steps(book, buckets.groups[place], node))
        done.add(firsts[place] + node)
    if (home := Group("curves", book.currency)) in buckets.groups:
        first = firsts[buckets.groups.index(home)]
        nodes = [node for node in range(len(nodes_of(book, home))) if first + node not in done]
        for node, slopes in _through_weights(netting_set, measures, nodes):
            gradient[:, 1:, first + node] += slopes
    yield from zip(buckets.quotes, (gradient @ arrays[JACOBIAN].T).transpose(2, 0, 1), strict=True)
    for bump in buckets.credit:
        yield bump, np.column_stack([np.zeros(len(measures)), bump.size * _credit_slopes(netting_set, measures, bump)])


def _steps(book: Book, group: Group, node: int) -> tuple[float, float]:
    """Up and down. No volatility goes below 0."""
    step = _STEPS[group.section]
    return step, -step if group.is_curve else -min(step, float(values_of(book, group)[node]))


def _through_weights(netting_set: NettingSet, measures: Floats, nodes: list[int]) -> Iterator[tuple[int, Floats]]:
    """The book's curve also discounts the CDS quotes, and grows the funding of `end_of_period`."""
    book, home = netting_set.book, Group("curves", netting_set.book.currency)
    quoted = [name for name in (netting_set.agreement.counterparty, OWN) if book.party(name).cds_spreads]
    if not quoted and netting_set.settings.integration == "trapezoid":
        return
    nudges = _NUDGE * np.eye(len(nodes_of(book, home)))
    books = [shifted(book, {home: nudges[node]}) for node in nodes]
    curves = [rate_curve(each.market.curves[book.currency]) for each in books]
    for name in quoted:
        hazards = hazards_under(book, name, curves)
        books = [
            _with_credit(each, name, {"cds_spreads": None, "hazard_rate": rates})
            for each, rates in zip(books, hazards, strict=True)
        ]
    for node, each in zip(nodes, books, strict=True):
        yield node, _reweighed(netting_set, measures, each) / _NUDGE


def _credit_slopes(netting_set: NettingSet, measures: Floats, bump: Bump) -> Floats:
    book, credit = netting_set.book, netting_set.book.party(bump.factor)

    def slopes(nudge: float) -> Floats:
        field, key = (
            ("cds_spreads", bump.bucket) if credit.cds_spreads else ("hazard_rate", to_years(bump.bucket, book.as_of))
        )
        quotes = getattr(credit, field)
        moved = _with_credit(book, bump.factor, {field: quotes | {key: quotes[key] + nudge}})
        return _reweighed(netting_set, measures, moved) / nudge

    try:
        return slopes(_NUDGE)
    except PricingError:  # A later hazard rate is 0, and cannot fall.
        return slopes(-_NUDGE)


def _with_credit(book: Book, name: str, update: dict[str, object]) -> Book:
    party = book.party(name).model_copy(update=update)
    return book.model_copy(
        update={OWN: party} if name == OWN else {"counterparties": book.counterparties | {name: party}}
    )


def _reweighed(netting_set: NettingSet, measures: Floats, book: Book) -> Floats:
    weights = adjustment_weights(book, netting_set.work.subject, netting_set.settings, netting_set.timeline)
    return adjustments(weights - netting_set.weights, measures)
