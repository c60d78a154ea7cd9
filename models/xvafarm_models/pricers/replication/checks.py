"""What the funding models refuse, and the inputs that they leave out. Each yields what it finds, repeats included."""

from collections.abc import Iterable, Iterator

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.parties import Csa, Spread
from xvafarm_models.errors import Path
from xvafarm_models.market.funding import spread_curve
from xvafarm_models.messages import Notices
from xvafarm_models.products.product import Product

_AMOUNTS = ("their_threshold", "our_threshold", "minimum_transfer", "independent_amount", "margin_period")


def arbitrages(book: Book, currencies: Iterable[str], stocks: Iterable[str]) -> Iterator[tuple[Path, float, str]]:
    """Each lending spread above its borrowing spread: where it stands, its value, and what to say."""
    own, assets = book.own, book.market.assets
    pairs = [(("own",), "", f"in {name}", *_least_apart(own.lending(name), own.borrowing(name))) for name in currencies]
    repos = [
        (("market", "assets", name), "repo_", f"of {name}", asset.repo_lending_spread, asset.repo_borrowing_spread)
        for name in stocks
        if (asset := assets.get(name))
    ]
    for path, kind, where, lending, borrowing in (*pairs, *repos):
        if lending > borrowing:
            condition = f"{kind}lending_spread <= {kind}borrowing_spread"
            text = (
                f"the rates {where} allow arbitrage: {condition} must hold, and they are {lending:g} and {borrowing:g}"
            )
            yield (*path, f"{kind}lending_spread"), lending, text


def _least_apart(lending: Spread, borrowing: Spread) -> tuple[float, float]:
    """The two at the time when borrowing exceeds lending least."""
    curves = spread_curve(lending), spread_curve(borrowing)
    lent, borrowed = (curve.rate(np.union1d(curves[0].starts, curves[1].starts)) for curve in curves)
    worst = np.argmax(lent - borrowed)
    return float(lent[worst]), float(borrowed[worst])


def foreign_pair(book: Book, product: Product) -> str | None:
    """An underlying pair that is not quoted in the book's currency: a claim's stocks are all priced in that."""
    pairs = (name for name in product.underlyings if name not in book.market.assets)
    return next((name for name in pairs if book.quote_currency(name) != book.currency), None)


def ignored_rates(currencies: Iterable[str]) -> Notices:
    for currency in currencies:
        yield currency, f"stochastic rates in {currency} are ignored; today's forward rates take their place"


def ignored_amounts(netting_set: str, csa: Csa | None) -> Notices:
    if csa and csa.fraction + abs(csa.independent_amount):
        terms = [term for term in _AMOUNTS if term in csa.model_fields_set and getattr(csa, term)]
        if terms := terms + ["initial_balance"] * (csa.initial_balance is not None):
            text = f"the csa's {', '.join(terms)}: ignored in {netting_set}; collateral is its fraction of the value"
            yield netting_set, text
    if csa and csa.initial_margin:
        yield netting_set, f"the csa's initial_margin is ignored in {netting_set}; model: exposure prices it"
