"""Which quotes a netting set gets rows for, and how its job finds them."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from xvafarm_models.analytics.exposure.buckets.parameters import Group, groups_of, nodes_of
from xvafarm_models.analytics.exposure.buckets.quotes import QuoteEffects, Quotes
from xvafarm_models.analytics.exposure.sensitivities import BASIS_POINT
from xvafarm_models.analytics.exposure.settings import ExposureSettings
from xvafarm_models.book.book import Book
from xvafarm_models.book.parties import OWN
from xvafarm_models.book.times import DAYS_A_YEAR, to_years
from xvafarm_models.jobs.contract import Planner
from xvafarm_models.jobs.records import Bump
from xvafarm_models.jobs.written import Written, tenors_of
from xvafarm_models.numerics.arrays import Arrays
from xvafarm_models.products.product import Product

JACOBIAN = "jacobian"
"""In a stage's data: (quote, parameter)."""


@dataclass(frozen=True)
class Buckets:
    """Travels as JSON. The parameters are those of `groups`, one after another."""

    groups: list[Group]
    quotes: list[Bump]
    credit: list[Bump]
    by_adjoint: bool
    """Whether the curves' nodes are differentiated along with the paths."""
    bumped: list[tuple[int, int]]
    """The group and the node of each parameter that is bumped instead, up and down."""

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"quotes": [*map(astuple, self.quotes)], "credit": [*map(astuple, self.credit)]}

    @classmethod
    def from_json(cls, json: dict[str, Any]) -> "Buckets":
        quotes, credit = ([Bump(*bump) for bump in json[key]] for key in ("quotes", "credit"))
        return cls([Group(*group) for group in json["groups"]], quotes, credit, json["by_adjoint"], json["bumped"])


def plan_buckets(planner: Planner[ExposureSettings], name: str, products: Sequence[Product]) -> tuple[Buckets, Arrays]:
    book, settings = planner.book, planner.settings
    used = set(_used(book, products))
    inputs = [quotes for quotes in _inputs(planner) if not used.isdisjoint(quotes.effects)]
    groups = [group for group in _every_group(book) if group in used and any(group in each.effects for each in inputs)]
    sizes = [len(nodes_of(book, group)) for group in groups]
    blocks = [
        np.hstack(
            [
                quotes.effects.get(group, np.zeros((len(quotes.bumps), size)))
                for group, size in zip(groups, sizes, strict=True)
            ]
        )
        for quotes in inputs
    ]
    by_adjoint = any(group.is_curve for group in groups) and _has_adjoint(book, name, products, settings)
    reach = _last_time(book, products)
    bumped = [
        (place, node)
        for place, group in enumerate(groups)
        if not (by_adjoint and group.is_curve)
        for node in range(min(int(np.searchsorted(nodes_of(book, group), reach)) + 1, sizes[place]))
    ]
    credit = [*_credit(book, name, settings)] if "credit" in settings.sensitivities else []
    buckets = Buckets(groups, [bump for quotes in inputs for bump in quotes.bumps], credit, by_adjoint, bumped)
    return buckets, {JACOBIAN: np.vstack(blocks) if blocks else np.zeros((0, 0))}


def _inputs(planner: Planner[ExposureSettings]) -> list[Quotes]:
    memo, found = planner.book.memo, []
    for risk, find in (("rates", QuoteEffects.of_rates), ("volatility", QuoteEffects.of_volatilities)):
        if risk in planner.settings.sensitivities:
            if (QuoteEffects, risk) not in memo:
                memo[QuoteEffects, risk] = [*find(QuoteEffects(planner.book))]
            found += memo[QuoteEffects, risk]
    return found


def _every_group(book: Book) -> list[Group]:
    if Group not in book.memo:
        book.memo[Group] = [*groups_of(book)]
    groups: list[Group] = book.memo[Group]
    return groups


def _used(book: Book, products: Sequence[Product]) -> Iterator[Group]:
    underlyings = {name for product in products for name in product.underlyings}
    currencies = {book.currency, *(currency for product in products for currency in product.currencies)}
    for currency in currencies.union(*map(book.currencies_of, underlyings)):
        yield from (Group(section, currency) for section in ("curves", "hull_white", "fx"))
    yield from (Group("assets", name) for name in underlyings)
    yield from (Group("projections", leg.index) for product in products for leg in product.legs if leg.index)


def _has_adjoint(book: Book, name: str, products: Sequence[Product], settings: ExposureSettings) -> bool:
    """A structural default and a minimum transfer are jumps, which no derivative along a path can see.

    The adjoint does not go through initial margin or capital either.
    """
    if settings.kva or book.agreement(name).initial_margin:
        return False
    csa = book.agreement(name).csa
    jumps = settings.default_model == "structural" or (csa is not None and csa.minimum_transfer > 0)
    return not jumps and all(product.is_linear for product in products)


def _last_time(book: Book, products: Sequence[Product]) -> float:
    """No node after the first one beyond this moves a result."""
    legs = [leg for product in products for leg in product.legs]
    ends = [(leg.schedule.end - book.today + 100) / DAYS_A_YEAR for leg in legs]
    deposit = max(
        (to_years(book.market.index(key).tenor, book.as_of) for key in {leg.index for leg in legs} if key), default=0
    )
    return max([0.0, *(end + deposit for end in ends), *(product.end for product in products)])


def _credit(book: Book, name: str, settings: ExposureSettings) -> Iterator[Bump]:
    document = book.memo[Written].document
    for party in (OWN,) if settings.default_model == "structural" else (book.agreement(name).counterparty, OWN):
        credit = book.party(party)
        if credit.cds_spreads:
            yield from (Bump("credit", party, BASIS_POINT, False, "cds_spread", tenor) for tenor in credit.cds_spreads)
        elif isinstance(credit.hazard_rate, dict):
            written = (document[OWN] if party == OWN else document["counterparties"][party])["hazard_rate"]
            yield from (
                Bump("credit", party, BASIS_POINT, False, "hazard_rate", tenor) for tenor in tenors_of(book, written)
            )
