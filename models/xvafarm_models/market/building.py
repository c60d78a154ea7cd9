"""From the market as it is written to the one that models see. It is built once for each scenario, in the producer."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.book.conventions import calendar_codes
from xvafarm_models.book.indices import find_index, first_index
from xvafarm_models.book.market import BuiltMarket, Curve, IndexEntry
from xvafarm_models.book.parsing import Draft, sound
from xvafarm_models.book.times import day_of, to_years
from xvafarm_models.errors import Path, TermError
from xvafarm_models.market.bootstrap import Fitted, bootstrap
from xvafarm_models.market.calendars import calendar_of
from xvafarm_models.market.curves import rate_curve
from xvafarm_models.market.definitions import Definitions
from xvafarm_models.messages import Message
from xvafarm_models.numerics.arrays import Floats


class BuiltCurve(NamedTuple):
    curve: Curve
    written: Curve | IndexEntry
    fitted: Fitted | None = None
    """Where the curve was not written as zero rates."""


class MarketBuilder:
    """Sets `draft.market`. A curve that cannot be built adds one fault, and becomes None in the draft.

    `memo` carries built curves from one scenario to the next.
    """

    def __init__(self, draft: Draft, pairs: dict[str, str], memo: dict[object, Any]) -> None:
        assert draft.as_of is not None
        self._draft, self._memo = draft, memo
        self.definitions = definitions = Definitions(draft, day_of(draft.as_of))
        self.messages = list(definitions.messages)
        self.curves: dict[str, BuiltCurve] = {}
        self.projections: dict[str, BuiltCurve] = {}
        draft.market = self._market = BuiltMarket.model_construct(
            curves={},
            indices=definitions.indices,
            projections={},
            fixings=definitions.fixings,
            closures=definitions.holidays,
            fx=sound(draft.fx),
            pairs=pairs,
            assets=sound(draft.assets),
            correlations=draft.correlations,
        )
        self._book = Book.model_construct(
            as_of=draft.as_of, currency=str(draft.currency), market=self._market, trades={}
        )

    def build(self) -> None:
        draft, market = self._draft, self._market
        # FX forwards need the book's own curve, and an index's swaps their currency's.
        for currency in sorted(draft.curves, key=lambda name: name != draft.currency):
            if built := self._tried(("market", "curves", currency), self._discount_curve, currency):
                self.curves[currency] = built
            else:
                draft.curves[currency] = None
        market.curves.update(
            (currency, self.curves[currency].curve) for currency in draft.curves if currency in self.curves
        )
        for key in market.indices:
            name = self.definitions.names[key]
            if (entry := draft.indices[name]) is None or not entry.sources:
                continue
            if built := self._tried(("market", "indices", name), self._projection, key):
                self.projections[key], market.projections[key] = built, built.curve
            else:
                self.definitions.faulty.add(key)

    def quoted_index(self, currency: str) -> str:
        """Whose swaps a sound curve's par rates are."""
        written = self.curves[currency].written
        assert isinstance(written, Curve)
        return str(self._quoted_index(currency, written))

    def _tried(self, path: Path, build: Callable[[str], BuiltCurve | None], name: str) -> BuiltCurve | None:
        """None also where the fault lies in another entry."""
        try:
            return build(name)
        except TermError as error:
            self._draft.faults.append(((*path, *error.path), str(error)))
            return None

    def _discount_curve(self, currency: str) -> BuiltCurve | None:
        if (written := self._draft.curves[currency]) is None:
            return None
        if written.fx_forwards:
            return self._from_fx_forwards(currency, written)
        if not written.par_rates:
            return self._as_written(written)
        key = self._quoted_index(currency, written)
        if (
            key in self.definitions.names
            and (entry := self._draft.indices[self.definitions.names[key]])
            and entry.sources
        ):
            text = f"its par_rates are swaps on {key}, but trades project that on its own curve in market.indices"
            self.messages.append(Message("warning", currency, text))
        return self._from_par_rates(written, key, None) if key else None

    def _projection(self, key: str) -> BuiltCurve | None:
        written, currency = self._draft.indices[self.definitions.names[key]], self._market.index(key).currency
        assert written is not None
        if not written.par_rates:
            return self._as_written(written)
        if currency not in self._draft.curves and "curves" not in self._draft.unread:
            raise TermError(("par_rates",), f"are discounted on the curve of {currency}, and market.curves has none")
        return self._from_par_rates(written, key, self.curves[currency].curve) if currency in self.curves else None

    def _quoted_index(self, currency: str, written: Curve) -> str | None:
        name = written.index or first_index(currency)
        if name is None:
            raise TermError(("par_rates",), f"need an index, since none is built in for {currency}; name it as index")
        key = find_index(name, self._market.indices)
        if self.definitions.is_faulty(name):
            return None
        if key is None:
            raise TermError(("index",), self.definitions.unknown_index(name))
        if (other := self._market.index(key).currency) != currency:
            raise TermError(("index",), f"{key} is a rate in {other}, not in {currency}")
        return key

    def _as_written(self, written: Curve | IndexEntry) -> BuiltCurve:
        def build() -> BuiltCurve:
            if factors := written.discount_factors:
                times = self._times(factors)
                return _built(written, Fitted(times, -np.log([*factors.values()]) / times, np.zeros(len(times))))
            if isinstance(written, Curve):
                return BuiltCurve(written, written)
            return BuiltCurve(Curve.model_construct(rate=written.rate, zero_rates=written.zero_rates), written)

        return self._remembered((id(written),), build)

    def _from_fx_forwards(self, currency: str, written: Curve) -> BuiltCurve | None:
        """Interest parity: forward = spot × P(foreign) / P(home), in the book's currency for one of the other."""
        draft = self._draft
        if currency == draft.currency:
            raise TermError(
                ("fx_forwards",), f"are against the book's currency, so they cannot set the curve of {currency}"
            )
        if currency not in draft.fx and "fx" not in draft.unread:
            raise TermError(("fx_forwards",), f"need a spot rate for {currency}, and market.fx has none")
        rate, home, inverted = (
            draft.fx.get(currency),
            self.curves.get(str(draft.currency)),
            self._market.is_inverted(currency),
        )
        if rate is None or home is None:
            return None

        def build() -> BuiltCurve:
            quotes = written.fx_forwards or {}
            times, forwards = self._times(quotes), np.array([*quotes.values()])
            carry = np.log((1 / forwards if inverted else forwards) / rate.spot)
            return _built(
                written, Fitted(times, (rate_curve(home.curve).integral(times) - carry) / times, np.zeros(len(times)))
            )

        return self._remembered((id(written), id(home), rate.spot, inverted), build)

    def _from_par_rates(self, written: Curve | IndexEntry, key: str, discounting: Curve | None) -> BuiltCurve:
        book, index = self._book, self._market.index(key)

        def build() -> BuiltCurve:
            try:
                return _built(
                    written,
                    bootstrap(book, key, written.par_rates or {}, rate_curve(discounting) if discounting else None),
                )
            except TermError as error:
                raise TermError(("par_rates", *error.path), str(error)) from None

        todays_fixing = self._market.fixings.get(key, {}).get(book.today)
        calendar = calendar_of(book, calendar_codes(index.calendar))
        return self._remembered((id(written), id(discounting), index, calendar, todays_fixing), build)

    def _remembered(self, inputs: tuple[object, ...], build: Callable[[], BuiltCurve]) -> BuiltCurve:
        key = (BuiltCurve, self._book.today, *inputs)
        built: BuiltCurve = self._memo.get(key) or self._memo.setdefault(key, build())
        return built

    def _times(self, quotes: dict[str, float]) -> Floats:
        return np.array([to_years(tenor, self._book.as_of) for tenor in quotes])


def _built(written: Curve | IndexEntry, fitted: Fitted) -> BuiltCurve:
    source = written.sources[0]
    for tenor, zero_rate in zip(getattr(written, source), fitted.zero_rates.tolist(), strict=True):
        if not abs(zero_rate) <= 1:
            hint = "; forwards are outright rates, in the direction of the currency's entry in market.fx"
            text = f"implies a zero rate of {zero_rate:.0%}{hint * (source == 'fx_forwards')}"
            raise TermError((tenor,) if source == "par_rates" else (source, tenor), text)
    nodes = dict(sorted(zip(fitted.times.tolist(), fitted.zero_rates.tolist(), strict=True)))
    return BuiltCurve(
        Curve.model_construct(zero_rates=nodes, hull_white=getattr(written, "hull_white", None)), written, fitted
    )
