"""What a batch of netting sets gives, short of the values that must be sampled."""

from collections.abc import Mapping, Sequence

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.jobs.collector import collector_paused
from xvafarm_models.jobs.margin_scale import Solved, margin_today
from xvafarm_models.numerics.arrays import Arrays, Floats, Ints
from xvafarm_models.numerics.groups import take
from xvafarm_models.pricers.basel.add_on import AddOns, Terms, margined_maturity_factors, terms_of
from xvafarm_models.pricers.basel.holdings import Holdings, Pairs, Trades
from xvafarm_models.pricers.basel.maturity import Maturities
from xvafarm_models.pricers.basel.positions import Positions
from xvafarm_models.pricers.basel.scene import Moments, Scene, todays_scene
from xvafarm_models.pricers.exact import exact_prices
from xvafarm_models.pricers.methods import MONTE_CARLO, fastest_method
from xvafarm_models.products.cash_flows import CashFlows
from xvafarm_models.products.product import live_products

_BEFORE_TODAY = -1e-8
"""A trade that ends today is alive, as it is in its clean value."""


@collector_paused()
def of_batch(book: Book, names: Sequence[str], margins: Mapping[str, Solved], allocate: bool) -> Arrays:
    """Every array has a row for each set; but `trades` has one for each of their trades.

    value       of the trades that need no sampling
    margin      the initial margin that we hold, and its standard error
    add_ons     unmargined, and margined
    maturity
    trades      the adjusted notional, the delta and the two maturity factors
    """
    trade_ids = [trade_id for name in names for trade_id in book.members[name]]
    products = live_products(book, trade_ids)
    is_live = np.array([trade_id in products for trade_id in trade_ids])
    owner = np.repeat(np.arange(len(names)), [len(book.members[name]) for name in names])[is_live]
    table = CashFlows(book, [*products.values()])
    exact = {name: each for name, each in products.items() if fastest_method(book, each) != MONTE_CARLO}
    prices = exact_prices(book, exact, table if len(exact) == len(products) else None)

    trades = Trades(book, [*products.values()], table, horizon=_BEFORE_TODAY)
    moments = Moments(np.zeros(len(names), dtype=np.int64), np.zeros(len(names)), np.full(len(names), _BEFORE_TODAY))
    scene, risks = todays_scene(book, trades.names, len(products)), _alive(trades.portfolio.risks, owner)
    terms = terms_of(trades, moments, risks, _margined_factors(book, names, np.bincount(owner, minlength=len(names))))
    of_trades = np.zeros((len(trade_ids) if allocate else 0, 4))
    if allocate:
        of_trades[is_live] = _of_trades(trades, moments, risks, terms, scene)
    return {
        "value": np.bincount(owner, [prices.get(name, 0.0) for name in products], len(names)).astype(float),
        "margin": np.array([_held_margin(book, name, margins.get(name)) for name in names]),
        "add_ons": AddOns(trades, moments, risks, terms).on_paths(scene)[:, :, 0].T,
        "maturity": Maturities(trades, moments, _alive(trades.portfolio.sizes, owner)).on_paths(scene)[:, 0],
        "trades": of_trades,
    }


def _alive(positions: Positions, owner: Ints) -> Pairs:
    alive = take(positions, (positions.since < _BEFORE_TODAY) & (positions.until > _BEFORE_TODAY))
    return Pairs(owner[alive.product], alive)


def _margined_factors(book: Book, names: Sequence[str], counts: Ints) -> Floats:
    csas = (book.agreement(name).csa for name in names)
    return np.array(
        [margined_maturity_factors(csa, count) if csa else 0.0 for csa, count in zip(csas, counts, strict=True)]
    )


def _held_margin(book: Book, name: str, solved: Solved | None) -> tuple[float, float]:
    terms = book.agreement(name).initial_margin
    return margin_today(book, name, solved) if terms and terms.held else (0.0, 0.0)


def _of_trades(trades: Trades, moments: Moments, risks: Pairs, terms: Terms, scene: Scene) -> Floats:
    """A trade of several positions has their total notional, and their deltas and factors averaged by notional."""
    own, holdings, count = risks.positions, Holdings(trades, moments, risks), len(trades.products)
    notionals = (
        np.abs(terms.notional) * scene.prices[trades.price[own.hedging_set], 0, 0] * holdings.scales(scene)[:, 0]
    )
    deltas = np.sign(terms.notional) * holdings.deltas(scene)[:, 0]
    totals = np.bincount(own.product, notionals, count)
    shares = np.divide(notionals, totals[own.product], out=np.zeros(len(notionals)), where=notionals > 0)
    return np.column_stack(
        [totals, *(np.bincount(own.product, shares * each, count) for each in (deltas, *terms.maturity_factors))]
    )
