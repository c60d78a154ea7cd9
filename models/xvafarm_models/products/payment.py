"""`type: payment`: one amount, such as a premium or a fee."""

from xvafarm_models.book.book import Book
from xvafarm_models.book.trades import Payment
from xvafarm_models.products.product import Delivery, Product


def build(book: Book, payment: Payment) -> Product:
    currency, amount = payment.currency or book.currency, payment.quantity * payment.amount
    delivery = Delivery(payment.expiry, currency, amount)
    return Product("payment", (currency,), payment.expiry, abs(amount), deliveries=(delivery,))
