"""`type: option`."""

from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Payoff
from xvafarm_models.products.product import Product


def build(book: Book, payoff: Payoff) -> Product:
    prices = (
        abs(weight) * book.spot_of(name) for name, weight in zip(payoff.underlying, payoff.unit_weights, strict=True)
    )
    notional = abs(payoff.quantity) * sum(prices)
    return Product("option", (book.payment_currency(payoff),), payoff.expiry, notional, payoff=payoff)
