"""The fastest way to a trade's clean value."""

from xvafarm_models.book.book import Book
from xvafarm_models.products.product import Product

CLOSED_FORM, GRID, MONTE_CARLO = "closed_form", "grid", "monte_carlo"


def fastest_method(book: Book, product: Product) -> str:
    payoff = product.payoff
    if product.right and len(product.right.days) > 1:
        return GRID
    if payoff is None or product.is_linear:
        return CLOSED_FORM
    if payoff.is_basket:
        return MONTE_CARLO
    if not payoff.has_early_exercise:
        return CLOSED_FORM
    return MONTE_CARLO if random_rates(book, product) else GRID


def random_rates(book: Book, product: Product) -> list[str]:
    """The currencies whose stochastic rates move the product's value."""
    names = dict.fromkeys([*product.currencies, *map(book.delivered, product.underlyings)])
    return [name for name in names if name not in book.market.assets and book.market.curves[name].dynamics]
