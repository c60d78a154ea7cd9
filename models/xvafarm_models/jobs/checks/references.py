"""Each name in a scenario refers to something sound, and each trade's terms can be honoured."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from xvafarm_models.book.book import Book
from xvafarm_models.book.factors import FACTOR_KINDS, correlation_faults, matrix_faults
from xvafarm_models.book.faults import Fault
from xvafarm_models.book.pairs import exchanged
from xvafarm_models.book.parsing import Draft
from xvafarm_models.book.parties import OWN
from xvafarm_models.book.payoffs import Payoff
from xvafarm_models.book.suggestions import did_you_mean, listed, quoted, suggest
from xvafarm_models.book.trades import Trade
from xvafarm_models.errors import LackError, PricingError, TermError, UnknownNameError
from xvafarm_models.jobs.checks.coupons import check_coupons
from xvafarm_models.jobs.checks.shared import SharedFaults
from xvafarm_models.market.building import MarketBuilder
from xvafarm_models.market.credit import Bootstrapped, bootstrapped
from xvafarm_models.market.fx_quotes import correlate_by_currency, key_by_currency
from xvafarm_models.messages import Message
from xvafarm_models.pricers.volatilities import Calibration, horizons_of
from xvafarm_models.products.product import Product, build_product

_MAX_SUGGESTIONS = 200


class References:
    """Checks one scenario. Whatever proves faulty becomes None in the draft, and so does what depends on it.

    A faulty entry is reported once, not again for each trade that uses it. `memo` carries the slow checks' answers
    from one scenario to the next.
    """

    def __init__(self, draft: Draft, memo: dict[object, Any], as_of_moved: bool = False) -> None:
        self.draft, self.memo, self._as_of_moved = draft, memo, as_of_moved
        self.messages: list[Message] = []
        self.builder: MarketBuilder | None = None
        self.book: Book | None = None
        """The sound entries, without trades. Its `memo` holds their products."""
        self._suggestions: dict[tuple[str, str], str] = {}
        self._first_to_need: dict[tuple[str, str], str] = {}
        self._shared = SharedFaults(draft)

    def check(self) -> None:
        draft = self.draft
        pairs = key_by_currency(draft)
        draft.faults += self._names()
        draft.faults += self._correlations()
        if draft.as_of:
            self.builder = MarketBuilder(draft, pairs, self.memo)
            self.builder.build()
            self.messages += self.builder.messages
        if book := draft.book():
            draft.faults += self._credit(book)
        draft.faults += self._netting_sets()
        self.book = draft.book()
        products = self._products(book)
        if book and draft.dates:
            self.messages += check_coupons(book, products, self._shared, self._as_of_moved)
        self._shared.report()
        if book and self.book:
            self.book.memo.update(book.memo | {Product: products})
            self._calibrate(self.book, products.values())

    def _calibrate(self, book: Book, products: Iterable[Product]) -> None:
        calibration = Calibration(book, horizons_of(book, products), self.memo)
        self.draft.faults += calibration.faults
        self.book = None if calibration.faults else calibration.fitted
        calibration.fitted.memo[Calibration] = calibration

    def _products(self, book: Book | None) -> dict[str, Product]:
        products = {}
        for trade_id, trade in self.draft.trades.items():
            if trade is None:
                continue
            faults = [*self._home(trade_id, trade)]
            unpriced = [*self._underlyings(trade_id, trade)] if isinstance(trade, Payoff) else []
            if book and not unpriced and (product := self._product(book, trade_id, trade)):
                unpriced = [*self._market(trade_id, product)]
                products.update({} if faults or unpriced else {trade_id: product})
            if faults or unpriced:
                self.draft.trades[trade_id] = None
                self.draft.faults += [(("trades", trade_id, key), text) for key, text in faults + unpriced if text]
        return products

    def _product(self, book: Book, trade_id: str, trade: Trade) -> Product | None:
        assert self.builder is not None
        definitions = self.builder.definitions
        try:
            return build_product(book, trade)
        except LackError as error:
            self._shared.add(trade_id, error.path, str(error))
        except TermError as error:
            self.draft.faults.append((("trades", trade_id, *error.path), str(error)))
        except UnknownNameError as error:
            if error.kind == "calendar" and self.draft.dates:
                self._shared.add(trade_id, error.path, definitions.unknown_calendar(error.name))
            elif error.kind == "index" and not definitions.is_faulty(error.name):
                self._shared.add(trade_id, error.path, definitions.unknown_index(error.name))
        self.draft.trades[trade_id] = None
        return None

    def _names(self) -> Iterator[Fault]:
        draft = self.draft
        if draft.currency and draft.currency not in draft.curves and "curves" not in draft.unread:
            yield (
                ("currency",),
                f"market.curves has no curve for {draft.currency}{suggest(draft.currency, draft.curves)}",
            )
        if draft.currency in draft.fx:
            yield ("market", "fx", draft.currency), "is the book's own currency, which needs no FX rate; remove it"
        for name in draft.assets:
            if name in draft.curves or name in draft.fx:
                yield ("market", "assets", name), "is also a currency; rename the asset"
            elif str(name).startswith(tuple(f"{kind}:" for kind in FACTOR_KINDS)):
                yield ("market", "assets", name), "reads as the name of another kind of factor; rename the asset"
        if OWN in draft.counterparties:
            draft.counterparties[OWN] = None
            yield ("counterparties", OWN), "own is our own name; rename the counterparty"

    def _correlations(self) -> list[Fault]:
        draft = self.draft
        if not draft.correlations:
            return []
        correlate_by_currency(draft, self.memo)
        faults = list(correlation_faults(draft))
        if id(draft.correlations) not in self.memo:
            self.memo[id(draft.correlations)] = list(matrix_faults(draft.correlations))
        faults += self.memo[id(draft.correlations)]
        if faults:
            draft.correlations = []
        return [(("market", "correlations", *path), text) for path, text in faults]

    def _credit(self, book: Book) -> Iterator[Fault]:
        for name, party in {**book.counterparties, OWN: book.own}.items():
            if party.cds_spreads:
                key = (id(party), id(book.market.curves[book.currency]))
                if key not in self.memo:
                    self.memo[key] = _bootstrapped_or_fault(book, name)
                if not isinstance(self.memo[key], str):
                    book.memo[Bootstrapped, name] = self.memo[key]
                elif name == OWN:
                    self.draft.own = None
                    yield (OWN, "cds_spreads"), self.memo[key]
                else:
                    self.draft.counterparties[name] = None
                    yield ("counterparties", name, "cds_spreads"), self.memo[key]

    def _netting_sets(self) -> Iterator[Fault]:
        draft = self.draft
        for name, agreement in draft.netting_sets.items():
            if agreement is None:
                continue
            if not draft.counterparties.get(agreement.counterparty):
                draft.netting_sets[name] = None
                if text := self._unknown("counterparty", agreement.counterparty, "counterparties"):
                    yield ("netting_sets", name, "counterparty"), text
            for key in ("held_currency", "posted_currency"):
                if (currency := getattr(agreement.csa, key, None)) is not None and not draft.curves.get(currency):
                    draft.netting_sets[name] = None
                    if text := self._unknown("curve", currency, "curves"):
                        yield ("netting_sets", name, "csa", key), text

    def _home(self, trade_id: str, trade: Trade) -> Iterator[tuple[str, str]]:
        """Pairs of a field and its fault. The fault is empty where it lies in another entry."""
        draft = self.draft
        if trade.netting_set is None:
            if not draft.counterparties.get(str(trade.counterparty)):
                yield "counterparty", self._unknown("counterparty", str(trade.counterparty), "counterparties")
            if trade_id in draft.netting_sets:
                yield "netting_set", f"without one, {trade_id} is a netting set of its own, and that name is taken"
        elif (agreement := draft.netting_sets.get(trade.netting_set)) is None:
            yield "netting_set", self._unknown("netting set", trade.netting_set, "netting_sets")
        elif trade.counterparty not in (None, agreement.counterparty):
            yield "counterparty", f"is {trade.counterparty}, but {trade.netting_set} is with {agreement.counterparty}"

    def _market(self, trade_id: str, product: Product) -> Iterator[tuple[str, str]]:
        assert self.builder is not None
        for currency in product.currencies:
            yield from self._currency(trade_id, "currency", currency)
        if self.builder.definitions.faulty and any(
            leg.index in self.builder.definitions.faulty for leg in product.legs
        ):
            yield "index", ""

    def _underlyings(self, trade_id: str, trade: Payoff) -> Iterator[tuple[str, str]]:
        draft, quoted_in = self.draft, set()
        for name in trade.underlying:
            if name in draft.assets:
                if (asset := draft.assets[name]) is None:
                    yield "underlying", ""
                else:
                    quoted_in.add(asset.currency or draft.currency)
            elif name == draft.currency:
                yield "underlying", f"{name} is the book's own currency; an FX trade names the other one"
            elif not (pair := self._pair(name)):
                yield "underlying", self._unknown("asset or currency", name, "assets", "fx")
            elif trade.is_basket:
                yield "underlying", f"{name} is a currency, and a basket holds only assets"
            elif pair[0] == pair[1]:
                yield "underlying", f"{name} exchanges {pair[0]} for itself"
            else:
                for half in pair:
                    yield from self._currency(trade_id, "underlying", half)
                if trade.currency not in (None, *pair) and draft.currency:
                    yield "currency", f"is {trade.currency}, but the trade exchanges {pair[0]} for {pair[1]}"
        if None in quoted_in:
            yield "underlying", ""
        elif len(quoted_in) > 1:
            yield (
                "underlying",
                f"a basket's assets share one currency, and these are in {listed(sorted(map(str, quoted_in)))}",
            )
        elif quoted_in:
            (currency,) = quoted_in
            yield from self._currency(trade_id, "underlying", currency)
            if trade.currency not in (None, currency):
                yield "currency", f"is {trade.currency}, but {trade.underlying[0]} is quoted in {currency}"

    def _pair(self, name: str) -> tuple[str, str] | None:
        """Six letters are a pair only if one half is a currency of the book; otherwise they are a misspelt asset."""
        currencies = self.draft.curves.keys() | self.draft.fx.keys()
        pair = exchanged(name, currencies, str(self.draft.currency))
        return pair if pair and not currencies.isdisjoint(pair) else None

    def _currency(self, trade_id: str, key: str, currency: str | None) -> Iterator[tuple[str, str]]:
        draft = self.draft
        if currency is None or currency == draft.currency or draft.currency not in draft.curves:
            return
        needs: dict[str, tuple[str, Mapping[str, object]]] = {
            "curves": ("a curve", draft.curves),
            "fx": ("an FX rate", draft.fx),
        }
        for section, (what, entries) in needs.items():
            if not entries.get(currency):
                if currency not in entries and section not in draft.unread:
                    first = self._first_to_need.setdefault((section, currency), trade_id)
                    hint = f"; did you mean {currency.upper()}?" if currency.upper() in entries else ""
                    text = f"{first} needs {what} for {currency}, and market.{section} has none{hint}"
                    self._shared.add(trade_id, (key,), text)
                yield key, ""
                if key == "underlying" and currency not in draft.curves and currency not in draft.fx:
                    return  # Half of a pair, and more likely misspelt than lacking both.

    def _unknown(self, what: str, name: str, *sections: str) -> str:
        """Empty if the name is there after all, or may be."""
        entries = [getattr(self.draft, section) for section in sections]
        if any(name in section for section in entries) or not self.draft.unread.isdisjoint(sections):
            return ""
        if (what, name) not in self._suggestions and len(self._suggestions) < _MAX_SUGGESTIONS:
            self._suggestions[what, name] = did_you_mean(name, [key for section in entries for key in section])
        hint = self._suggestions.get((what, name)) or f"; add it to {' or '.join(sections)}"
        return f"unknown {what} {quoted(name)}{hint}"


def _bootstrapped_or_fault(book: Book, party: str) -> Bootstrapped | str:
    try:
        return bootstrapped(book, party)
    except PricingError as error:
        return str(error)
