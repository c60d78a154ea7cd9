"""European trades as one claim on some stocks, under deterministic rates.

A stock is an asset or a foreign currency. Discounted, with its income reinvested and scaled to 1 today, stock k is a
lognormal martingale M_k. Index `len(stocks)` is cash, whose M is 1. Every amount is a present value in the book's
currency, so a payment is a sum of amounts times M, or the positive part of a difference of two.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Payoff
from xvafarm_models.market.curves import discount, dividend_curve, rate_curve
from xvafarm_models.market.dynamics import Dynamics
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.pde.grids import SAME_TIME
from xvafarm_models.products.cash_flows import CashFlows
from xvafarm_models.products.product import Product, product_of


@dataclass(frozen=True)
class Flows:
    """`amounts` times the M of `stocks`, paid at `times`, which rise."""

    times: Floats
    stocks: Ints
    amounts: Floats


@dataclass(frozen=True)
class Options:
    """`sizes` times max(gets M_i - gives M_j, 0) at `times`, where (i, j) is `pairs[kinds]`."""

    times: Floats
    sizes: Floats
    gets: Floats
    gives: Floats
    kinds: Ints
    pairs: Ints


@dataclass(frozen=True)
class Basket:
    """An option with no closed form: `amounts` times the M of `stocks` are its underlyings, then minus its strike."""

    option: Payoff
    stocks: Ints
    amounts: Floats


@dataclass(frozen=True)
class Claim:
    book: Book
    currency: str
    """The one in which it is funded: its trades' own if they share one, and otherwise the book's."""
    stocks: tuple[str, ...]
    underlyings: frozenset[str]
    """The stocks that trades are written on. The others only convert payments."""
    due: float
    """What is paid today."""
    flows: Flows
    options: Options
    baskets: tuple[Basket, ...] = ()

    @cached_property
    def dates(self) -> Floats:
        expiries = (basket.option.expiry for basket in self.baskets)
        return np.array(sorted({*self.flows.times.tolist(), *self.options.times.tolist(), *expiries}))

    @cached_property
    def horizon(self) -> float:
        return float(self.dates.max(initial=0.0))

    @cached_property
    def gross(self) -> float:
        """The size against which an error is small."""
        return float(np.abs(self.flows.amounts).sum() + np.abs(self.options.sizes) @ self.options.gets)

    def discounted(self, spread: float) -> "Claim":
        """Each payment discounted at this much more than the curve."""
        flows = replace(self.flows, amounts=self.flows.amounts * np.exp(-spread * self.flows.times))
        options = replace(self.options, sizes=self.options.sizes * np.exp(-spread * self.options.times))
        return replace(self, flows=flows, options=options)

    def unit_price(self, stock: str) -> float:
        """In the book's currency."""
        asset = self.book.market.assets.get(stock)
        return asset.spot * self.book.fx_spot(self.book.quote_currency(stock)) if asset else self.book.fx_spot(stock)

    @cached_property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.book, [name if name in self.book.market.assets else f"fx:{name}" for name in self.stocks])

    @cached_property
    def loadings(self) -> Floats:
        """(stock or cash, state): ln M less its mean. A foreign asset also moves with its currency."""
        loadings = np.eye(len(self.stocks) + 1, len(self.stocks))
        for row, name in enumerate(self.stocks):
            if name in self.book.market.assets and (currency := self.book.quote_currency(name)) != self.currency:
                loadings[row, self.stocks.index(currency)] = 1.0
        return loadings


def has_clean_value(product: Product) -> bool:
    """Whether a European trade has a closed form on every path."""
    payoff = product.payoff
    if payoff is None or product.is_linear or len(payoff.underlying) == 1:
        return True
    return payoff.basket == "sum" and sum(amount != 0 for amount in (*payoff.unit_weights, payoff.strike)) <= 2


