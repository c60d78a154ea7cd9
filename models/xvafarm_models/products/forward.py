"""`type: forward`. On one underlying or a sum, it is the deliveries of those against the strike."""

from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Forward
from xvafarm_models.products import option
from xvafarm_models.products.product import Delivery, Product


def build(book: Book, forward: Forward) -> Product:
    product = option.build(book, forward)._replace(kind="forward")
    if forward.is_basket and forward.basket != "sum":
        return product
    strike = Delivery(forward.expiry, product.currencies[0], -forward.quantity * forward.strike)
    weights = zip(forward.underlying, forward.unit_weights, strict=True)
    units = (Delivery(forward.expiry, book.delivered(name), forward.quantity * weight) for name, weight in weights)
    return product._replace(deliveries=(strike, *units))
