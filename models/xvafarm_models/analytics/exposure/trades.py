"""What exposure needs to know of a trade's terms: how it is valued, when it pays, and how large it is."""

import math
from typing import Literal

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.book.trades import Forward, Option, Swap, Trade
from xvafarm_models.market.swap_flows import swap_flows
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.pricers.methods import CLOSED_FORM, GRID, fastest_method

Method = Literal["cash_flows", "black", "grid", "regression"]

AMERICAN_CHECKS = 32


def method_of(book: Book, trade: Trade) -> Method:
    if (method := fastest_method(book, trade)) == CLOSED_FORM:
        return "black" if isinstance(trade, Option) else "cash_flows"
    return "grid" if method == GRID else "regression"


def exercise_checks(trade: Option | Forward, steps: int | None) -> Floats:
    """The times at which exercise is decided on a path, ending at expiry.

    An American option gets at least `steps` of them, a power of two of days apart, so that many options share them.
    """
    if not isinstance(trade, Option) or trade.expiry == 0:
        return np.array([trade.expiry])
    if trade.exercise != "american":
        return snap(np.array(trade.exercise_times(1)))
    stride = 2.0 ** math.floor(math.log2(trade.expiry * DAYS_A_YEAR / (steps or AMERICAN_CHECKS))) / DAYS_A_YEAR
    return snap(np.append(np.arange(0, trade.expiry - stride / 2, stride), trade.expiry))


def payments(book: Book, trade: Trade) -> tuple[Floats, Floats]:
    """The fixed dates on which the trade's value may jump, and a rough size of each jump."""
    if isinstance(trade, Swap):
        flows = swap_flows(trade, book.as_of)
        # A floating coupon stands at its start, which is the end of the one before and where its risk changes.
        coupons = np.append(flows.amounts, 0.03 * flows.notional * (flows.ends - flows.starts))
        return np.append(flows.times, flows.starts), np.abs(coupons) * book.fx_spot(book.payment_currency(trade))
    times = np.array(trade.exercise_times(1) if isinstance(trade, Option) else [trade.expiry])
    return times, np.full(len(times), 0.2 * size_of(book, trade) / len(times))


def size_of(book: Book, trade: Trade) -> float:
    """The notional, in the book's currency."""
    if isinstance(trade, Swap):
        units = trade.notional
    else:
        spots = [(book.market.assets.get(name) or book.market.fx[name]).spot for name in trade.underlying]
        units = float(np.abs(trade.unit_weights) @ spots)
    return abs(trade.quantity) * units * book.fx_spot(book.payment_currency(trade))


def snap(times: Floats) -> Floats:
    """Sorted and distinct, with times that differ only by rounding made equal."""
    return np.unique(snapped(times))


def snapped(times: Floats) -> Floats:
    return np.round(times * DAYS_A_YEAR, 5) / DAYS_A_YEAR + 0.0
