"""What a netting set's job simulates: which factors, at which times."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xvafarm_models.analytics.exposure.dates.grid import build_grid
from xvafarm_models.analytics.exposure.settings import ExposureSettings
from xvafarm_models.analytics.exposure.trades import exercise_checks, snap
from xvafarm_models.book.book import Book
from xvafarm_models.book.times import DAYS_A_YEAR, MAX_YEARS
from xvafarm_models.market.dynamics import factors_for
from xvafarm_models.products.product import Product

_FOR_EVER = 2.0 * MAX_YEARS


@dataclass(frozen=True)
class Layout:
    """Travels as JSON. In a scenario the core is what `base` simulates, which so keeps its random numbers."""

    dates: list[float]
    default_dates: list[float]
    times: list[float]
    factors: list[str]
    lives: dict[str, float]
    """The last time at which each factor is needed."""
    core_times: list[float]
    core_factors: int
    refits: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By bump and factor, the calibrated volatilities that the bump changes."""
    buckets: dict[str, Any] | None = None
    margin: dict[str, float] | None = None
    """What `jobs/margin_scale.py` solved, if the CSA gives today's initial margin."""


def lay_out(
    book: Book, name: str, products: Sequence[Product], settings: ExposureSettings, base: Layout | None
) -> Layout:
    agreement = book.agreement(name)
    grid = build_grid(book, products, agreement.csa, settings)
    parts = [grid.dates]
    if agreement.csa:
        parts.append(np.maximum(grid.dates - agreement.csa.margin_period, 0.0))
    if agreement.initial_margin and len(grid.dates) == 1:
        parts.append(np.array([1 / DAYS_A_YEAR]))  # Even today's fixing is drawn between two times.
    for product in products:
        if product.payoff and product.payoff.has_early_exercise:
            parts.append(exercise_checks(product.payoff, settings.steps))
    times: list[float] = snap(np.concatenate(parts)).tolist()
    lives = _lives(book, products, [agreement.counterparty] if settings.default_model == "structural" else [])
    factors = sorted(lives, key=lambda factor: -lives[factor])
    # A factor that only `base` needs stays too, since the factors after it take part of its noise.
    core = [factor for factor in base.factors if factor in factors or _in_market(book, factor)] if base else factors
    simulated = [*core, *(factor for factor in factors if factor not in core)]
    return Layout(
        dates=grid.dates.tolist(),
        default_dates=grid.asked.tolist(),
        times=sorted({*times, *base.times}) if base else times,
        factors=simulated,
        # Fixings are drawn given every rate, so a rate lives for ever even if only `base` needs it.
        lives={factor: _FOR_EVER if factor.startswith("rate:") else lives.get(factor, 0.0) for factor in simulated},
        core_times=base.times if base else times,
        core_factors=len(core),
    )


def _lives(book: Book, products: Sequence[Product], parties: list[str]) -> dict[str, float]:
    ends: dict[tuple[tuple[str, ...], tuple[str, ...]], float] = {}
    for product in products:
        needs = (product.currencies, product.underlyings)
        ends[needs] = max(ends.get(needs, 0.0), product.end + 1 / DAYS_A_YEAR)
    lives = dict.fromkeys(factors_for(book, parties=parties), _FOR_EVER)
    for (currencies, underlyings), end in ends.items():
        for factor in factors_for(book, underlyings=underlyings, currencies=currencies):
            lives[factor] = _FOR_EVER if factor.startswith("rate:") else max(lives.get(factor, 0.0), end)
    return lives


def _in_market(book: Book, factor: str) -> bool:
    kind, _, name = factor.partition(":")
    market = book.market
    return factor in market.assets or (kind == "fx" and name in market.fx) or (kind == "rate" and name in market.curves)
