"""What exposure needs to know of a product: how it is valued, and when its value jumps."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Payoff
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.market.dynamics import Dynamics, factors_for
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.groups import take
from xvafarm_models.pricers.methods import CLOSED_FORM, GRID, fastest_method
from xvafarm_models.products.cash_flows import CashFlows
from xvafarm_models.products.product import Product

Method = Literal["cash_flows", "rate_options", "black", "grid", "rate_grid", "basket", "regression"]

KNOWN_MEAN = {"cash_flows", "black"}
"""The methods whose values `values/expected.py` has the mean of."""
SAMPLED = {"basket", "regression"}
"""Those that have a sampling error even in today's value."""

AMERICAN_CHECKS = 32

_TYPICAL_RATE, _TYPICAL_PAYOFF = 0.03, 0.2
"""As shares of the notional."""


def method_of(book: Book, product: Product) -> Method:
    if product.is_linear:
        return "cash_flows"
    if product.has_rate_options:
        return "rate_options"
    if (method := fastest_method(book, product)) in (CLOSED_FORM, GRID):
        return "black" if method == CLOSED_FORM else "grid"
    assert product.payoff is not None
    if not product.payoff.is_basket:
        return "rate_grid"
    return "regression" if product.payoff.has_early_exercise else "basket"


def exercise_checks(trade: Payoff, steps: int | None) -> Floats:
    """The times at which exercise is decided on a path, ending at expiry.

    An American option gets at least `steps` of them, a power of two of days apart, so that many options share them.
    """
    if not trade.optional or trade.expiry == 0:
        return np.array([trade.expiry])
    if not trade.is_american:
        return snap(np.array(trade.exercise_times(1)))
    stride = 2.0 ** math.floor(math.log2(trade.expiry * DAYS_A_YEAR / (steps or AMERICAN_CHECKS))) / DAYS_A_YEAR
    return snap(np.append(np.arange(0, trade.expiry - stride / 2, stride), trade.expiry))


def jumps(book: Book, products: Sequence[Product], cash_flows: CashFlows | None = None) -> tuple[Floats, Floats]:
    """The fixed dates on which the products' values may jump, and a rough size of each jump in the book's currency."""
    table = cash_flows or CashFlows(book, products)
    flows = take(
        table.flows, np.array([product.payoff is None for product in products], dtype=bool)[table.flows.product]
    )
    prices = np.array([book.spot_of(name) * book.fx_spot(book.quote_currency(name)) for name in table.names])
    coupons = take(flows, flows.floating != 0)
    # A coupon that is fixed at its start stands there: that is the end of the one before, and where its risk changes.
    at_start = (coupons.fixing == coupons.start) & (coupons.end == coupons.time) & ~coupons.is_overnight
    interest = _TYPICAL_RATE * coupons.floating * (coupons.end - coupons.start)
    times = [flows.time, np.where(at_start, coupons.start, coupons.time)]
    sizes = [np.abs(flows.known) * prices[flows.name], np.abs(interest) * prices[coupons.name]]
    for optional in (table.caplets, table.contingent):
        times.append(optional.time)
        interest = np.abs(optional.known) + _TYPICAL_RATE * np.abs(optional.floating) * (optional.end - optional.start)
        sizes.append(_TYPICAL_PAYOFF * interest * prices[optional.name])
    for product in products:
        if product.right:
            times.append((np.array(product.right.days) - book.today) / DAYS_A_YEAR)
            sizes.append(np.full(len(times[-1]), _TYPICAL_RATE * product.size(book) / len(times[-1])))
        if product.payoff:
            times.append(np.array(product.payoff.exercise_times(1)))
            sizes.append(np.full(len(times[-1]), _TYPICAL_PAYOFF * product.size(book) / len(times[-1])))
    return np.concatenate(times), np.concatenate(sizes)


def term_fixings(book: Book, table: CashFlows) -> tuple[Floats, Floats]:
    """When term rates fix, which ends their risk and so lowers initial margin at a stroke; and rough sizes."""
    prices = np.array([book.spot_of(name) * book.fx_spot(book.quote_currency(name)) for name in table.names])
    times, sizes = [], []
    for flows in (table.flows, table.caplets, table.contingent):
        own = (flows.floating != 0) & ~flows.is_overnight & (flows.fixing >= 0)
        times.append(flows.fixing[own])
        sizes.append((_TYPICAL_RATE * np.abs(flows.floating) * (flows.end - flows.start) * prices[flows.name])[own])
    return np.concatenate(times), np.concatenate(sizes)


def volatility_steps(book: Book, products: Sequence[Product]) -> Floats:
    """When the volatility of one of the products' factors changes in their life. Initial margin jumps with it."""
    underlyings, currencies = (
        {name for product in products for name in getattr(product, field)} for field in ("underlyings", "currencies")
    )
    model = Dynamics(book, factors_for(book, underlyings=underlyings, currencies=currencies))
    steps = snap(np.concatenate([[], *(model.volatility(factor).starts for factor in model.factors)]))
    return steps[steps < max((product.end for product in products), default=0.0)]


def snap(times: Floats) -> Floats:
    """Sorted and distinct, with times that differ only by rounding made equal."""
    return np.unique(snapped(times))


def snapped(times: Floats) -> Floats:
    return np.round(times * DAYS_A_YEAR, 5) / DAYS_A_YEAR + 0.0
