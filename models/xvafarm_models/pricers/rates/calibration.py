"""The Hull-White volatility that reprices swaptions quoted at the money.

A quote's premium is annuity × normal volatility × sqrt(T / 2π). In the model that premium depends on the volatility
only through v(T), the variance of the short rate at expiry. So each quote gives its v(T), and the volatility between
two expiries follows from

    v(T₂) = exp(-2κ(T₂ - T₁)) v(T₁) + σ² (1 - exp(-2κ(T₂ - T₁))) / 2κ
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.market import SwaptionQuote
from xvafarm_models.book.rate_options import Swaption
from xvafarm_models.book.times import date_at, to_years
from xvafarm_models.errors import TermError
from xvafarm_models.market.short_rate import ShortRate
from xvafarm_models.numerics.rates import decay_integral
from xvafarm_models.pricers.rates.entered_swap import EnteredSwap
from xvafarm_models.pricers.rates.european import european_value
from xvafarm_models.products import swaption
from xvafarm_models.products.cash_flows import CashFlows
from xvafarm_models.products.product import Product

MOST_VOLATILITY = 0.4

_TOLERANCE = 1e-8
_AIM = 1e-12


@dataclass(frozen=True)
class VolatilityStep:
    """The volatility that holds up to `time`, and the quote that set it."""

    label: str
    time: float
    quote: float
    volatility: float
    error: float
    """The quote that the model implies, less the one given."""


def fit_swaptions(book: Book, currency: str, index: str, quotes: Sequence[SwaptionQuote]) -> list[VolatilityStep]:
    """In order of time. Raises `TermError`, whose path is the place of the quote at fault."""
    model, steps = ShortRate.of(book, currency), list[VolatilityStep]()
    swaps = _at_the_money(book, model, [_product(book, index, row, quote) for row, quote in enumerate(quotes)])
    variance = 0.0
    for row in sorted(range(len(quotes)), key=lambda row: swaps[row][0].exercise_times[0]):
        (swap, annuity), (expiry, tenor, quote) = swaps[row], quotes[row]
        time, before = float(swap.exercise_times[0]), steps[-1].time if steps else 0.0
        label = f"{expiry if isinstance(expiry, str) else date_at(book.as_of, expiry)} into {tenor}"
        if time <= before:
            raise TermError(
                (row,),
                f"{label} expires with {steps[-1].label}; keep one quote for each expiry"
                if steps
                else f"{label} does not expire after as_of",
            )
        carried = variance * math.exp(-2 * model.mean_reversion * (time - before))
        growth = float(decay_integral(2 * model.mean_reversion, time - before))
        implied = _ImpliedVolatility(swap, model, annuity * math.sqrt(time / (2 * math.pi)))
        variance = implied.solve(quote, carried, carried + MOST_VOLATILITY**2 * growth, (row,), label)
        steps.append(
            VolatilityStep(label, time, quote, math.sqrt((variance - carried) / growth), implied(variance) - quote)
        )
    return steps


def _product(book: Book, index: str, row: int, quote: SwaptionQuote) -> Product:
    expiry, tenor, _ = quote
    terms: dict[str, Any] = {"index": index, "notional": 1.0, "fixed_rate": 1.0, "pay": "fixed", "tenor": tenor}
    try:
        product = swaption.build(
            book, Swaption.model_construct(type="swaption", expiry=to_years(expiry, book.as_of), **terms)
        )
    except TermError as error:
        raise TermError((row,), str(error)) from None
    if product.right is None:
        raise TermError((row,), "does not expire after as_of")
    return product


def _at_the_money(book: Book, model: ShortRate, products: Sequence[Product]) -> list[tuple[EnteredSwap, float]]:
    """Each swap struck at its forward rate, and its annuity. The products pay a fixed rate of 1."""
    table = CashFlows(book, products)
    flows = table.contingent
    values = flows.expected * np.exp(-model.curve.integral(flows.time))
    fixed_legs, floating_legs = np.bincount(flows.leg, values, 2 * len(products)).reshape(-1, 2).T
    forwards = np.where(flows.leg % 2 == 0, (floating_legs / -fixed_legs)[flows.product], 1.0)
    table.contingent = replace(flows, known=flows.known * forwards)
    rights = [product.right for product in products if product.right]
    return [
        (EnteredSwap.of(book, model, table, row, right), -float(fixed_legs[row])) for row, right in enumerate(rights)
    ]


class _ImpliedVolatility:
    """The model's normal volatility for one swaption, as a function of v(T)."""

    def __init__(self, swap: EnteredSwap, model: ShortRate, vega: float) -> None:
        self._values, self._slopes, self._vega = swap.value, swap.slopes(model, swap.exercise_times)[0], vega

    def __call__(self, variance: float) -> float:
        return european_value(self._values, self._slopes, variance) / self._vega

    def solve(self, quote: float, least: float, most: float, path: tuple[int], label: str) -> float:
        """It is all but proportional to the root of v, so scaling by the miss converges in a few steps."""
        if (floor := self(least)) > quote * (1 + _TOLERANCE):
            text = f"the earlier quotes alone give {label} a volatility of {floor * 1e4:.1f}bp"
            raise TermError(path, f"no volatility reaches {quote * 1e4:g}bp: {text}")
        variance = max(least, 1e-8)
        for _ in range(200):
            miss = quote / max(self(variance), 1e-300)
            if abs(miss - 1) < _AIM or variance == (nearer := min(max(variance * min(miss, 100.0) ** 2, least), most)):
                break
            variance = nearer
        if not abs(miss - 1) <= _TOLERANCE:
            raise TermError(path, f"no volatility up to {MOST_VOLATILITY:.0%} reaches {quote * 1e4:g}bp for {label}")
        return variance
