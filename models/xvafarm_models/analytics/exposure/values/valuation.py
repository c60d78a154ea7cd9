"""The value of trades at every point of a block of paths."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np

from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.values.baskets import Basket
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.bonds import Bonds
from xvafarm_models.analytics.exposure.values.cash_flows import Deliveries, FuturePayments
from xvafarm_models.analytics.exposure.values.collapsing import Payments, collapse
from xvafarm_models.analytics.exposure.values.coupons import FixedCoupons, wanted_fixings
from xvafarm_models.analytics.exposure.values.drivers import Drivers, of_payments, of_payoff
from xvafarm_models.analytics.exposure.values.early_exercise import GridOption
from xvafarm_models.analytics.exposure.values.exercises import Exercises
from xvafarm_models.analytics.exposure.values.fixings import Fixings
from xvafarm_models.analytics.exposure.values.options import Options
from xvafarm_models.analytics.exposure.values.past import Past
from xvafarm_models.analytics.exposure.values.rate_grid import RateGridOption
from xvafarm_models.analytics.exposure.values.rate_options import RateOptions
from xvafarm_models.analytics.exposure.values.regression import RegressedOption
from xvafarm_models.market.factor_model import Prices
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.compiled import kernel
from xvafarm_models.products.cash_flows import Flows
from xvafarm_models.products.product import option_of, payoff_of

_BATCH = 250
_VALUED_ALONE = ("grid", "rate_grid", "basket", "regression")


class Term(Protocol):
    def add(self, block: Block, values: Floats) -> None:
        """Add to `values` (point, path), in the book's currency, not discounted."""


@runtime_checkable
class LinearTerm(Protocol):
    def add_with_slope(self, block: Block, values: Floats, slopes: Floats) -> None:
        """As `add`; and add the derivative in its short rate's state to `slopes`, which is empty if there is none."""


class Entry(NamedTuple):
    """A `nested` term gives a point only the payments that the next point at its time lacks; a `whole` one gives all.

    A `known` term is nested too. It is one whose mean `expected.py` has: the set's flows, and European options.
    """

    term: Term
    kind: Literal["known", "nested", "whole"]
    drivers: Drivers


class Valuation:
    def __init__(self, entries: Sequence[Entry], until: Floats) -> None:
        self._entries, self._until = entries, until
        self._known, self._nested, self._whole = (
            [entry.term for entry in entries if entry.kind == kind] for kind in ("known", "nested", "whole")
        )
        self.is_all_known = not (self._nested or self._whole)

    @cached_property
    def linear_terms(self) -> list[LinearTerm]:
        """Empty unless they are all of it."""
        terms: list[LinearTerm] = [term for term in self._known if isinstance(term, LinearTerm)]
        return terms if len(terms) == len(self._entries) else []

    @cached_property
    def exact_options(self) -> list[Options]:
        """Those that give their own slopes. Empty unless they are all of it."""
        terms = [term for term in self._known if isinstance(term, Options) and term.has_exact_slopes]
        return terms if len(terms) == len(self._entries) else []

    def by_drivers(self) -> list[tuple[Drivers, "Valuation"]]:
        """Parts that add up to it. Each is all known, or not at all."""
        parts = defaultdict(list)
        for entry in self._entries:
            parts[entry.drivers, entry.kind == "known"].append(entry)
        return [(drivers, Valuation(entries, self._until)) for (drivers, _), entries in parts.items()]

    def fill(self, block: Block, values: Floats) -> None:
        """`values` may stop after the last point at which any of the trades is alive."""
        self._fill_nested(self._known + self._nested, block, values)
        self._add_whole(block, values)

    def fill_known(self, block: Block, values: Floats) -> None:
        self._fill_nested(self._known, block, values)

    def add_others(self, block: Block, values: Floats) -> None:
        if self._nested:
            others = np.empty_like(values)
            self._fill_nested(self._nested, block, others)
            values += others
        self._add_whole(block, values)

    def _fill_nested(self, terms: list[Term], block: Block, values: Floats) -> None:
        values.fill(0.0)
        for term in terms:
            term.add(block, values)
        accumulate(self._until[: len(values)], values)

    def _add_whole(self, block: Block, values: Floats) -> None:
        for term in self._whole:
            term.add(block, values)


