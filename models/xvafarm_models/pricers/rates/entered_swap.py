"""The swap that a right enters, as a function of the short rate's state z.

Each of its terms is worth `value` today, and at a time t before it is fixed

    value / P(0, t) × exp(-b z - b² v(t) / 2),    b = B(time - t) + B(start - t) - B(end - t)

where a floating coupon grows from `start` to `end`, and a known amount has all three times alike. Each is a martingale
that starts from the swap's own value, so a payer less a receiver is exactly the swap.
"""

from dataclasses import dataclass

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.market.curves import discount
from xvafarm_models.market.short_rate import ShortRate
from xvafarm_models.numerics.arrays import Floats, Ints
from xvafarm_models.numerics.groups import take
from xvafarm_models.products.cash_flows import CashFlows
from xvafarm_models.products.product import Right


@dataclass(frozen=True)
class EnteredSwap:
    """For the right's holder, in its currency."""

    exercise_times: Floats
    time: Floats
    start: Floats
    end: Floats
    value: Floats
    last_entry: Ints
    """The last of the exercise dates that enters the term."""

    @classmethod
    def of(cls, book: Book, model: ShortRate, table: CashFlows, product: int, right: Right) -> "EnteredSwap":
        flows = take(table.contingent, slice(*np.searchsorted(table.contingent.product, [product, product + 1])))
        days = np.array(right.days)
        last_entry = np.searchsorted(days, table.coupons.start[flows.coupon], side="right") - 1
        worth, floats = right.held * discount(model.curve, flows.time), flows.floating != 0
        # Known amounts of one day become one term.
        keys, term = np.unique(flows.time + 1j * last_entry, return_inverse=True)
        known = np.bincount(term, (flows.known - flows.floating) * worth)
        return cls(
            exercise_times=(days - book.today) / DAYS_A_YEAR,
            time=np.concatenate([keys.real, flows.time[floats]]),
            start=np.concatenate([keys.real, flows.start[floats]]),
            end=np.concatenate([keys.real, flows.end[floats]]),
            value=np.concatenate([known, (flows.floating * flows.growth * worth)[floats]]),
            last_entry=np.concatenate([keys.imag.astype(np.int64), last_entry[floats]]),
        )

    def slopes(self, model: ShortRate, times: Floats) -> Floats:
        """(time, term): b."""
        paid, start, end = model.slope(np.array([self.time, self.start, self.end])[:, None, :] - times[:, None])
        slopes: Floats = start + (paid - end)
        return slopes

    def amounts(self, model: ShortRate, slopes: Floats, variances: Floats) -> Floats:
        """(date, term): on each exercise date the swap is worth Σ amount × exp(-slope z), given its b and v."""
        entered = self.last_entry >= np.arange(len(self.exercise_times))[:, None]
        growth = model.curve.integral(self.exercise_times)[:, None] - slopes**2 * variances[:, None] / 2
        amounts: Floats = entered * self.value * np.exp(growth)
        return amounts
