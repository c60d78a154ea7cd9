"""Clean prices that need no sampling: closed forms, and a grid for early exercise."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Option
from xvafarm_models.market.curves import discount
from xvafarm_models.market.dynamics import factors_for
from xvafarm_models.market.factor_model import FactorModel
from xvafarm_models.market.underlyings import underlying_terms
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.pricers import option_on_grid
from xvafarm_models.pricers.option_on_paths import exchange_values
from xvafarm_models.pricers.rates.prices import rate_option_values
from xvafarm_models.products.cash_flows import CashFlows
from xvafarm_models.products.product import Product


def exact_prices(book: Book, products: Mapping[str, Product], table: CashFlows | None = None) -> dict[str, float]:
    """Of positions whose fastest method is a closed form or a grid. `table` is theirs, if the caller has it."""
    table = table or CashFlows(book, [*products.values()])
    values = table.present_values() + rate_option_values(book, [*products.values()], table)
    prices = dict(zip(products, values.tolist(), strict=True))
    options = {name: option for name, product in products.items() if (option := product.option)}
    prices |= {name: grid_price(book, option) for name, option in options.items() if option.has_early_exercise}
    return prices | european_prices(book, (entry for entry in options.items() if not entry[1].has_early_exercise))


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
