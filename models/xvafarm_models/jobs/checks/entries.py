"""Each exercise date of a swaption enters all its legs on one day."""

from collections.abc import Mapping

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.times import date_of
from xvafarm_models.jobs.checks.shared import SharedFaults
from xvafarm_models.market.schedules import periods_of
from xvafarm_models.numerics.arrays import Ints
from xvafarm_models.products.product import Product

_NEVER = 2**40


def check_entries(book: Book, products: Mapping[str, Product], faults: SharedFaults) -> None:
    rights = {trade_id: (product, product.right) for trade_id, product in products.items() if product.right}
    if not rights:
        return
    periods = periods_of(book, [leg.schedule for product, _ in rights.values() for leg in product.legs])
    starts = iter(np.split(periods.start, np.flatnonzero(np.diff(periods.leg)) + 1))
    for trade_id, (product, right) in rights.items():
        entries = np.array([_first_on_or_after(next(starts), right.days) for _ in product.legs])
        first, last = entries.min(axis=0), entries.max(axis=0)
        for date in np.flatnonzero((first != last) | (first == _NEVER))[:1]:
            field = "expiry" if date == len(right.days) - 1 else "exercise_dates"
            faults.add(trade_id, (field,), _fault(right.days[date], int(first[date]), int(last[date])))


def _first_on_or_after(starts: Ints, days: tuple[int, ...]) -> Ints:
    entries: Ints = np.append(starts, _NEVER)[np.searchsorted(starts, days)]
    return entries


def _fault(exercise: int, first: int, last: int) -> str:
    if first == _NEVER:
        return f"no period starts on or after the exercise date {date_of(exercise)}"
    other = "has no period left" if last == _NEVER else f"on {date_of(last)}"
    return f"exercise on {date_of(exercise)} would start one leg on {date_of(first)}, and another {other}"
