"""From trades to positions. docs/models/regulatory.md states the choices that Basel leaves open."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Payoff
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.market.legs import Leg
from xvafarm_models.numerics.groups import stack, take
from xvafarm_models.pricers.basel import parameters
from xvafarm_models.pricers.basel.positions import (
    ALWAYS,
    EXERCISED,
    NONE,
    ON_CAPLET_RATE,
    ON_PRICE,
    ON_SWAP_RATE,
    UNEXERCISED,
    HedgingSet,
    Portfolio,
    Position,
    Positions,
    Schedule,
)
from xvafarm_models.products.cash_flows import CashFlows
from xvafarm_models.products.product import Product, Right


class _Span(NamedTuple):
    """What is left of a leg."""

    leg: Leg
    start: float
    end: float
    notional: float
    schedule: int
    """With `notional`, as in a position."""
    size: float
    """The notional today, with its sign."""


def portfolio_of(book: Book, products: Sequence[Product], table: CashFlows, horizon: float) -> Portfolio:
    """Without the positions that begin only after `horizon`."""
    mapping, risks, sizes, first_leg = _Mapping(book, table, horizon), list[Position](), list[Position](), 0
    for number, product in enumerate(products):
        legs = range(first_leg, first_leg + len(product.legs))
        first_leg = legs.stop
        if product.payoff:
            risks += mapping.of_payoff(number, product, product.payoff)
            sizes += mapping.sizes_of_payoff(number, product, product.payoff)
            continue
        spans = mapping.spans(legs)
        if product.right:
            risks += mapping.of_swaption(number, product, product.right, legs)
        elif spans:
            risks += mapping.of_swap(number, product, spans)
        sizes += mapping.sizes_of_legs(number, product, spans)
    every_risk = stack(Positions.of(risks), mapping.of_caplets())
    return Portfolio([*mapping.hedging_sets], mapping.schedules, every_risk, Positions.of(sizes))


class _Mapping:
    def __init__(self, book: Book, table: CashFlows, horizon: float) -> None:
        self._book, self._table, self._horizon = book, table, horizon
        self.hedging_sets: dict[HedgingSet, int] = {}
        self.schedules: list[Schedule] = []
        if table.legs:
            coupons = table.coupons
            self._first_coupon = np.searchsorted(coupons.leg, np.arange(len(table.legs) + 1)).tolist()
            self._starts, self._ends = ((days - book.today) / DAYS_A_YEAR for days in (coupons.start, coupons.end))

    def spans(self, legs: range, first_day: int | None = None) -> list[_Span]:
        """Of those with periods still to pay, that start on or after `first_day`."""
        spans = []
        for number in legs:
            leg, first, stop = self._table.legs[number], self._first_coupon[number], self._first_coupon[number + 1]
            if first_day is not None:
                first += int(np.searchsorted(self._table.coupons.start[first:stop], first_day))
            if first == stop:
                continue
            start, end = self._starts.item(first), self._ends.item(stop - 1)
            if not isinstance(leg.notional, tuple):
                spans.append(_Span(leg, start, end, leg.notional, NONE, leg.notional))
                continue
            schedule = Schedule(np.append(self._starts[first:stop], end), self._table.coupons.notional[first:stop])
            size = schedule.average_after(np.zeros(1)).item()
            spans.append(_Span(leg, start, end, math.copysign(1.0, size), len(self.schedules), size))
            self.schedules.append(schedule._replace(sizes=np.abs(schedule.sizes)))
        return spans

    def of_swap(self, number: int, product: Product, spans: list[_Span]) -> Iterator[Position]:
        paying = [span for span in spans if span.leg.pays_rate]
        if len({span.leg.currency for span in paying}) > 1:
            return self._across_currencies(number, product.end, paying)
        return self._on_rates(number, product.end, paying)

    def of_swaption(self, number: int, product: Product, right: Right, legs: range) -> Iterator[Position]:
        """Until each exercise date, an option on the swap that it enters. After it, on some paths, that swap."""
        times = [(day - self._book.today) / DAYS_A_YEAR for day in right.days]
        for day, before, time, after in zip(
            right.days, [-math.inf, *times], times, [*times[1:], product.end], strict=False
        ):
            if before > self._horizon:
                return
            spans = self.spans(legs, day)
            has_swap_rate = len({span.leg.index is None for span in spans}) == 2
            for swap in self._on_rates(number, product.end, spans):
                option = swap._replace(since=before, until=time, held=ALWAYS if before < 0 else UNEXERCISED)
                if has_swap_rate:
                    call = right.held * math.copysign(1.0, swap.notional)
                    option = option._replace(kind=ON_SWAP_RATE, expiry=times[-1], call=call, source=day)
                yield option
                if right.is_physical and time <= self._horizon:
                    yield swap._replace(since=time, until=after, held=EXERCISED)

    def of_caplets(self) -> Positions:
        """Each is an option on its own period (CRE52.43), until its rate is known."""
        table, caplets = self._table, self._table.caplets
        blank = Positions.of([Position(0, 0, 0.0, 0.0, 0.0, kind=ON_CAPLET_RATE)])
        blank = take(blank, np.zeros(len(caplets.time), dtype=np.int64))
        if not len(caplets.time):
            return blank
        hedging_sets = np.zeros(len(table.names), dtype=np.int64)
        for name in np.unique(caplets.name).tolist():
            hedging_sets[name] = self._number(HedgingSet(table.names[name], parameters.RATES, has_buckets=True))
        start, end = self._starts[caplets.coupon], self._ends[caplets.coupon]
        return replace(
            blank,
            product=caplets.product,
            hedging_set=hedging_sets[caplets.name],
            notional=np.copysign(table.coupons.notional[caplets.coupon], caplets.floating * caplets.sign),
            until=np.where(caplets.is_overnight, caplets.end, caplets.fixing),
            maturity=caplets.time,
            start=start,
            end=end,
            expiry=np.where(caplets.is_overnight, end, start),
            call=caplets.sign,
            source=np.arange(len(start)),
        )

    def of_payoff(self, number: int, product: Product, payoff: Payoff) -> Iterator[Position]:
        book, held = self._book, UNEXERCISED if payoff.has_early_exercise else ALWAYS
        for name, units in self._units(payoff):
            if asset := book.market.assets.get(name):
                asset_class = parameters.EQUITY_INDEX if asset.equity_index else parameters.SINGLE_NAME
                hedging_set, notional, other_leg = self._number(HedgingSet(name, asset_class)), units, 0.0
            elif payoff.strike <= 0 and not payoff.is_basket:  # Nothing is paid for it.
                if book.delivered(name) == book.currency:
                    continue
                hedging_set, notional, other_leg = self._exchange(book.delivered(name), book.currency, units, 0.0)
            else:
                rate = book.spot_of(name) if payoff.is_basket else payoff.strike
                hedging_set, notional, other_leg = self._exchange(
                    book.delivered(name), book.quote_currency(name), units, rate
                )
            position = Position(
                number, hedging_set, payoff.sign * notional, product.end, product.end, other_leg=other_leg
            )
            if payoff.optional:
                position = position._replace(kind=ON_PRICE, expiry=payoff.expiry, call=payoff.sign, held=held)
            yield position

    def sizes_of_payoff(self, number: int, product: Product, payoff: Payoff) -> Iterator[Position]:
        held = UNEXERCISED if payoff.has_early_exercise else ALWAYS
        for name, units in self._units(payoff):
            yield Position(
                number, self._priced_in(self._book.delivered(name)), abs(units), product.end, product.end, held=held
            )

    def sizes_of_legs(self, number: int, product: Product, spans: list[_Span]) -> Iterator[Position]:
        """By the first leg that is left. A lone payment counts by its amount."""
        if spans:
            currency, notional, schedule = spans[0].leg.currency, abs(spans[0].notional), spans[0].schedule
        else:
            currency, notional, schedule = product.currencies[0], product.notional, NONE
        size = Position(number, self._priced_in(currency), notional, product.end, product.end, schedule=schedule)
        if product.right is None:
            yield size
        elif product.right.is_physical:
            expiry = (product.right.days[-1] - self._book.today) / DAYS_A_YEAR
            yield from (size._replace(until=expiry), size._replace(since=expiry, held=EXERCISED))
        else:
            yield size._replace(held=UNEXERCISED)

    def _on_rates(self, number: int, maturity: float, spans: list[_Span]) -> Iterator[Position]:
        """Each floating leg stands for its swap. With none, a fixed leg that we receive loses as rates rise."""
        floating, against = [span for span in spans if span.leg.index is not None], tuple[str, ...]()
        direction, asset_class = 1.0 if floating else -1.0, parameters.RATES
        if len(floating) == len(spans) == 2 and _is_basis(*floating):
            floating.sort(key=lambda span: span.leg.index or "")
            against, asset_class = tuple(span.leg.index or "" for span in floating), parameters.BASIS
            larger = max(floating, key=lambda span: abs(span.size))
            direction, floating = 1.0 if larger is floating[0] else -1.0, [larger]
        for span in floating or spans:
            hedging_set = self._number(HedgingSet(span.leg.currency, asset_class, True, against))
            notional = direction * span.notional
            yield Position(number, hedging_set, notional, maturity, maturity, span.start, span.end, span.schedule)

    def _across_currencies(self, number: int, maturity: float, spans: list[_Span]) -> Iterator[Position]:
        """Two foreign currencies make one pair. Otherwise each foreign leg stands against the book's currency."""
        net: dict[str, float] = defaultdict(float)
        for span in spans:
            net[span.leg.currency] += span.size
        home, (first, second, *more) = self._book.currency, sorted(net)
        is_cross = not more and home not in net and net[first] * net[second] < 0
        for span in spans:
            if span.leg.currency == first if is_cross else span.leg.currency != home:
                against, rate = (second, -net[second] / net[first]) if is_cross else (home, 0.0)
                hedging_set, notional, other_leg = self._exchange(span.leg.currency, against, span.notional, rate)
                yield Position(
                    number, hedging_set, notional, maturity, maturity, schedule=span.schedule, other_leg=other_leg
                )

    def _exchange(self, bought: str, sold: str, units: float, rate: float) -> tuple[int, float, float]:
        """The hedging set, notional and other leg of `units` bought at `rate`. A pair counts one way up (CRE52.58)."""
        home = self._book.currency
        if bought == home or (sold != home and sold < bought):
            bought, sold, units, rate = sold, bought, -units * rate, 1 / rate
        return self._number(HedgingSet(bought, parameters.FX, against=(sold,))), units, 0.0 if sold == home else rate

    def _units(self, payoff: Payoff) -> Iterator[tuple[str, float]]:
        """Of each underlying. A max or a min has the one price that it is today, split by the assets' prices."""
        share = 1.0
        if payoff.basket in ("max", "min"):
            prices = [*map(self._book.spot_of, payoff.underlying)]
            share = (max if payoff.basket == "max" else min)(prices) / sum(prices)
        for name, weight in zip(payoff.underlying, payoff.unit_weights, strict=True):
            yield name, payoff.quantity * weight * share

    def _priced_in(self, name: str) -> int:
        return self._number(HedgingSet(name, parameters.FX))

    def _number(self, hedging_set: HedgingSet) -> int:
        return self.hedging_sets.setdefault(hedging_set, len(self.hedging_sets))


def _is_basis(first: _Span, second: _Span) -> bool:
    return first.leg.index != second.leg.index and first.size * second.size < 0
