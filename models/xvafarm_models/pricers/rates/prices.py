"""Today's value of the options on rates within some products."""

from collections.abc import Sequence

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.market.short_rate import ShortRate
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.pricers.rates.bermudan import Induction
from xvafarm_models.pricers.rates.caplets import expected_payoffs
from xvafarm_models.pricers.rates.entered_swap import EnteredSwap
from xvafarm_models.pricers.rates.european import european_value
from xvafarm_models.products.cash_flows import CashFlows
from xvafarm_models.products.product import Product


def rate_option_values(book: Book, products: Sequence[Product], table: CashFlows) -> Floats:
    """In the book's currency. `table` is that of `products`, and its `present_values` are the rest of them."""
    caplets = expected_payoffs(book, table) * table.unit_values(table.caplets)
    values = np.bincount(table.caplets.product, caplets, len(products)).astype(float)
    models = {name: ShortRate.of(book, name) for name in {each.currencies[0] for each in products if each.right}}
    for row, product in enumerate(products):
        if right := product.right:
            model = models[product.currencies[0]]
            value = _holders_value(model, EnteredSwap.of(book, model, table, row, right))
            values[row] += right.held * value * book.fx_spot(product.currencies[0])
    return values


def _holders_value(model: ShortRate, swap: EnteredSwap) -> float:
    times = swap.exercise_times
    if len(times) > 1:
        return Induction(model, swap).price()
    return european_value(swap.value, swap.slopes(model, times)[0], float(model.variance(times)[0]))
