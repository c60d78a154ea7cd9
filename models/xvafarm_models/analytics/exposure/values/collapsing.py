"""A set's linear trades, collapsed to one list of payments for each currency and each asset.

A floating coupon is a known payment, plus one that grows with its currency's own curve:

    floating × (G - 1) = -floating + floating × basis × P(start) / P(end)

The basis is whatever makes that hold on today's curves, and it stays the same on every path. It takes in the index's
spread over the currency's curve, and what an overnight coupon has compounded so far.
"""

from dataclasses import dataclass, replace

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import Points
from xvafarm_models.analytics.exposure.trades import snapped
from xvafarm_models.analytics.exposure.values.exercises import ALWAYS
from xvafarm_models.book.book import Book
from xvafarm_models.market.curves import rate_curve
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.groups import groups, stack, take
from xvafarm_models.products.cash_flows import Flows


@dataclass(frozen=True)
class Payments:
    """Each pays `amount` at `time`, times the growth from `start` to `end`. In order of gate and time.

    A term rate's growth is set at `fixing`, and an overnight rate's as it goes. A known amount's times are alike.
    """

    time: Floats
    start: Floats
    end: Floats
    fixing: Floats
    is_overnight: Bools
    amount: Floats
    last_entry: Ints
    """`ALWAYS`; or, if it is part of a swaption's swap, the gate of the last exercise date that enters it."""


def collapse(book: Book, names: list[str], flows: Flows) -> dict[str, Payments]:
    """By currency or asset. `names` are those that `flows.name` counts."""
    return {name: _merged(_split(book, name, take(flows, rows))) for name, rows in groups(names, flows.name)}


def entered_payments(book: Book, currency: str, flows: Flows, last_entries: Ints) -> Payments:
    """Of swaptions' swaps in one currency."""
    return _merged(_split(book, currency, flows, last_entries))


def growth_of(book: Book, currency: str, coupons: Flows) -> Payments:
    """What pays each coupon's G."""
    curve = rate_curve(book.market.curves[currency])
    basis = coupons.growth / np.exp(curve.integral(coupons.end) - curve.integral(coupons.start))
    return Payments(
        coupons.time,
        coupons.start,
        coupons.end,
        coupons.fixing,
        coupons.is_overnight,
        basis,
        np.full(len(basis), ALWAYS),
    )


def paid_at(points: Points, times: Floats) -> Bools:
    """(point, payment): whether the point is the last of its time to hold the payment."""
    mask: Bools = (points.cut[:, None] < times) & (times < points.until[:, None])
    return mask


def about_to_fix(points: Points, coupons: Payments) -> Bools:
    """(point, coupon): whether the point gets the coupon from the next one, which alone takes its rate as fixed.

    Such a point takes the fixed coupon out again, and puts in the one that still floats. Only its risk differs.
    """
    mask, rows = np.zeros((len(points), len(coupons.time)), dtype=bool), points.fixed_next > points.fixed_by
    between = (points.fixed_by[rows, None] <= coupons.fixing) & (coupons.fixing < points.fixed_next[rows, None])
    mask[rows] = between & (points.until[rows, None] < coupons.time)
    return mask


def _split(book: Book, name: str, flows: Flows, last_entries: Ints | None = None) -> Payments:
    entries = np.full(len(flows.time), ALWAYS) if last_entries is None else last_entries
    known, floats = known_payments(flows.time, flows.known, entries), flows.floating != 0
    if not floats.any():
        return known
    coupons = take(flows, floats)
    growth = growth_of(book, name, coupons)
    growing = replace(growth, amount=coupons.floating * growth.amount, last_entry=entries[floats])
    # Trade by trade, so that the sum's rounding does not depend on how the table was laid out.
    order = np.argsort(np.concatenate([flows.product, coupons.product, coupons.product]), kind="stable")
    return take(stack(known, growing, known_payments(coupons.time, -coupons.floating, entries[floats])), order)


def known_payments(time: Floats, amount: Floats, last_entry: Ints) -> Payments:
    return Payments(time, time, time, time, np.zeros(len(time), dtype=bool), amount, last_entry)


def distinct(payments: Payments) -> tuple[Payments, Ints]:
    """One unit for each set of dates and gate, and each payment's place among those."""
    times = snapped(np.array([payments.time, payments.start, payments.end, payments.fixing]))
    keys = np.vstack([payments.last_entry, times, payments.is_overnight])
    order = np.lexsort(keys[::-1])
    keys = keys[:, order]
    is_new = np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0))
    last_entry, time, start, end, fixing, is_overnight = keys[:, is_new]
    place = np.empty_like(order)
    place[order] = np.cumsum(is_new) - 1
    return Payments(time, start, end, fixing, is_overnight > 0, np.ones(len(time)), last_entry.astype(np.int64)), place


def _merged(payments: Payments) -> Payments:
    units, place = distinct(payments)
    return replace(units, amount=np.bincount(place, payments.amount).astype(float))
