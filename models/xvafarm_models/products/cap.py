"""`type: cap`: a caplet on each period of a floating leg."""

from typing import Any

from xvafarm_models.book.book import Book
from xvafarm_models.book.indices import find_index
from xvafarm_models.book.rate_options import Cap, Floor
from xvafarm_models.book.swaps import Swap
from xvafarm_models.market.legs import RateOption
from xvafarm_models.products import swap
from xvafarm_models.products.product import Product
from xvafarm_models.products.settling import Settling, require_rate_model


def build(book: Book, strip: Cap | Floor) -> Product:
    as_swap = _payer_swap(book, strip)
    product = swap.build(book, as_swap)
    option = RateOption(1.0 if strip.type == "cap" else -1.0, Settling(book, as_swap).steps(strip.strike), 1.0)
    floating = product.legs[1]._replace(options=(option,), pays_rate=False)
    if product.end >= 0:
        require_rate_model(book, floating.currency)
    return product._replace(kind=strip.type, legs=(floating,))


def _payer_swap(book: Book, strip: Cap | Floor) -> Swap:
    """The one whose floating leg has the strip's periods."""
    key = find_index(strip.index, book.market.indices)
    usual = "3m" if key is None or book.market.index(key).is_overnight else book.market.index(key).tenor
    terms: dict[str, Any] = {name: value for name, value in vars(strip).items() if name in Swap.model_fields}
    period = strip.floating_period or strip.period or usual
    terms.update(type="swap", pay="fixed", fixed_rate=0.0, period=period)
    return Swap.model_construct(**terms)
