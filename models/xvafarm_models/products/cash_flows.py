"""What some products' legs and deliveries still pay, as one table.

Each flow pays, in its currency or asset,

    known + floating × (G - 1)

where G is the index's growth from `start` to `end`, as in `market/floating_rates.py`. A coupon due today counts as
paid, unless its trade ends today: the trade is then worth its last payment.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.errors import PricingError
from xvafarm_models.market.curves import discount, dividend_curve, rate_curve
from xvafarm_models.market.floating_rates import Observations, forward_growth, observe
from xvafarm_models.market.legs import Coupons, Leg, RateOption, coupons_of, exchanges_of, in_force
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.groups import groups, stack, take
from xvafarm_models.products.product import Product

_NO_OPTION = RateOption(1.0, 0.0, 0.0)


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


@dataclass(frozen=True)
class Caplets(Flows):
    """Options on coupons not yet known. Each pays `floating` × max(`sign` × (G - `strike`), 0), and `known` is 0."""

    sign: Floats
    strike: Floats


class UnpaidCoupons:
    """The products' legs in one list, and the coupons that they have yet to pay."""

    def __init__(self, book: Book, legs: Sequence[Leg], ends: Sequence[float]) -> None:
        """`ends` has the end of each leg's product."""
        self.legs = legs
        self.first_unpaid_day: Ints = book.today + (np.array(ends) != 0)
        self.all_coupons = coupons_of(book, legs)
        first_start = np.array([-(2**31) if leg.first_start is None else leg.first_start for leg in legs])
        every = self.all_coupons
        unpaid = (every.payment >= self.first_unpaid_day[every.leg]) & (every.start >= first_start[every.leg])
        self.coupons: Coupons = take(every, unpaid)


class CashFlows:
    """Each table is in order of product."""

    flows: Flows
    caplets: Caplets
    contingent: Flows
    """Those of the products with a right, which pay only once it is exercised."""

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
        none = take(flows, slice(0))
        self.caplets, self.contingent = Caplets(**vars(none), sign=none.time, strike=none.time), none
        if self.legs:
            interest, *exchanges = self._coupons_and_exchanges(products)
            if any(leg.options for leg in self.legs):
                interest = self._with_options(interest)
            if any(product.right for product in products):
                has_right = np.array([product.right is not None for product in products])[interest.product]
                self.contingent, interest = take(interest, has_right), take(interest, ~has_right)
            flows = stack(interest, *exchanges, flows)
        self.flows = take(flows, np.argsort(flows.product, kind="stable"))

    def of_product(self, number: int) -> Flows:
        return take(self.flows, slice(*self._first_rows[number : number + 2]))

    def unit_values(self, flows: Flows | None = None) -> Floats:
        """For each flow: today's value, in the book's currency, of one unit of its currency or asset at its time."""
        book, flows = self._book, flows or self.flows
        values = np.empty(len(flows.time))
        for name, rows in groups(self.names, flows.name):
            asset = book.market.assets.get(name)
            price = asset.spot * book.fx_spot(book.quote_currency(name)) if asset else book.fx_spot(name)
            income = dividend_curve(asset) if asset else rate_curve(book.market.curves[name])
            values[rows] = price * discount(income, flows.time[rows])
        return values

    def present_values(self) -> Floats:
        """Of each product, in the book's currency."""
        return np.bincount(self.flows.product, self.flows.expected * self.unit_values(), self._count).astype(float)

    @cached_property
    def _first_rows(self) -> Ints:
        return np.searchsorted(self.flows.product, np.arange(self._count + 1))

    def _with_options(self, interest: Flows) -> Flows:
        """Sets `caplets`. An option on a rate that is known is a known amount."""
        coupons, seen, tables = self.coupons, self.observations, []
        pays_rate = np.array([leg.pays_rate for leg in self.legs])[coupons.leg]
        known = interest.known * pays_rate
        for place in range(max(len(leg.options) for leg in self.legs)):
            options = [leg.options[place] if place < len(leg.options) else _NO_OPTION for leg in self.legs]
            sign, weight = np.array([(option.sign, option.weight) for option in options])[coupons.leg].T
            on_index = in_force([option.strike for option in options], coupons) - coupons.rate
            gain = np.maximum(sign * (seen.known_rate - on_index), 0.0)
            known += weight * coupons.notional * coupons.accrual * gain * seen.is_known
            sizes = {"known": np.zeros(len(known)), "floating": weight * interest.floating}
            table = Caplets(**vars(interest) | sizes, sign=sign, strike=1 + on_index * seen.accrual)
            tables.append(take(table, table.floating != 0))
        caplets = stack(*tables)
        self.caplets = take(caplets, np.argsort(caplets.product, kind="stable"))
        return replace(interest, known=known, floating=interest.floating * pays_rate)

    def _deliveries(self, products: Sequence[Product]) -> Flows:
        rows = [
            (number, self._numbers[delivery.name], delivery.time, delivery.units)
            for number, product in enumerate(products)
            for delivery in product.deliveries
            if delivery.time >= 0
        ]
        product, name, time, units = np.array(rows).reshape(-1, 4).T
        return Flows.of_known(product.astype(np.int64), np.full(len(rows), -1), name.astype(np.int64), time, units)

    def _coupons_and_exchanges(self, products: Sequence[Product]) -> list[Flows]:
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
        if not any(leg.exchanges_notional for leg in legs):
            return [interest]
        leg, day, amount = exchanges_of(book, legs, unpaid.all_coupons)
        exchanges = Flows.of_known(owner[leg], leg, currency[leg], years(day), amount)
        return [interest, take(exchanges, day >= unpaid.first_unpaid_day[leg])]
