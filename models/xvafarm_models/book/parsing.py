"""Parse a scenario entry by entry, so that one fault hides no other and no entry is parsed twice."""

import datetime
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import BaseModel

from xvafarm_models.book.book import Book, Head, Tolerance
from xvafarm_models.book.faults import Fault, unreadable_cause, validated
from xvafarm_models.book.fields import Part
from xvafarm_models.book.limits import MAX_NAME_LENGTH
from xvafarm_models.book.market import Asset, BuiltMarket, Correlation, Curve, FxRate, IndexEntry, Market, MarketDates
from xvafarm_models.book.parties import Counterparty, NettingSet, Own
from xvafarm_models.book.settings import Settings
from xvafarm_models.book.suggestions import quoted, suggest
from xvafarm_models.book.times import to_date
from xvafarm_models.book.trades import TRADE_TYPES, Trade
from xvafarm_models.errors import Path

M = TypeVar("M", bound=BaseModel)

_KEYS = (*Book.model_fields, "analytics", "scenarios", "tables")
_UNFIT = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


class _Correlations(Part):
    correlations: list[Correlation]


@dataclass
class Draft:
    """A scenario as far as it parses. An entry that is named but faulty is None."""

    faults: list[Fault] = field(default_factory=list)
    unread: set[str] = field(default_factory=set)
    """The sections that are faulty as a whole. Nobody can tell which names they hold."""
    name: str = "book"
    as_of: datetime.date | None = None
    currency: str | None = None
    seed: int = 0
    reference_tolerance: Tolerance = field(default_factory=Tolerance)
    curves: dict[str, Curve | None] = field(default_factory=dict)
    indices: dict[str, IndexEntry | None] = field(default_factory=dict)
    dates: MarketDates | None = None
    fx: dict[str, FxRate | None] = field(default_factory=dict)
    assets: dict[str, Asset | None] = field(default_factory=dict)
    correlations: list[Correlation] = field(default_factory=list)
    own: Own | None = None
    counterparties: dict[str, Counterparty | None] = field(default_factory=dict)
    netting_sets: dict[str, NettingSet | None] = field(default_factory=dict)
    trades: dict[str, Trade | None] = field(default_factory=dict)
    analytics: dict[str, Settings | None] = field(default_factory=dict)
    market: BuiltMarket | None = None
    """Its sound parts, once `market.building` has built them."""
    touched: dict[Fault, list[str]] = field(default_factory=dict)
    """Where one fault stands for many trades, all of them."""

    def has_misspelt(self, key: str) -> bool:
        return any(text == f"unknown key; did you mean {key}?" for _, text in self.faults)

    def book(self) -> Book | None:
        """The sound entries, without trades. None if what every trade needs is faulty."""
        if not (self.as_of and self.own and self.market and self.currency in self.market.curves):
            return None
        return Book.model_construct(
            name=self.name,
            as_of=self.as_of,
            currency=self.currency,
            seed=self.seed,
            reference_tolerance=self.reference_tolerance,
            market=self.market,
            own=self.own,
            counterparties=sound(self.counterparties),
            netting_sets=sound(self.netting_sets),
            trades={},
        )


def sound(entries: Mapping[str, M | None]) -> dict[str, M]:
    return {name: entry for name, entry in entries.items() if entry is not None}


def name_fault(name: object) -> str | None:
    if not isinstance(name, str):
        return f"the name {quoted(name)} is not text"
    if not name.strip() or len(name) > MAX_NAME_LENGTH:
        return f"a name takes 1 to {MAX_NAME_LENGTH} characters"
    return f"the name {name!a} has a line break or another control character" if _UNFIT.search(name) else None


@dataclass(frozen=True, eq=False)
class Choice:
    """Entries whose class is picked by the value of their `key`."""

    key: str
    names: Collection[str]
    class_of: Callable[[str], type[BaseModel]]


_TRADES = Choice("type", TRADE_TYPES, TRADE_TYPES.__getitem__)