def claim_of(book: Book, trade_ids: Iterable[str], *, repo_drift: bool = False) -> Claim:
    """Trades that expire today add only to `due`. With `repo_drift`, assets grow at their repo borrowing rate."""
    listed = [product_of(book, trade_id) for trade_id in trade_ids]
    due = sum(_due_today(book, product) for product in listed if 0 <= product.end < SAME_TIME)
    products = [product for product in listed if product.end >= SAME_TIME]
    currencies = {currency for product in products for currency in product.currencies}
    currency = next(iter(currencies)) if len(currencies) == 1 else book.currency
    underlyings = frozenset(book.delivered(name) for product in products for name in product.underlyings)
    stocks = tuple(sorted((underlyings | currencies) - {currency}))
    index = {name: position for position, name in enumerate((*stocks, currency))}

    baskets: list[Basket] = []
    without_payoff = [product for product in products if product.payoff is None]
    flows = [(time, index[name], amount) for time, name, amount in _present_values(book, without_payoff)]
    options: list[tuple[float, float, float, float, int]] = []
    pairs: dict[tuple[int, int], int] = {}
    for product in products:
        if (payoff := product.payoff) is None:
            continue
        if not has_clean_value(product):
            names, legs = zip(*_terms(book, payoff, repo_drift), strict=True)
            baskets.append(Basket(payoff, np.array([index[name] for name in names]), np.array(legs)))
            continue
        terms = sorted(
            (payoff.sign * amount, index[name]) for name, amount in _terms(book, payoff, repo_drift) if amount
        )
        if not payoff.optional or all(amount > 0 for amount, _ in terms):
            flows += [(payoff.expiry, stock, payoff.quantity * amount) for amount, stock in terms]
        elif terms[-1][0] > 0:
            (gives, given), (gets, got) = terms
            options.append((payoff.expiry, payoff.quantity, gets, -gives, pairs.setdefault((got, given), len(pairs))))

    due += sum(amount for time, _, amount in flows if time < SAME_TIME)
    times, holders, amounts = np.array(sorted(flow for flow in flows if flow[0] >= SAME_TIME)).reshape(-1, 3).T.copy()
    expiries, sizes, got_amounts, given_amounts, kinds = np.array(options).reshape(-1, 5).T.copy()
    kind_pairs = np.array([*pairs], dtype=np.int64).reshape(-1, 2)
    return Claim(
        book,
        currency,
        stocks,
        underlyings,
        due,
        Flows(times, holders.astype(np.int64), amounts),
        Options(expiries, sizes, got_amounts, given_amounts, kinds.astype(np.int64), kind_pairs),
        tuple(baskets),
    )


def _due_today(book: Book, product: Product) -> float:
    if (trade := product.payoff) is None:
        return sum(amount for _, _, amount in _present_values(book, [product]))
    *legs, strike = (amount for _, amount in _terms(book, trade, repo_drift=False))
    gain = strike + (max(legs) if trade.basket == "max" else min(legs) if trade.basket == "min" else sum(legs))
    return trade.quantity * (max(trade.sign * gain, 0.0) if trade.optional else gain)


def _bonds(book: Book, currency: str, times: Floats | float) -> Floats:
    return book.fx_spot(currency) * discount(rate_curve(book.market.curves[currency]), times)


def _terms(book: Book, trade: Payoff, repo_drift: bool) -> Iterator[tuple[str, float]]:
    """The present values whose sum is the underlying less the strike."""
    currency = book.payment_currency(trade)
    for name, weight in zip(trade.underlying, trade.unit_weights, strict=True):
        if asset := book.market.assets.get(name):
            carry = asset.repo_borrowing_spread * repo_drift * trade.expiry - dividend_curve(asset).integral(
                trade.expiry
            )
            yield name, weight * asset.spot * book.fx_spot(currency) * math.exp(carry)
        else:
            yield book.delivered(name), weight * float(_bonds(book, book.delivered(name), trade.expiry))
    yield currency, -trade.strike * float(_bonds(book, currency, trade.expiry))


def _present_values(book: Book, products: Sequence[Product]) -> Iterator[tuple[float, str, float]]:
    """Each flow's time, currency and present value. Floating coupons are at today's forward rates."""
    if products:
        table = CashFlows(book, products)
        names, values = [table.names[name] for name in table.flows.name], table.flows.expected * table.unit_values()
        yield from zip(table.flows.time.tolist(), names, values.tolist(), strict=True)
