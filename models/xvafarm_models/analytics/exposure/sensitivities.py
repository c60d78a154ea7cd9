"""The inputs that a netting set depends on, and the book with each one bumped."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from xvafarm_models.analytics.exposure.settings import ExposureSettings
from xvafarm_models.book.book import Book
from xvafarm_models.book.market import Asset, FxRate
from xvafarm_models.book.parties import OWN
from xvafarm_models.jobs.records import Bump
from xvafarm_models.market.curves import raised
from xvafarm_models.products.product import live_products

BASIS_POINT, PERCENT = 1e-4, 1e-2


def bumps(book: Book, name: str, settings: ExposureSettings) -> list[Bump]:
    """`book` holds the set's trades alone."""
    return [bump for bump in _all_bumps(book, name, settings) if bump.risk in settings.sensitivities]


def needs_paths(bump: Bump) -> bool:
    """A hazard curve only weighs the exposures."""
    return bump.risk != "credit" or bump.relative


def _all_bumps(book: Book, name: str, settings: ExposureSettings) -> Iterator[Bump]:
    products = live_products(book, book.trades).values()
    underlyings = {name for product in products for name in product.underlyings}
    assets = sorted(underlyings.intersection(book.market.assets))
    paid_in = (currency for product in products for currency in product.currencies)
    currencies = sorted({book.currency, *paid_in, *(each for name in underlyings for each in book.currencies_of(name))})
    party = book.agreement(name).counterparty
    if settings.default_model == "structural":
        yield Bump("credit", f"assets:{party}", PERCENT, relative=True)
        yield from (
            Bump("volatility", f"{side}:{party}", PERCENT, relative=False) for side in ("assets", "liabilities")
        )
    else:
        yield _credit_bump(book, party)
    yield _credit_bump(book, OWN)
    for currency in currencies:
        yield Bump("rates", f"rate:{currency}", BASIS_POINT, relative=False)
        if book.market.curves[currency].dynamics:
            yield Bump("volatility", f"rate:{currency}", BASIS_POINT, relative=False)
    rates = (book.market.pairs.get(currency, currency) for currency in currencies if currency != book.currency)
    for factor in (*assets, *(f"fx:{name}" for name in rates)):
        yield Bump("spot", factor, PERCENT, relative=True)
        yield Bump("volatility", factor, PERCENT, relative=False)


def _credit_bump(book: Book, party: str) -> Bump:
    return Bump("credit", party, BASIS_POINT, False, "cds_spread" if book.party(party).cds_spreads else "hazard_rate")


def bumped(book: Book, bump: Bump) -> Book:
    name = bump.factor.partition(":")[2]
    if bump.risk == "rates":
        return _with_higher_rates(book, name, bump.size)
    if bump.factor.startswith("fx:"):  # A pair's bump is of the rate as the book quotes it.
        currency = next((currency for currency, pair in book.market.pairs.items() if pair == name), name)
        if bump.risk == "spot" and book.market.is_inverted(currency):
            bump = replace(bump, size=1 / (1 + bump.size) - 1)
        bump = replace(bump, factor=f"fx:{currency}")
    moved: Book = _moved(book, _path(book, bump), bump)
    return moved


def _with_higher_rates(book: Book, currency: str, size: float) -> Book:
    """The zero rates of the currency and of its indices."""
    market = book.market
    curves = market.curves | {currency: raised(market.curves[currency], size)}
    own = (key for key in market.projections if market.index(key).currency == currency)
    projections = market.projections | {key: raised(market.projections[key], size) for key in own}
    return book.model_copy(update={"market": market.model_copy(update={"curves": curves, "projections": projections})})


def _path(book: Book, bump: Bump) -> tuple[str, ...]:
    """The field that a bump moves."""
    kind, _, name = bump.factor.partition(":")
    if bump.risk == "credit" and not bump.relative:
        party = (OWN,) if bump.factor == OWN else ("counterparties", bump.factor)
        return (*party, "cds_spreads" if book.party(bump.factor).cds_spreads else "hazard_rate")
    if bump.factor in book.market.assets:
        return ("market", "assets", bump.factor, _field(book.market.assets[bump.factor], bump))
    if kind == "fx":
        return ("market", "fx", name, _field(book.market.fx[name], bump))
    if kind != "rate":
        volatility = "asset_volatility" if kind == "assets" else "liability_volatility"
        return ("counterparties", name, "balance_sheet", kind if bump.risk == "credit" else volatility)
    if (terms := book.market.curves[name].hull_white) is None:
        return ("market", "curves", name, "vasicek", "volatility")
    return ("market", "curves", name, "hull_white", "swaptions" if terms.swaptions else "volatility")


def _field(entry: Asset | FxRate, bump: Bump) -> str:
    return "implied_volatility" if bump.risk == "volatility" and entry.implied_volatility is not None else bump.risk


def _moved(part: Any, path: tuple[str, ...], bump: Bump) -> Any:
    if not path:
        if isinstance(part, list):
            return [(expiry, tenor, _moved(quote, (), bump)) for expiry, tenor, quote in part]
        if isinstance(part, dict):
            return {time: _moved(value, (), bump) for time, value in part.items()}
        return part * (1 + bump.size) if bump.relative else (part or 0.0) + bump.size
    if isinstance(part, dict):
        return part | {path[0]: _moved(part[path[0]], path[1:], bump)}
    return part.model_copy(update={path[0]: _moved(getattr(part, path[0]), path[1:], bump)})
