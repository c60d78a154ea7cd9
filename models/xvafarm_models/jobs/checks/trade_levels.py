"""Terms of trades that lie so far from the market that they are more likely a slip of scale or direction."""

import math
from collections.abc import Collection, Iterable, Iterator
from functools import cache

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Payoff
from xvafarm_models.jobs.checks.market_levels import as_percent
from xvafarm_models.jobs.checks.shared import counted
from xvafarm_models.market.curves import rate_curve
from xvafarm_models.market.legs import Leg, Steps
from xvafarm_models.market.underlyings import underlying_terms
from xvafarm_models.messages import Message
from xvafarm_models.products.product import Product, product_of

Finding = tuple[tuple[str, str], str]
"""What many trades may share, as a field and a name; and what to say of this one."""

_TENORS = np.array([0.25, 1, 2, 5, 10, 30])
_FAR_RATE = 0.08
"""Beyond twice the curve. Swaps of a time of higher rates stay within it."""
_FAR_SPREAD = 0.05
_FAR_STRIKE = {"asset": 10.0, "fx": 3.0}
"""Times the spot."""
_TOKEN_STRIKE = 0.01
"""Such a strike stands for 0."""
_FAR_NOTIONALS = 4.0
_NEAR_PARITY = 1.05


class TradeLevels:
    def __init__(self, book: Book, doubted: Collection[str]) -> None:
        """`doubted` are those of `MarketLevels`."""
        self._book, self._doubted = book, doubted
        self._range = cache(self._zero_rates)
        self._spot = cache(book.spot_of)

    def doubts(self, trade_ids: Iterable[str]) -> Iterator[Message]:
        """Each kind once, with its first trade's figures."""
        found: dict[tuple[str, str], dict[str, str]] = {}
        for trade_id in trade_ids:
            product = product_of(self._book, trade_id)
            if product.end >= 0:
                for kind, text in self._findings(product):
                    found.setdefault(kind, {}).setdefault(trade_id, text)
        for texts in found.values():
            first, text = next(iter(texts.items()))
            yield Message("warning", first, f"{text} ({counted([*texts])})" if len(texts) > 1 else text)

    def _findings(self, product: Product) -> list[Finding]:
        findings = [finding for leg in product.legs for finding in self._of_leg(leg)]
        if len(product.currencies) > 1 and product.legs:
            findings += self._of_notionals(product.legs)
        # Where one leg starts as the other ends, give or take adjustment, they are two stretches of one side.
        side_by_side = len(product.legs) == 2 and abs(product.legs[0].schedule.end - product.legs[1].schedule.start) > 7
        if side_by_side and math.prod(_largest(leg.notional) for leg in product.legs) > 0:
            side = "received" if _largest(product.legs[0].notional) > 0 else "paid"
            findings.append((("legs", side), f"legs: both are {side}; a swap usually pays one and receives the other"))
        if product.payoff:
            findings += self._of_strike(product.payoff)
        return findings

    def _of_leg(self, leg: Leg) -> Iterator[Finding]:
        if self._doubted and f"rate:{leg.currency}" in self._doubted:
            return
        low, high = self._range(leg.currency)
        rate = leg.rate if isinstance(leg.rate, float) else _largest(leg.rate)
        ceiling, floor = _FAR_RATE + 2 * abs(high), min(low, 0.0) - _FAR_RATE
        if leg.index is not None:
            if abs(rate) >= max(_FAR_SPREAD, abs(high)):
                yield self._far(leg, "spread" if leg.path else "floating_spread", as_percent(rate))
            if leg.fixing is not None and not floor < leg.fixing < ceiling:
                yield self._far(leg, "fixing", as_percent(leg.fixing))
            for option in leg.options:
                if not floor < (strike := _largest(option.strike)) < ceiling:
                    name = ("cap" if option.sign > 0 else "floor") if leg.pays_rate else "strike"
                    yield self._far(leg, name, as_percent(strike))
        elif not floor < rate < ceiling:
            yield self._far(leg, "fixed_rate", as_percent(rate))
        # A seasoned swap may date from a time of rates near 0.
        elif low > 0.01 and low / 2 < 100 * rate < 2 * high and leg.schedule.start >= self._book.today:
            yield self._far(
                leg, "fixed_rate", f"{rate:g} is taken as {rate * 100:g}%, which may be 100 times too little"
            )

    def _far(self, leg: Leg, name: str, text: str) -> Finding:
        low, high = (f"{rate:.2%}" for rate in self._range(leg.currency))
        level = low if low == high else f"{low} to {high}"
        return (
            name,
            leg.currency,
        ), f"{'.'.join(map(str, (*leg.path, name)))}: {text}; {leg.currency} rates are {level}"

    def _of_notionals(self, legs: tuple[Leg, ...]) -> Iterator[Finding]:
        sizes: dict[str, float] = {}
        for leg in legs:
            sizes[leg.currency] = max(sizes.get(leg.currency, 0.0), abs(_largest(leg.notional)))
        worth = {currency: size * self._book.fx_spot(currency) for currency, size in sizes.items()}
        least, most = min(worth, key=worth.__getitem__), max(worth, key=worth.__getitem__)
        if worth[most] > _FAR_NOTIONALS * worth[least] > 0 and not any(name in self._doubted for name in sizes):
            text = (
                f"notional: {sizes[most]:,.0f} {most} is worth {worth[most] / worth[least]:,.0f} times the other leg's "
                f"{sizes[least]:,.0f} {least}; each leg's notional is in its own currency"
            )
            yield ("notional", most + least), text
        elif sizes[most] == sizes[least] and worth[most] > _NEAR_PARITY * worth[least]:
            text = f"notional: {sizes[most]:,.0f} is taken in both {most} and {least}; each leg may state its own"
            yield ("notional", most + least), text

    def _of_strike(self, payoff: Payoff) -> Iterator[Finding]:
        book, name, strike = self._book, payoff.underlying[0], payoff.strike
        kind = "asset" if name in book.market.assets else "fx"
        if strike <= (_TOKEN_STRIKE if kind == "asset" else 0) or min(payoff.unit_weights) <= 0:
            return
        if self._doubted and not {*payoff.underlying, *(book.currencies_of(name) if kind == "fx" else ())}.isdisjoint(
            self._doubted
        ):
            return
        spot = self._price(payoff)
        gap = abs(math.log(strike / spot))
        if kind == "fx" and gap > 0.15 and abs(math.log(strike * spot)) < gap / 3 and self._is_remote(payoff, 2.0):
            quote, base = book.currencies_of(name)
            text = (
                f"is taken as the price of one {base} in {quote}, which is {spot:g} today; is it the other way round?"
            )
            yield ("strike", name), f"strike: {strike:g} {text}"
        elif gap > math.log(_FAR_STRIKE[kind]) and self._is_remote(payoff, 2.0):
            yield ("strike", name), f"strike: {strike:g} is taken as a price, and the spot of {name} is {spot:g}"

    def _price(self, payoff: Payoff) -> float:
        if not payoff.is_basket:
            return self._spot(payoff.underlying[0])
        prices = [
            weight * self._spot(name) for name, weight in zip(payoff.underlying, payoff.unit_weights, strict=True)
        ]
        return sum(prices) if payoff.basket == "sum" else max(prices) if payoff.basket == "max" else min(prices)

    def _is_remote(self, payoff: Payoff, deviations: float) -> bool:
        """Whether neither carry nor volatility explains the strike. An option's may lie a deviation further."""
        terms = underlying_terms(self._book, payoff.underlying[0])
        forward = self._price(payoff) * float(terms.forwards(np.array([payoff.expiry]))[0]) / terms.spot
        spread = math.sqrt(float(terms.variance.integral(payoff.expiry)))
        return abs(math.log(payoff.strike / forward)) > (deviations + payoff.optional) * spread

    def _zero_rates(self, currency: str) -> tuple[float, float]:
        """The lowest and the highest."""
        rates = rate_curve(self._book.market.curves[currency]).integral(_TENORS) / _TENORS
        return float(rates.min()), float(rates.max())


def _largest(steps: Steps) -> float:
    return max((value for _, value in steps), key=abs) if isinstance(steps, tuple) else steps
