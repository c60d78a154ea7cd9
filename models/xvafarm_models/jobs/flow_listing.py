"""Each flow of a book's trades, as it is priced: the way to find why a value differs from another system's."""

import datetime
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.suggestions import quoted, suggest
from xvafarm_models.book.times import date_at, date_of
from xvafarm_models.errors import BookError, Problem
from xvafarm_models.jobs.checks.shared import counted
from xvafarm_models.jobs.planning import checked_book
from xvafarm_models.market.curves import discount, rate_curve
from xvafarm_models.messages import Message
from xvafarm_models.numerics.groups import groups
from xvafarm_models.pricers.rates.caplets import expected_payoffs
from xvafarm_models.products.cash_flows import CashFlows
from xvafarm_models.products.product import Product, live_products, product_of

_BATCH = 2000


@dataclass(frozen=True, kw_only=True)
class FlowRow:
    """`amount` is in `currency` and positive if received. `value` is in the book's currency."""

    trade_id: str
    leg: int | None
    """From 1. Without `legs`, 1 is the fixed leg and 2 the floating one."""
    kind: str
    """fixed, floating, bounded, caplet, floorlet, notional, payment or delivery."""
    currency: str
    index: str | None = None
    """Or the asset that is delivered."""
    fixing_date: datetime.date | None = None
    accrual_start: datetime.date | None = None
    accrual_end: datetime.date | None = None
    payment_date: datetime.date
    notional: float | None = None
    accrual: float | None = None
    rate: float | None = None
    """Spread included. Of a delivery, the asset's forward price."""
    projected: bool = False
    amount: float
    discount_factor: float
    value: float


def list_flows(
    document: Mapping[str, Any],
    trade_ids: Sequence[str] | None = None,
    *,
    trace: Callable[[Problem], Problem] = lambda same: same,
    as_of_overridden: bool = False,
) -> tuple[list[FlowRow], list[Message]]:
    """Of the scenario `base`; without `trade_ids`, of every trade. Raises `BookError`."""
    book, messages = checked_book(document, trace=trace, as_of_overridden=as_of_overridden)
    if unknown := [name for name in trade_ids or () if name not in book.trades]:
        texts = (f"unknown trade {quoted(name)}{suggest(name, book.trades)}" for name in unknown)
        raise BookError(Problem((), text, location="--trade") for text in texts)
    chosen = [*dict.fromkeys(trade_ids or book.trades)]
    others = book.trades.keys() - chosen
    messages = [message for message in messages if message.subject not in others]
    if optional := [name for name, product in live_products(book, chosen).items() if _is_contingent(product)]:
        messages.append(Message("notice", None, f"what an option may pay is not listed ({counted(optional)})"))
    return [
        row for first in range(0, len(chosen), _BATCH) for row in _rows(book, chosen[first : first + _BATCH])
    ], messages


def _is_contingent(product: Product) -> bool:
    return bool(product.right or (product.payoff and not product.is_linear))


def _rows(book: Book, trade_ids: Sequence[str]) -> Iterator[FlowRow]:
    products = [product_of(book, name) for name in trade_ids]
    table = CashFlows(book, products)
    flows, amounts = table.flows, table.flows.expected
    if len(table.caplets.time):  # A bounded coupon is listed at its expected amount.
        by_coupon = np.bincount(table.caplets.coupon, expected_payoffs(book, table), len(table.coupons.leg))
        amounts = amounts + np.where(flows.coupon >= 0, by_coupon[flows.coupon], 0.0)
    values, factors = amounts * table.unit_values(), np.empty(len(amounts))
    currencies = [book.quote_currency(name) if name in book.market.assets else name for name in table.names]
    for currency, rows in groups(currencies, flows.name):
        factors[rows] = discount(rate_curve(book.market.curves[currency]), flows.time[rows])
    numbers = [number + 1 for product in products for number in range(len(product.legs))]
    for row in np.lexsort((flows.time, flows.leg, flows.product)).tolist():
        name, currency, leg = table.names[flows.name[row]], currencies[flows.name[row]], flows.leg[row]
        listed = FlowRow(
            trade_id=trade_ids[flows.product[row]],
            leg=numbers[leg] if leg >= 0 else None,
            kind="notional" if leg >= 0 else "payment",
            currency=currency,
            payment_date=date_at(book.as_of, flows.time[row]),
            amount=float(amounts[row]) + 0.0,
            discount_factor=float(factors[row]),
            value=float(values[row]) + 0.0,
        )
        if flows.coupon[row] >= 0:
            yield _as_coupon(listed, table, row)
        elif name != currency and listed.amount:
            amount = listed.value / listed.discount_factor / book.fx_spot(currency)
            yield replace(
                listed,
                kind="delivery",
                index=name,
                notional=abs(listed.amount),
                rate=amount / listed.amount,
                projected=True,
                amount=amount,
            )
        else:
            yield listed


def _as_coupon(listed: FlowRow, table: CashFlows, row: int) -> FlowRow:
    coupons, seen, coupon = table.coupons, table.observations, table.flows.coupon[row]
    index, projected = table.legs[coupons.leg[coupon]].index, not seen.is_known[coupon]
    accrual = float(seen.accrual[coupon])
    floating = (table.flows.growth[row] - 1) / accrual if projected and accrual else seen.known_rate[coupon]
    leg = table.legs[coupons.leg[coupon]]
    bounded = "bounded" if leg.pays_rate else "caplet" if leg.options[0].sign > 0 else "floorlet"
    return replace(
        listed,
        kind="fixed" if index is None else bounded if leg.options else "floating",
        index=index or None,
        fixing_date=None if index is None or seen.is_overnight[coupon] else date_of(int(seen.fixing[coupon])),
        accrual_start=date_of(int(coupons.start[coupon])),
        accrual_end=date_of(int(coupons.end[coupon])),
        notional=abs(float(coupons.notional[coupon])),
        accrual=float(coupons.accrual[coupon]),
        rate=float(coupons.rate[coupon] + floating),
        projected=projected,
    )