class Valuer:
    """Makes valuations of the whole set, or of one of its trades, that see the same fixings."""

    def __init__(self, netting_set: NettingSet, prices: Prices) -> None:
        self._set, self._prices, self._points = netting_set, prices, netting_set.timeline.points
        self.bonds = cache(partial(Bonds, prices))
        self.whole_term = cache(partial(_whole_term, netting_set, prices))
        self._products = [*netting_set.products.values()]
        self._exercises = Exercises(netting_set.book, self._products, netting_set.cash_flows, self._points, self.bonds)
        payments, options = (
            self._collapsed(netting_set.cash_flows.flows),
            self._rate_options(range(len(self._products))),
        )
        wanted = [*self._wanted_fixings(payments), *self._exercises.wanted_fixings()]
        wanted += [fixing for each in options for fixing in each.wanted_fixings()]
        self.past = Past(Fixings(prices.model, netting_set.times, wanted), self._exercises)
        self.whole_set = self._valuation(netting_set.products, payments, options)

    def each_trade(self) -> list[Valuation]:
        flows_of = self._set.cash_flows.of_product
        return [
            self._valuation([name], self._collapsed(flows_of(row)), self._rate_options([row]))
            for row, name in enumerate(self._set.products)
        ]

    def _rate_options(self, rows: Iterable[int]) -> list[RateOptions]:
        """For each currency, in batches that bound the memory of their set-up."""
        by_currency = defaultdict(list)
        for row in rows:
            for currency in self._products[row].currencies if self._products[row].has_rate_options else ():
                by_currency[currency].append(row)
        book, table = self._set.book, self._set.cash_flows
        return [
            RateOptions(book, table, own[first : first + _BATCH], self._exercises, self._points, self.bonds(currency))
            for currency, own in sorted(by_currency.items())
            for first in range(0, len(own), _BATCH)
        ]

    def _collapsed(self, flows: Flows) -> dict[str, Payments]:
        """The currencies first."""
        payments = collapse(self._set.book, self._set.cash_flows.names, flows)
        return dict(sorted(payments.items(), key=lambda entry: entry[0] in self._set.book.market.assets))

    def _wanted_fixings(self, payments: Mapping[str, Payments]) -> Iterator[tuple[float, int]]:
        for name, own in payments.items():
            if name not in self._set.book.market.assets and (state := self.bonds(name).state) >= 0:
                yield from wanted_fixings(own, self._points, state)

    def _valuation(
        self, trade_ids: Collection[str], payments: Mapping[str, Payments], options: list[RateOptions]
    ) -> Valuation:
        book, methods, entries = self._set.book, self._set.methods, list[Entry]()
        for name, own in payments.items():
            entries += (Entry(term, "known", of_payments(book, name)) for term in self._linear_terms(name, own))
        entries += self._european_options([name for name in trade_ids if methods[name] == "black"])
        for name in trade_ids:
            if methods[name] in _VALUED_ALONE:
                entries.append(Entry(self.whole_term(name), "whole", of_payoff(book, payoff_of(book, name))))
        for each in options:
            currency = each.bonds.currency
            entered = self._linear_terms(currency, each.entered) if each.entered else ()
            drivers = of_payments(book, currency)
            entries += (Entry(term, "nested", drivers) for term in (*entered, *each.nested_terms(self.past)))
            entries += (Entry(term, "whole", drivers) for term in each.whole_terms(self.past))
        return Valuation(entries, self._points.until)

    def _linear_terms(self, name: str, payments: Payments) -> Iterator[Term]:
        if name in self._set.book.market.assets:
            yield Deliveries(self._set.book, name, payments, self._points)
            return
        yield FuturePayments(payments, self._points, self.bonds(name), self.past)
        if self.bonds(name).state >= 0:
            yield FixedCoupons(payments, self._points, self.bonds(name), self.past)

    def _european_options(self, trade_ids: Iterable[str]) -> Iterator[Entry]:
        book, by_underlying = self._set.book, defaultdict(list)
        for option in (option_of(book, name) for name in trade_ids):
            by_underlying[option.underlying[0]].append(option)
        for name, options in sorted(by_underlying.items()):
            foreign = None if name in book.market.assets else self.bonds(book.delivered(name))
            term = Options(options, self._points, self._prices, self.bonds(book.quote_currency(name)), foreign)
            yield Entry(term, "known", of_payoff(book, options[0]))


def _whole_term(netting_set: NettingSet, prices: Prices, trade_id: str) -> Term:
    book, points, method = netting_set.book, netting_set.timeline.points, netting_set.methods[trade_id]
    if method == "basket":
        return Basket(payoff_of(book, trade_id), prices, points)
    option, steps = option_of(book, trade_id), netting_set.settings.steps
    if method == "grid":
        return GridOption(book, option, netting_set.times, points, steps)
    return (RateGridOption if method == "rate_grid" else RegressedOption)(option, prices, points, steps)


@kernel
def accumulate(until: Floats, values: Floats) -> None:
    """Give each point what nested terms gave to the later points of its time."""
    for point in range(len(until) - 2, -1, -1):
        if until[point] < np.inf:
            here, later = values[point], values[point + 1]
            for path in range(len(here)):
                here[path] += later[path]
