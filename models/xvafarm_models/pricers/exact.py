"""Clean prices that need no sampling: closed forms, and a grid for early exercise."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.trades import Forward, Option, Swap
from xvafarm_models.market.curves import discount, rate_curve, variance_curve
from xvafarm_models.market.dynamics import factors_for
from xvafarm_models.market.factor_model import FactorModel
from xvafarm_models.market.swap_flows import swap_flows
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.rates import PiecewiseFlat
from xvafarm_models.pricers import option_on_grid
from xvafarm_models.pricers.option_on_paths import exchange_values


def underlying_terms(book: Book, name: str) -> option_on_grid.Underlying:
    """An asset or FX rate in its own quote, on today's curves."""
    market, rates = book.market, rate_curve(book.market.curves[book.quote_currency(name)])
    quote = market.assets.get(name) or market.fx[name]
    asset = market.assets.get(name)
    yields = PiecewiseFlat.flat(asset.dividend_yield) if asset else rate_curve(market.curves[name])
    return option_on_grid.Underlying(
        spot=quote.spot, rates=rates, yields=yields, variance=variance_curve(quote.volatility)
    )


def linear_price(book: Book, trade: Swap | Forward) -> float:
    """A position in a swap, or in a forward on one underlying or a sum."""
    currency = book.payment_currency(trade)
    curve = rate_curve(book.market.curves[currency])
    if isinstance(trade, Swap):
        return book.fx_spot(currency) * swap_flows(trade, book.as_of).present_value(curve)
    expiry = np.array(trade.expiry)
    forwards = [underlying_terms(book, name).forwards(expiry) for name in trade.underlying]
    unit = discount(curve, expiry) * (np.dot(trade.unit_weights, forwards) - trade.strike)
    return trade.quantity * book.fx_spot(currency) * float(unit)


def european_prices(book: Book, options: Iterable[tuple[str, Option]]) -> dict[str, float]:
    """Black's formula for each position, with the variance that random rates add (Rabinovitch 1989)."""
    groups: dict[tuple[str, float], dict[str, Option]] = defaultdict(dict)
    for trade_id, option in options:
        groups[option.underlying[0], option.sign][trade_id] = option
    prices: dict[str, float] = {}
    for (name, sign), group in groups.items():
        expiries, strikes, quantities = np.array([(o.expiry, o.strike, o.quantity) for o in group.values()]).T
        at = FactorModel(book, factors_for(book, underlyings=[name])).at(expiries)
        terms, forward = underlying_terms(book, name), at.forward(name)
        sides = np.stack([terms.forwards(expiries), strikes], axis=1).reshape(-1, 1)
        values: Floats = np.empty((len(group), 1))
        exchange_values(sides, np.sqrt(np.maximum(at.covariance(forward, forward), 0)), sign, values)
        scale = quantities * book.fx_spot(book.quote_currency(name)) * discount(terms.rates, expiries)
        prices.update(zip(group, (scale * values[:, 0]).tolist(), strict=True))
    return prices


def grid_price(book: Book, option: Option) -> float:
    unit = option_on_grid.price(option, underlying_terms(book, option.underlying[0]))
    return option.quantity * book.fx_spot(book.payment_currency(option)) * unit
