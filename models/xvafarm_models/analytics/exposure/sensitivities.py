"""The inputs that a netting set depends on, and the book with each one bumped."""

from collections.abc import Iterator
from typing import Any

from xvafarm_models.analytics.exposure.settings import ExposureSettings
from xvafarm_models.book.book import Book
from xvafarm_models.book.parties import OWN
from xvafarm_models.book.trades import Swap
from xvafarm_models.jobs.records import Bump

BASIS_POINT, PERCENT = 1e-4, 1e-2


def bumps(book: Book, name: str, settings: ExposureSettings) -> list[Bump]:
    """`book` holds the set's trades alone."""
    return [bump for bump in _all_bumps(book, name, settings) if bump.risk in settings.sensitivities]


def needs_paths(bump: Bump) -> bool:
    """A hazard curve only weighs the exposures."""
    return bump.risk != "credit" or bump.relative


def _all_bumps(book: Book, name: str, settings: ExposureSettings) -> Iterator[Bump]:
    trades = [trade for trade in book.trades.values() if trade.expiry >= 0]
    underlyings = {asset for trade in trades if not isinstance(trade, Swap) for asset in trade.underlying}
    assets = sorted(underlyings.intersection(book.market.assets))
    currencies = sorted({book.currency, *map(book.payment_currency, trades), *underlyings.difference(assets)})
    party = book.agreement(name).counterparty
    if settings.default_model == "structural":
        yield Bump("credit", f"assets:{party}", PERCENT, relative=True)
        yield from (
            Bump("volatility", f"{side}:{party}", PERCENT, relative=False) for side in ("assets", "liabilities")
        )
    else:
        yield Bump("credit", party, BASIS_POINT, relative=False)
    yield Bump("credit", OWN, BASIS_POINT, relative=False)
    for currency in currencies:
        yield Bump("rates", f"rate:{currency}", BASIS_POINT, relative=False)
        if book.market.curves[currency].dynamics:
            yield Bump("volatility", f"rate:{currency}", BASIS_POINT, relative=False)
    for factor in (*assets, *(f"fx:{currency}" for currency in currencies if currency != book.currency)):
        yield Bump("spot", factor, PERCENT, relative=True)
        yield Bump("volatility", factor, PERCENT, relative=False)


def bumped(book: Book, bump: Bump) -> Book:
    for path in _paths(book, bump):
        book = _moved(book, path, bump)
    return book


def _paths(book: Book, bump: Bump) -> list[tuple[str, ...]]:
    """The fields that a bump moves."""
    kind, _, name = bump.factor.partition(":")
    if bump.risk == "credit" and not bump.relative:
        party = (OWN,) if bump.factor == OWN else ("counterparties", bump.factor)
        return [(*party, "cds_spreads" if book.party(bump.factor).cds_spreads else "hazard_rate")]
    if bump.factor in book.market.assets:
        return [("market", "assets", bump.factor, bump.risk)]
    if kind == "fx":
        return [("market", "fx", name, bump.risk)]
    if kind != "rate":
        volatility = "asset_volatility" if kind == "assets" else "liability_volatility"
        return [("counterparties", name, "balance_sheet", kind if bump.risk == "credit" else volatility)]
    curve, root = book.market.curves[name], ("market", "curves", name)
    if bump.risk == "volatility":
        return [(*root, "vasicek" if curve.vasicek else "hull_white", "volatility")]
    if curve.vasicek:
        return [(*root, "vasicek", "short_rate"), (*root, "vasicek", "long_run_rate")]
    return [(*root, "zero_rates" if curve.zero_rates else "rate")]


def _moved(part: Any, path: tuple[str, ...], bump: Bump) -> Any:
    if not path:
        if isinstance(part, dict):
            return {time: _moved(value, (), bump) for time, value in part.items()}
        return part * (1 + bump.size) if bump.relative else (part or 0.0) + bump.size
    if isinstance(part, dict):
        return part | {path[0]: _moved(part[path[0]], path[1:], bump)}
    return part.model_copy(update={path[0]: _moved(getattr(part, path[0]), path[1:], bump)})
