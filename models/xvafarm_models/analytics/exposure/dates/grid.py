"""The dates on which exposure is measured."""

import datetime
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xvafarm_models.analytics.exposure.settings import ExposureSettings
from xvafarm_models.analytics.exposure.trades import jumps, snap, snapped, term_fixings, volatility_steps
from xvafarm_models.book.book import Book
from xvafarm_models.book.parties import Csa
from xvafarm_models.book.times import DAYS_A_YEAR, add_tenor, years_to
from xvafarm_models.errors import PricingError
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.products.cash_flows import CashFlows
from xvafarm_models.products.product import Product

MAX_DATES = 20_000
_DEFAULT_JUMPS = 250
_DEFAULT_EVES = 4
_FEWEST_STEPS = 11


@dataclass(frozen=True)
class Grid:
    dates: Floats
    """From 0."""
    asked: Floats
    """Those on which a structural default counts."""


def last_payment(products: Sequence[Product]) -> float:
    return float(snapped(np.array(max((product.end for product in products), default=0.0))))


def last_exposure(products: Sequence[Product], csa: Csa | None) -> float:
    """If payments continue, the last one leaves a balance that takes a margin period to come back."""
    life = last_payment(products)
    return float(_a_period_after(np.array(life), csa)) if csa and csa.spike_length and life else life


def build_grid(book: Book, products: Sequence[Product], csa: Csa | None, settings: ExposureSettings) -> Grid:
    """`products` are the set's unexpired ones."""
    life, horizon = last_exposure(products, csa), settings.horizon or math.inf
    trapezoid = settings.integration == "trapezoid"
    asked = _asked(book.as_of, settings, life)
    if trapezoid or settings.default_model == "structural":
        asked = snap(np.append(asked, min(life, horizon)))
    dates = snap(np.append(asked, 0.0))
    if trapezoid:
        if csa and csa.margin_period < min(life, horizon):
            dates = snap(np.append(dates, csa.margin_period))
        ends, sizes = (
            snapped(np.array([each.end for each in products])),
            np.array([each.size(book) for each in products]),
        )
        dates = _with_largest(dates, ends, sizes, 2 * len(asked), horizon)
        if settings.grid is None and products:
            # The profile of PFE is after a date's payments, so it often peaks on the eve of an expiry.
            dates = _with_largest(dates, ends - 1 / DAYS_A_YEAR, sizes, _DEFAULT_EVES, horizon)
            dates = np.union1d(dates, _steps_of_a_short_life(asked, min(life, horizon)))
            room = _DEFAULT_JUMPS - len(dates) + len(asked)
            dates = _with_largest(dates, *_turns(book, products, csa, life), room, horizon)
        if csa and csa.spike_length and products:
            dates = np.union1d(dates, _edges_of_spikes(book, products, csa, min(life, horizon)))
    return Grid(dates, asked[asked > 0])


def _a_period_after(times: Floats, csa: Csa) -> Floats:
    return snapped(snapped(times) + snapped(np.array(csa.margin_period)))


def _edges_of_spikes(book: Book, products: Sequence[Product], csa: Csa, end: float) -> Floats:
    """Every payment, and one margin period later."""
    payments = snap(jumps(book, products)[0])
    edges = np.union1d(payments, _a_period_after(payments, csa))
    edges = edges[(edges > 0) & (edges <= end)]
    if len(edges) > MAX_DATES:
        raise PricingError(f"needs over {MAX_DATES:,} dates to follow each payment; take a nearer horizon")
    return edges


def _steps_of_a_short_life(asked: Floats, life: float) -> Floats:
    """Whole days that split any step of over 1 / `_FEWEST_STEPS` of the life. Exposure out of the money is convex."""
    days, longest = np.append(0.0, asked) * DAYS_A_YEAR, max(life * DAYS_A_YEAR / _FEWEST_STEPS, 1.0)
    splits = [
        np.linspace(start, end, math.ceil((end - start) / longest - 1e-6) + 1)[1:-1]
        for start, end in itertools.pairwise(days)
    ]
    return snap(np.rint(np.concatenate([[], *splits])) / DAYS_A_YEAR)


def _turns(book: Book, products: Sequence[Product], csa: Csa | None, life: float) -> tuple[Floats, Floats]:
    """Where the exposure jumps or bends, and roughly by how much. A regular grid can sample a saw-tooth at its tips."""
    times, sizes = jumps(book, products)
    if csa is None:
        return times, sizes
    # A fixed coupon's risk leaves the exposure over the margin period, like a square root: fastest at the end.
    late = round(0.75 * csa.margin_period * DAYS_A_YEAR) / DAYS_A_YEAR
    bends = np.minimum(np.concatenate([times + csa.margin_period, times + late]), life)
    turns = [(times, sizes), (bends, np.append(sizes / 4, sizes / 16))]
    if csa.initial_margin:
        steps = volatility_steps(book, products)
        turns += [term_fixings(book, CashFlows(book, products)), (steps, np.full(len(steps), sizes.max(initial=0.0)))]
    return np.concatenate([times for times, _ in turns]), np.concatenate([sizes for _, sizes in turns])


def _asked(as_of: datetime.date, settings: ExposureSettings, life: float) -> Floats:
    horizon = (settings.horizon or math.inf) + 1e-9
    if isinstance(settings.grid, tuple):
        times = [time for time in settings.grid if time <= horizon]
    else:
        # A given horizon is filled, so that profiles line up. Without one, end_of_period ends with a whole step.
        end, times = horizon if settings.horizon and settings.grid else min(life, horizon), []
        for time in itertools.islice(_steps(as_of, settings.grid), MAX_DATES + 1):
            if time <= end or (settings.integration == "end_of_period" and time <= horizon):
                times.append(time)
            if time >= end:
                break
    if len(times) > MAX_DATES:
        raise PricingError(f"has over {MAX_DATES:,} dates; take a wider step or a nearer horizon")
    return snap(np.array(times, dtype=float))


def _steps(as_of: datetime.date, step: str | float | None) -> Iterator[float]:
    if isinstance(step, str):
        return (years_to(as_of, add_tenor(as_of, step, count)) for count in itertools.count(1))
    if step:
        return (step * count for count in itertools.count(1))
    return iter(_default_steps(as_of))


@lru_cache(maxsize=16)
def _default_steps(as_of: datetime.date) -> tuple[float, ...]:
    months = itertools.chain(range(1, 24), range(24, 120, 3), itertools.count(120, 6))
    tenors = itertools.chain(("1d", "2d", "3d", "5d", "7d", "10d", "14d", "21d"), (f"{count}m" for count in months))
    for_tenor = (years_to(as_of, add_tenor(as_of, tenor)) for tenor in tenors)
    return tuple(sorted([*itertools.islice(for_tenor, 250), 45 / DAYS_A_YEAR, 75 / DAYS_A_YEAR]))


def _with_largest(dates: Floats, times: Floats, sizes: Floats, room: int, horizon: float) -> Floats:
    """`dates`, and at most `room` more of `times`: those with the largest total size."""
    distinct, position = np.unique(snapped(times), return_inverse=True)
    totals = np.bincount(position, sizes, len(distinct))
    is_taken = dates.take(np.searchsorted(dates, distinct), mode="clip") == distinct
    new = (distinct > 0) & (distinct <= horizon) & ~is_taken
    return np.union1d(dates, distinct[new][np.argsort(-totals[new], kind="stable")[: max(room, 0)]])
