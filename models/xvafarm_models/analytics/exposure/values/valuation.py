"""The value of trades at every point of a block of paths. Trades that need regression are valued apart."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache, partial
from typing import Protocol

import numpy as np

from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.values.block import Block
from xvafarm_models.analytics.exposure.values.bonds import Bonds
from xvafarm_models.analytics.exposure.values.cash_flows import Deliveries, Payments, collapse
from xvafarm_models.analytics.exposure.values.early_exercise import GridOption
from xvafarm_models.analytics.exposure.values.fixings import Fixings
from xvafarm_models.analytics.exposure.values.options import Options
from xvafarm_models.book.trades import Option
from xvafarm_models.market.factor_model import Prices
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.numerics.compiled import kernel


class Term(Protocol):
    def add(self, block: Block, values: Floats) -> None:
        """Add to `values` (point, path), in the book's currency, not discounted."""


class Valuation:
    """`nested` terms give a point only the payments that the next point at its time lacks; `whole` ones give all."""

    def __init__(self, nested: list[Term], whole: list[Term], until: Floats) -> None:
        self._nested, self._whole, self._until = nested, whole, until

    def fill(self, block: Block, values: Floats) -> None:
        """`values` may stop after the last point at which any of the trades is alive."""
        values.fill(0.0)
        for term in self._nested:
            term.add(block, values)
        _accumulate(self._until[: len(values)], values)
        for term in self._whole:
            term.add(block, values)


class Valuer:
    """Makes valuations of the whole set, or of some of its trades, that see the same fixings."""

    def __init__(self, netting_set: NettingSet, prices: Prices) -> None:
        self._set, self._prices = netting_set, prices
        self._bonds = cache(partial(Bonds, prices))
        self._grid_option = cache(partial(_grid_option, netting_set))
        self._fixings: Fixings | None = None
        self.whole_set = self.of(netting_set.trades)

    def of(self, trade_ids: Iterable[str]) -> Valuation:
        book, points, bonds = self._set.book, self._set.timeline.points, self._bonds
        linear, options, whole = [], defaultdict(list), []
        for trade_id in trade_ids:
            trade, method = self._set.trades[trade_id], self._set.methods[trade_id]
            if method == "grid":
                whole.append(self._grid_option(trade_id))
            elif method != "regression" and isinstance(trade, Option):
                options[trade.underlying[0]].append(trade)
            elif method != "regression" and not isinstance(trade, Option):
                linear.append(trade)
        cash, stock = collapse(book, linear)
        if self._fixings is None:
            floating = [(bonds(name).state, flows) for name, flows in cash.items() if bonds(name).state >= 0]
            wanted = ((time, state) for state, flows in floating for time in flows.fixings(points).tolist())
            self._fixings = Fixings(self._prices.model, self._set.times, wanted)
        nested: list[Term] = [Payments(flows, points, bonds(name), self._fixings) for name, flows in cash.items()]
        nested += [Deliveries(book, name, flows, points) for name, flows in stock.items()]
        for name, group in sorted(options.items()):
            foreign = None if name in book.market.assets else bonds(name)
            nested.append(Options(group, points, self._prices, bonds(book.quote_currency(name)), foreign))
        return Valuation(nested, whole, points.until)


def _grid_option(netting_set: NettingSet, trade_id: str) -> Term:
    option, points = netting_set.trades[trade_id], netting_set.timeline.points
    assert isinstance(option, Option)
    return GridOption(netting_set.book, option, netting_set.times, points, netting_set.settings.steps)


@kernel
def _accumulate(until: Floats, values: Floats) -> None:
    for point in range(len(until) - 2, -1, -1):
        if until[point] < np.inf:
            here, later = values[point], values[point + 1]
            for path in range(len(here)):
                here[path] += later[path]
