"""What some products' legs and deliveries still pay, as one table.

Each flow pays, in its currency or asset,

    known + floating × (G - 1)

where G is the index's growth from `start` to `end`, as in `market/floating_rates.py`. A coupon due today counts as
paid, unless its trade ends today: the trade is then worth its last payment.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.errors import PricingError
from xvafarm_models.market.curves import discount, dividend_curve, rate_curve
from xvafarm_models.market.floating_rates import Observations, forward_growth, observe
from xvafarm_models.market.legs import Coupons, Leg, coupons_of, exchanges_of
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.groups import groups, stack, take
from xvafarm_models.products.product import Product


@dataclass(frozen=True)
class Flows:
    """Times are in years from today. Where `floating` is 0, the columns after it mean nothing."""

    product: Ints
    leg: Ints
    """Among all the products' legs, or -1."""
    coupon: Ints
    """The row of `CashFlows.coupons`, or -1."""
    name: Ints
    """Its currency or asset, among `CashFlows.names`."""
    time: Floats
    known: Floats
    floating: Floats
    growth: Floats
    """G on today's curves."""
    fixing: Floats
    start: Floats
    end: Floats
    is_overnight: Bools

    @classmethod
    def of_known(cls, product: Ints, leg: Ints, name: Ints, time: Floats, amount: Floats) -> "Flows":
        zeros = np.zeros(len(time))
        return cls(
            product, leg, np.full(len(time), -1), name, time, amount, zeros, zeros + 1, time, time, time, zeros > 0
        )

    @property
    def expected(self) -> Floats:
        """The amounts at today's forward rates."""
        return self.known + self.floating * (self.growth - 1)


class UnpaidCoupons:
    """The products' legs in one list, and the coupons that they have yet to pay."""

    def __init__(self, book: Book, legs: Sequence[Leg], ends: Sequence[float]) -> None:
        """`ends` has the end of each leg's product."""
        self.legs = legs
        self.first_unpaid_day: Ints = book.today + (np.array(ends) != 0)
        self.all_coupons = coupons_of(book, legs)
        self.coupons: Coupons = take(
            self.all_coupons, self.all_coupons.payment >= self.first_unpaid_day[self.all_coupons.leg]
        )


class CashFlows:
    """`flows` are in order of product."""

    legs: list[Leg]
    coupons: Coupons
    observations: Observations

    def __init__(self, book: Book, products: Sequence[Product]) -> None:
        self._book, self._count = book, len(products)
        self.legs = [leg for product in products for leg in product.legs]
        delivered = (delivery.name for product in products for delivery in product.deliveries)
        self.names = sorted({*(leg.currency for leg in self.legs), *delivered})
        self._numbers = {name: number for number, name in enumerate(self.names)}
        flows = self._deliveries(products)
        if self.legs:
            flows = stack(*self._coupons_and_exchanges(products), flows)
        self.flows = take(flows, np.argsort(flows.product, kind="stable"))

    def of_product(self, number: int) -> Flows:
        return take(self.flows, slice(*self._first_rows[number : number + 2]))

    def unit_values(self) -> Floats:
        """For each flow: today's value, in the book's currency, of one unit of its currency or asset at its time."""
        book, values = self._book, np.empty(len(self.flows.time))
        for name, rows in groups(self.names, self.flows.name):
            asset = book.market.assets.get(name)
            price = asset.spot * book.fx_spot(book.quote_currency(name)) if asset else book.fx_spot(name)
            income = dividend_curve(asset) if asset else rate_curve(book.market.curves[name])
            values[rows] = price * discount(income, self.flows.time[rows])
        return values

    def present_values(self) -> Floats:
        """Of each product, in the book's currency."""
        return np.bincount(self.flows.product, self.flows.expected * self.unit_values(), self._count).astype(float)

    @cached_property
    def _first_rows(self) -> Ints:
        return np.searchsorted(self.flows.product, np.arange(self._count + 1))

    def _deliveries(self, products: Sequence[Product]) -> Flows:
        rows = [
            (number, self._numbers[delivery.name], delivery.time, delivery.units)
            for number, product in enumerate(products)
            for delivery in product.deliveries
            if delivery.time >= 0
        ]
        product, name, time, units = np.array(rows).reshape(-1, 4).T
        return Flows.of_known(product.astype(np.int64), np.full(len(rows), -1), name.astype(np.int64), time, units)

    def _coupons_and_exchanges(self, products: Sequence[Product]) -> tuple[Flows, Flows]:
        book, legs = self._book, self.legs
        unpaid = UnpaidCoupons(book, legs, [product.end for product in products for _ in product.legs])
        owner = np.repeat(np.arange(len(products)), [len(product.legs) for product in products])
        currency = np.array([self._numbers[leg.currency] for leg in legs])
        coupons = self.coupons = unpaid.coupons
        seen = self.observations = observe(book, legs, coupons)
        if np.isnan(seen.known_rate + seen.factor).any():
            raise PricingError("a coupon lacks a past fixing")

        def years(days: Ints) -> Floats:
            return (days - book.today) / DAYS_A_YEAR

        accruals = np.divide(coupons.accrual, seen.accrual, np.ones(len(seen.accrual)), where=seen.accrual > 0)
        interest = Flows(
            product=owner[coupons.leg],
            leg=coupons.leg,
            coupon=np.arange(len(coupons.leg)),
            name=currency[coupons.leg],
            time=years(coupons.payment),
            known=coupons.notional * ((coupons.rate + seen.known_rate) * coupons.accrual),
            floating=np.where(seen.is_known, 0.0, coupons.notional * accruals),
            growth=forward_growth(book, legs, coupons, seen),
            fixing=years(seen.fixing),
            start=years(seen.start),
            end=years(seen.end),
            is_overnight=seen.is_overnight,
        )
        leg, day, amount = exchanges_of(book, legs, unpaid.all_coupons)
        exchanges = Flows.of_known(owner[leg], leg, currency[leg], years(day), amount)
        return interest, take(exchanges, day >= unpaid.first_unpaid_day[leg])
