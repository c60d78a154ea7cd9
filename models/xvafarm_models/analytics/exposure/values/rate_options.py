"""The terms of a valuation that come from some products' caplets and swaptions, in one currency."""

from collections.abc import Iterator, Sequence

import numpy as np

from xvafarm_models.analytics.exposure.dates.timeline import Points
from xvafarm_models.analytics.exposure.values.bonds import Bonds
from xvafarm_models.analytics.exposure.values.caplets import FixedCaplets, future_caplets
from xvafarm_models.analytics.exposure.values.collapsing import Payments, entered_payments, growth_of
from xvafarm_models.analytics.exposure.values.coupons import wanted_fixings
from xvafarm_models.analytics.exposure.values.exercises import Exercises
from xvafarm_models.analytics.exposure.values.past import Past
from xvafarm_models.analytics.exposure.values.rate_tables import Readings, TabledValues, on_every_path, summed
from xvafarm_models.analytics.exposure.values.swaptions import cash_due, european_swaptions, unexercised
from xvafarm_models.book.book import Book
from xvafarm_models.numerics.groups import take
from xvafarm_models.numerics.tables import Tables, joined
from xvafarm_models.products.cash_flows import CashFlows


class RateOptions:
    """`rows` are the products' places in the set."""

    def __init__(
        self, book: Book, table: CashFlows, rows: Sequence[int], exercises: Exercises, points: Points, bonds: Bonds
    ) -> None:
        self._points, self.bonds, currency = points, bonds, bonds.currency
        self._model, name = exercises.models[currency], table.names.index(currency)
        self._caplets = take(table.caplets, np.isin(table.caplets.product, rows) & (table.caplets.name == name))
        self._growth = growth_of(book, currency, self._caplets)
        swaptions = {row: each for row in rows if (each := exercises.swaptions.get(row)) and each.currency == currency}
        self._swaptions = [*swaptions.values()]
        physical = take(
            table.contingent,
            np.isin(table.contingent.product, [row for row in swaptions if swaptions[row].right.is_physical]),
        )
        self.entered: Payments | None = None
        """What the physically settled swaptions become."""
        if len(physical.time):
            self.entered = entered_payments(book, currency, physical, exercises.last_entries(physical))

    def wanted_fixings(self) -> Iterator[tuple[float, int]]:
        for payments in (self._growth, self.entered):
            if payments and self.bonds.state >= 0:
                yield from wanted_fixings(payments, self._points, self.bonds.state)

    def nested_terms(self, past: Past) -> Iterator[TabledValues | FixedCaplets]:
        market, kinds = (self._points, self.bonds, self._model), []
        if len(self._caplets.time):
            kinds.append(future_caplets(self._caplets, self._growth, *market))
            if self.bonds.state >= 0:
                yield FixedCaplets(self._caplets, self._growth, *market, past.fixings)
        if europeans := [each for each in self._swaptions if each.induction is None]:
            kinds.append(european_swaptions(europeans, *market))
        if kinds:
            tables, point = summed(kinds, self._points, self.bonds)
            yield TabledValues(tables, on_every_path(point), self._points, self.bonds, past)

    def whole_terms(self, past: Past) -> Iterator[TabledValues]:
        parts = [unexercised(each, self._points, self.bonds) for each in self._swaptions if each.induction]
        parts += [cash_due(each, self._points, self.bonds) for each in self._swaptions if not each.right.is_physical]
        if parts:
            yield TabledValues(*_together(parts), self._points, self.bonds, past)


def _together(parts: Sequence[tuple[Tables, Readings]]) -> tuple[Tables, Readings]:
    """In order of point, so that a point's values stay in the cache."""
    firsts = np.cumsum([0, *(len(tables.origins) for tables, _ in parts)])
    renumbered = [
        readings._replace(table=readings.table + first) for (_, readings), first in zip(parts, firsts, strict=False)
    ]
    columns = [np.concatenate(column) for column in zip(*renumbered, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return joined([tables for tables, _ in parts]), Readings(*(column[order] for column in columns))
