"""How each quote moves the parameters, to first order, with all that is built from it rebuilt."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from xvafarm_models.analytics.exposure.buckets.parameters import Group, groups_of, nodes_of, shifted, values_of
from xvafarm_models.analytics.exposure.sensitivities import BASIS_POINT, PERCENT
from xvafarm_models.book.book import Book
from xvafarm_models.book.market import BuiltMarket
from xvafarm_models.errors import PricingError
from xvafarm_models.jobs.records import Bump
from xvafarm_models.jobs.written import Written, tenors_of
from xvafarm_models.market.bootstrap import ParInstruments
from xvafarm_models.market.building import BuiltCurve
from xvafarm_models.market.curves import rate_curve
from xvafarm_models.market.node_weights import node_weights
from xvafarm_models.numerics.arrays import Floats
from xvafarm_models.pricers.volatilities import Calibration

_NUDGE = 0.01
"""The share of a bump by which a calibration is differenced."""


class Quotes(NamedTuple):
    """Those of one input, each as its bump. `effects` are (quote, parameter), for the whole bump."""

    bumps: list[Bump]
    effects: dict[Group, Floats]


class QuoteEffects:
    """For one scenario. Raises `PricingError` where a nudged quote cannot be calibrated."""

    def __init__(self, book: Book) -> None:
        self._book, self._calibration = book, book.memo[Calibration]
        written: Written = book.memo[Written]
        self._market, self._builder = written.document["market"], written.builder
        self._calibrated = [group for group in groups_of(book) if self._is_calibrated(group)]
        self._par_jacobians = {
            key: self._jacobians(key, built, book.market.index(key).currency)
            for key, built in self._builder.projections.items()
            if built.written.par_rates
        }

    def of_rates(self) -> Iterator[Quotes]:
        for currency, built in self._builder.curves.items():
            if built.curve.zero_rates:
                own = self._own_nodes(
                    built, self._builder.quoted_index(currency) if built.written.par_rates else None, None
                )
                yield self._quotes(
                    f"rate:{currency}", built, self._market["curves"][currency], self._with_dependants(currency, own)
                )
        for key, built in self._builder.projections.items():
            if built.curve.zero_rates:
                name = self._builder.definitions.names[key]
                own = self._own_nodes(built, key, self._par_jacobians.get(key))
                yield self._quotes(
                    f"index:{name}", built, self._market["indices"][name], {Group("projections", key): own}
                )

    def of_volatilities(self) -> Iterator[Quotes]:
        quoted: BuiltMarket = self._calibration.quoted.market
        for currency, curve in quoted.curves.items():
            if (terms := curve.hull_white) and terms.swaptions:
                yield self._of_swaptions(currency)
            elif terms and isinstance(terms.volatility, dict):
                written = self._market["curves"][currency]["hull_white"]["volatility"]
                yield self._of_given(Group("hull_white", currency), f"rate:{currency}", written, BASIS_POINT)
        for section, prefix in (("fx", "fx:"), ("assets", "")):
            for name, entry in getattr(quoted, section).items():
                written_name = quoted.pairs.get(name, name) if section == "fx" else name
                group, factor, written = (
                    Group(section, name),
                    prefix + written_name,
                    self._market[section][written_name],
                )
                if isinstance(entry.implied_volatility, dict):
                    yield self._of_implied(group, factor, written["implied_volatility"])
                elif isinstance(entry.volatility, dict):
                    yield self._of_given(group, factor, written["volatility"], PERCENT)

    def _is_calibrated(self, group: Group) -> bool:
        if group.is_curve:
            return False
        quoted = self._calibration.quoted.market
        if group.section == "hull_white":
            return bool(quoted.curves[group.name].hull_white.swaptions)
        return getattr(quoted, group.section)[group.name].implied_volatility is not None

    def _jacobians(self, key: str, built: BuiltCurve, currency: str) -> tuple[Floats, Floats]:
        discounting, nodes = (
            rate_curve(self._book.market.curves[currency]),
            nodes_of(self._book, Group("curves", currency)),
        )
        return ParInstruments(self._book, key, list(built.written.par_rates or ())).jacobians(
            rate_curve(built.curve), discounting, nodes
        )

    def _own_nodes(self, built: BuiltCurve, key: str | None, jacobians: tuple[Floats, Floats] | None) -> Floats:
        """Without `jacobians`, a curve from par rates discounts its own swaps."""
        if key is None or not built.written.par_rates:
            return BASIS_POINT * np.eye(len(built.curve.zero_rates or ()))
        on_nodes = (
            jacobians[0] if jacobians else np.add(*self._jacobians(key, built, self._book.market.index(key).currency))
        )
        moves: Floats = BASIS_POINT * np.linalg.inv(on_nodes).T
        return moves

    def _with_dependants(self, currency: str, own: Floats) -> dict[Group, Floats]:
        """FX forwards keep a curve at a fixed spread from the book's, and par rates hold as discounting moves."""
        book, effects = self._book, {Group("curves", currency): own}
        for other, built in self._builder.curves.items() if currency == book.currency else ():
            if built.written.sources == ["fx_forwards"]:
                times = nodes_of(book, Group("curves", other))
                effects[Group("curves", other)] = (
                    own @ node_weights(nodes_of(book, Group("curves", currency)), times).T / times
                )
        for key, (on_projection, on_discount) in self._par_jacobians.items():
            if (moves := effects.get(Group("curves", book.market.index(key).currency))) is not None:
                effects[Group("projections", key)] = -np.linalg.solve(on_projection, on_discount @ moves.T).T.astype(
                    float
                )
        return effects

    def _quotes(self, factor: str, built: BuiltCurve, written: Any, effects: dict[Group, Floats]) -> Quotes:
        source = built.written.sources[0]
        moves = "par_rate" if source == "par_rates" else "zero_rate"
        bumps = [
            Bump("rates", factor, BASIS_POINT, False, moves, tenor) for tenor in tenors_of(self._book, written[source])
        ]
        return Quotes(bumps, effects | self._recalibrated(self._nudged(effects, len(bumps))))

    def _of_given(self, group: Group, factor: str, written: Mapping[str, Any], size: float) -> Quotes:
        bumps = [
            Bump("volatility", factor, size, False, "volatility", tenor) for tenor in tenors_of(self._book, written)
        ]
        effects = {group: size * np.eye(len(bumps))}
        return Quotes(
            bumps,
            effects
            | self._recalibrated(self._nudged(effects, len(bumps)) if group.section == "hull_white" else iter(())),
        )

    def _of_swaptions(self, currency: str) -> Quotes:
        quoted, written = self._calibration.quoted, self._market["curves"][currency]["hull_white"]["swaptions"]
        curve = quoted.market.curves[currency]

        def nudged(row: int) -> Book:
            quotes = [
                (*quote[:2], quote[2] + _NUDGE * BASIS_POINT * (place == row))
                for place, quote in enumerate(curve.hull_white.swaptions)
            ]
            terms = curve.hull_white.model_copy(update={"swaptions": quotes})
            return _with_entry(quoted, "curves", currency, {"hull_white": terms})

        bumps = [
            Bump("volatility", f"rate:{currency}", BASIS_POINT, False, "normal_volatility", str(quote[0]))
            for quote in written
        ]
        return Quotes(bumps, self._recalibrated(map(nudged, range(len(bumps)))))

    def _of_implied(self, group: Group, factor: str, written: Mapping[str, Any]) -> Quotes:
        quoted = self._calibration.quoted
        quotes = getattr(quoted.market, group.section)[group.name].implied_volatility
        nudged = ({"implied_volatility": quotes | {time: quote + _NUDGE * PERCENT}} for time, quote in quotes.items())
        bumps = [
            Bump("volatility", factor, PERCENT, False, "implied_volatility", tenor)
            for tenor in tenors_of(self._book, written)
        ]
        return Quotes(bumps, self._recalibrated(_with_entry(quoted, *group, update) for update in nudged))

    def _nudged(self, effects: Mapping[Group, Floats], count: int) -> Iterator[Book]:
        for row in range(count):
            yield shifted(self._calibration.quoted, {group: _NUDGE * moves[row] for group, moves in effects.items()})

    def _recalibrated(self, books: Iterator[Book]) -> dict[Group, Floats]:
        """The calibrated volatilities' moves, from a nudged book for each quote."""
        moves: dict[Group, list[Floats]] = {group: [] for group in self._calibrated}
        for book in books if moves else ():
            again = self._calibration.again(book)
            if again.faults:
                raise PricingError(f"a quote lies at the edge of what can be calibrated: {again.faults[0][1]}")
            for group, rows in moves.items():
                rows.append((values_of(again.fitted, group) - values_of(self._book, group)) / _NUDGE)
        return {group: np.array(rows) for group, rows in moves.items() if np.any(rows)}


def _with_entry(book: Book, section: str, name: str, update: Mapping[str, Any]) -> Book:
    entries = getattr(book.market, section)
    market = book.market.model_copy(update={section: entries | {name: entries[name].model_copy(update=update)}})
    return book.model_copy(update={"market": market})
