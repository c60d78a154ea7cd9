"""Which of a set's swaptions each path has exercised.

A *gate* is a row of 0s and 1s over the paths. Each exercise date of each swaption has one: whether it was exercised on
that date or before. The holder decides from the short rate's state on the date, which is drawn as a fixing is.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import TICK, Points
from xvafarm_models.analytics.exposure.values.bonds import Bonds
from xvafarm_models.analytics.exposure.values.fixings import Fixings
from xvafarm_models.book.book import Book
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_models.market.short_rate import ShortRate
from xvafarm_models.numerics.arrays import Bools, Floats, Ints
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.pricers.rates.bermudan import Induction
from xvafarm_models.pricers.rates.entered_swap import EnteredSwap
from xvafarm_models.pricers.rates.european import Region, exercise_region
from xvafarm_models.products.cash_flows import CashFlows, Flows
from xvafarm_models.products.product import Product, Right

NEVER, ALWAYS = 0, 1
"""The first two gates."""

_LONG = 2**20


@dataclass(frozen=True)
class Swaption:
    """On exercise date k its swap is worth Σ amounts[k] × exp(-slopes[k] z) to the holder."""

    currency: str
    right: Right
    end: float
    times: Floats
    variances: Floats
    amounts: Floats
    slopes: Floats
    regions: list[Region]
    induction: Induction | None
    """None if it is European."""
    first_gate: int

    def gate_by(self, times: Floats) -> Ints:
        """The gate of its last exercise date before each time, or `NEVER`."""
        passed = np.searchsorted(self.times, times)
        return np.where(passed > 0, self.first_gate + passed - 1, NEVER)


class _Decisions(NamedTuple):
    """One for each gate after the first two. Its `boundaries` are those from its offset to the next, in x."""

    follows: Bools
    """Whether the gate before it is the same swaption's."""
    from_below: Bools
    offsets: Ints
    boundaries: Floats


class Exercises:
    """`swaptions` are by the product's place in the set."""

    def __init__(
        self, book: Book, products: Sequence[Product], table: CashFlows, points: Points, bonds: Callable[[str], Bonds]
    ) -> None:
        self._table, self._points = table, points
        self.models = {
            name: ShortRate.of(book, name)
            for product in products
            if product.has_rate_options
            for name in product.currencies
        }
        self.swaptions: dict[int, Swaption] = {}
        gates = 2
        for row, product in enumerate(products):
            if product.right:
                model = self.models[product.currencies[0]]
                swap = EnteredSwap.of(book, model, table, row, product.right)
                self.swaptions[row] = _swaption(model, swap, product, product.right, gates)
                gates += len(swap.exercise_times)
        swaptions = [*self.swaptions.values()]
        counts = [len(each.times) for each in swaptions]
        self._times = np.concatenate([np.zeros(0), *(each.times for each in swaptions)])
        self._first_gate: Ints = np.repeat(
            np.array([NEVER, ALWAYS, *(each.first_gate for each in swaptions)]), [1, 1, *counts]
        )
        currencies = np.repeat([each.currency for each in swaptions], counts)
        self._states, drifts = np.full(len(self._times), -1), np.zeros(len(self._times))
        for currency in {each.currency for each in swaptions}:
            own = (currencies == currency) & (self._times > 0) & (self._times < points.at[-1] + TICK)
            if own.any() and bonds(currency).state >= 0:
                self._states[own], drifts[own] = (
                    bonds(currency).state,
                    bonds(currency).seen_from(self._times[own]).drift,
                )
        self._decisions = self._decisions_of([region for each in swaptions for region in each.regions], drifts)
        self._rows: Ints | None = None

    def __len__(self) -> int:
        return len(self._first_gate)

    def wanted_fixings(self) -> Iterator[tuple[float, int]]:
        return (
            (time, state) for time, state in zip(self._times.tolist(), self._states.tolist(), strict=True) if state >= 0
        )

    def last_entries(self, flows: Flows) -> Ints:
        """For each contingent flow, the gate of the last exercise date that enters it."""
        gates, starts = np.empty(len(flows.time), dtype=np.int64), self._table.coupons.start[flows.coupon]
        for row in np.unique(flows.product).tolist():
            own, swaption = slice(*np.searchsorted(flows.product, [row, row + 1])), self.swaptions[row]
            gates[own] = swaption.first_gate + np.searchsorted(swaption.right.days, starts[own], side="right") - 1
        return gates

    def gates_at(self, point: Ints, last_entry: Ints) -> Ints:
        """For pairs of a point and a flow's last entry: the gate of the paths that hold the flow then."""
        first = self._first_gate[last_entry]
        # Gates rise with time within a swaption, so adding its first gate times a long time sorts them all.
        keys = np.append([-1, 0], self._first_gate[2:] * _LONG + np.rint(self._times * DAYS_A_YEAR).astype(np.int64))
        days = np.floor((self._points.at + TICK) * DAYS_A_YEAR).astype(np.int64)
        decided = np.searchsorted(keys, first * _LONG + days[point], side="right") - 1
        return np.where(decided >= first, np.minimum(decided, last_entry), NEVER)

    def decide(self, sampled: Floats, fixings: Fixings, gates: Floats) -> None:
        if self._rows is None:
            self._rows = np.where(self._states >= 0, fixings.rows(self._times, self._states), -1)
        _decide(self._decisions, self._rows, sampled, gates)

    def _decisions_of(self, regions: Sequence[Region], drifts: Floats) -> _Decisions:
        counts = [len(region.boundaries) for region in regions]
        return _Decisions(
            follows=self._first_gate[2:] < np.arange(2, len(self)),
            from_below=np.array([region.from_below for region in regions], dtype=bool),
            offsets=np.cumsum([0, *counts]),
            boundaries=np.concatenate([np.zeros(0), *(region.boundaries for region in regions)])
            + np.repeat(drifts, counts),
        )


def _swaption(model: ShortRate, swap: EnteredSwap, product: Product, right: Right, first_gate: int) -> Swaption:
    times = swap.exercise_times
    induction = Induction(model, swap) if len(times) > 1 else None
    if induction:
        slopes, variances, amounts = induction.slopes, induction.variances, induction.amounts
        regions = induction.regions()
    else:
        slopes, variances = swap.slopes(model, times), model.variance(times)
        amounts = swap.amounts(model, slopes, variances)
        regions = [exercise_region(swap.value, slopes[0], float(variances[0]))]
    return Swaption(
        product.currencies[0], right, product.end, times, variances, amounts, slopes, regions, induction, first_gate
    )


@kernel
def _decide(decisions: _Decisions, rows: Ints, fixings: Floats, gates: Floats) -> None:
    """A decision with no row of `fixings` is taken at a state of 0: today, or under a rate that is not random."""
    paths = gates.shape[1]
    for path in range(paths):
        gates[NEVER, path], gates[ALWAYS, path] = 0.0, 1.0
    for decision in range(len(rows)):
        gate, x = gates[decision + 2], fixings[rows[decision]] if rows[decision] >= 0 else gates[NEVER]
        for path in range(paths):
            gate[path] = decisions.from_below[decision]
        for boundary in decisions.boundaries[decisions.offsets[decision] : decisions.offsets[decision + 1]]:
            for path in range(paths):
                gate[path] = 1.0 - gate[path] if x[path] > boundary else gate[path]
        earlier = gates[decision + 1] if decisions.follows[decision] else gates[NEVER]
        for path in range(paths):
            gate[path] = max(gate[path], earlier[path])