class Parser:
    """Remembers entries by identity: an overlay shares with the book whatever it leaves alone."""

    def __init__(self, models: Choice) -> None:
        self._models = models
        self._known: dict[tuple[object, ...], dict[int, tuple[Any, Any, list[Fault]]]] = {}

    def parse(self, document: Mapping[str, Any]) -> Draft:
        draft = Draft()
        self._head(draft, document)
        market = self._section(draft, document, ("market",), required=True)
        draft.faults += _unknown_keys(market, ("market",), tuple(Market.model_fields))
        if "market" in draft.unread:
            draft.unread |= {"curves", "indices", "fx", "assets"}
        else:
            draft.curves = self._entries(draft, market, ("market", "curves"), Curve, required=True)
            draft.indices = self._entries(draft, market, ("market", "indices"), IndexEntry)
            self._dates(draft, market)
            draft.fx = self._entries(draft, market, ("market", "fx"), FxRate)
            draft.assets = self._entries(draft, market, ("market", "assets"), Asset)
            self._correlations(draft, market.get("correlations"))
        draft.own = self._entry(draft, ("own",), Own, document.get("own"))
        draft.counterparties = self._entries(draft, document, ("counterparties",), Counterparty)
        draft.netting_sets = self._entries(draft, document, ("netting_sets",), NettingSet)
        draft.trades = self._entries(draft, document, ("trades",), _TRADES, required=True)
        draft.analytics = self._entries(draft, document, ("analytics",), self._models)
        return draft

    def _head(self, draft: Draft, document: Mapping[str, Any]) -> None:
        draft.faults += _unknown_keys(document, (), _KEYS)
        if document.get("as_of") is not None:
            try:
                draft.as_of = to_date(document["as_of"])
            except ValueError as error:
                draft.faults.append((("as_of",), str(error)))
        elif not draft.has_misspelt("as_of"):
            draft.faults.append((("as_of",), "is required: give it in the book, or with --as-of"))
        head, faults = validated(Head, {key: document[key] for key in Head.model_fields if key in document}, None)
        draft.faults += faults
        draft.currency = document["currency"] if isinstance(document.get("currency"), str) else None
        if head:
            draft.name, draft.currency, draft.seed = head.name, head.currency, head.seed
            draft.reference_tolerance = head.reference_tolerance
            draft.faults += [((key,), text) for key in ("name", "currency") if (text := name_fault(getattr(head, key)))]

    def _dates(self, draft: Draft, market: Mapping[str, Any]) -> None:
        raw = {key: market[key] for key in MarketDates.model_fields if market.get(key) is not None}
        known = self._known.setdefault((MarketDates, *((key, id(part)) for key, part in raw.items())), {})
        if not known:
            known[0] = (raw, *validated(MarketDates, raw, draft.as_of or datetime.date.min))
        _, draft.dates, faults = known[0]
        draft.faults += [(("market", *path), text) for path, text in faults]

    def _correlations(self, draft: Draft, raw: Any) -> None:
        if raw is not None:
            known = self._known.setdefault((_Correlations,), {})
            if id(raw) not in known:
                known[id(raw)] = (raw, *validated(_Correlations, {"correlations": raw}, draft.as_of))
            _, part, faults = known[id(raw)]
            hint = "; each entry is like [ACME, BETA, 0.5]"
            draft.faults += [(("market", *path), text + hint * (len(path) < 3)) for path, text in faults]
            draft.correlations = part.correlations if part else []

    def _section(self, draft: Draft, parent: Mapping[str, Any], path: Path, required: bool) -> Mapping[str, Any]:
        key = str(path[-1])
        section = parent.get(key)
        if isinstance(section, Mapping):
            return section
        if section is not None:
            hint = "; write each entry as name: {field: value}" if isinstance(section, list) else ""
            draft.faults.append((path, f"{quoted(section)} is not a mapping{hint}"))
        elif not draft.has_misspelt(key):
            if not required:
                return {}
            draft.faults.append((path, "is required"))
        draft.unread.add(key)
        return {}

    def _entries(
        self,
        draft: Draft,
        parent: Mapping[str, Any],
        path: Path,
        kind: type[BaseModel] | Choice,
        required: bool = False,
    ) -> dict[str, Any]:
        entries = {}
        for name, raw in self._section(draft, parent, path, required).items():
            entries[name] = self._entry(draft, (*path, name), kind, raw)
            if text := name_fault(name):
                draft.faults.append(((*path, name), text))
                entries[name] = None
        return entries

    def _entry(self, draft: Draft, path: Path, kind: type[BaseModel] | Choice, raw: Any) -> Any:
        known = self._known.setdefault((kind, draft.as_of), {})
        if id(raw) not in known:
            known[id(raw)] = (raw, *_parsed(kind, {} if raw is None else raw, draft.as_of))
        _, part, faults = known[id(raw)]
        if faults:
            draft.faults += [((*path, *inner), text) for inner, text in faults]
        return part


def _parsed(kind: type[BaseModel] | Choice, raw: Any, as_of: datetime.date | None) -> tuple[Any, list[Fault]]:
    if not isinstance(raw, Mapping):
        return None, [((), f"{quoted(raw)} is not a mapping of fields")]
    if cause := unreadable_cause(raw):
        return None, [((), cause)]
    if not isinstance(kind, Choice):
        return validated(kind, raw, as_of)
    chosen = raw.get(kind.key)
    if isinstance(chosen, str) and chosen in kind.names:
        return validated(kind.class_of(chosen), raw, as_of)
    if chosen is None:
        return None, [((kind.key,), f"is required{suggest('', kind.names)}")]
    unknown = f"unknown {kind.key} {quoted(chosen)}{suggest(str(chosen), kind.names)}"
    return None, [((kind.key,), unreadable_cause(chosen) or unknown)]


def _unknown_keys(section: Mapping[str, Any], path: Path, known: tuple[str, ...]) -> list[Fault]:
    return [((*path, key), f"unknown key{suggest(str(key), known)}") for key in section if key not in known]
