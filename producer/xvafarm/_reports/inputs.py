"""The inputs that differ between two runs, with their old and new values."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from xvafarm._output.text import count
from xvafarm._reports.comparison import Comparison, Document
from xvafarm._reports.layout import Content, Table, table, written
from xvafarm._reports.sweeps import is_number, leaves

_Path = tuple[str, ...]

_KINDS = (
    *("time", "rates", "fixings", "fx", "equity", "volatility and correlation"),
    *("credit", "funding", "agreements", "settings", "other"),
)
_SECTIONS = {
    **dict.fromkeys(("curves", "indices", "calendars"), "rates"),
    **dict.fromkeys(("counterparties", "own"), "credit"),
    "as_of": "time",
    "fixings": "fixings",
    "fx": "fx",
    "assets": "equity",
    "netting_sets": "agreements",
    "analytics": "settings",
    "correlations": "volatility and correlation",
}
_NOT_INPUTS = ("name", "trades", "scenarios", "tables", "reference_tolerance")
_LEADING = 2
"""So many of each kind head the list, lest one curve's quotes fill the screen."""


@dataclass(frozen=True)
class InputChange:
    kind: str
    name: str
    before: Any
    after: Any
    counterparty: str = ""

    @property
    def change(self) -> float | None:
        return self.after - self.before if is_number(self.before) and is_number(self.after) else None

    @property
    def size(self) -> float:
        """As a share of the input. Anything but a move of a number counts as whole."""
        return 1.0 if self.change is None else abs(self.change) / max(abs(self.before), abs(self.after))


def input_changes(before: Document, after: Document) -> list[InputChange]:
    """The largest few of each kind, and then the rest by kind. Trades and scenarios are left out."""
    old, new = (leaves({key: part for key, part in one.items() if key not in _NOT_INPUTS}) for one in (before, after))
    old, new = _by_swaption(old), _by_swaption(new)
    found: list[InputChange] = []
    fixings = Counter[tuple[str, bool]]()
    for path in old | new:
        was, now = old.get(path), new.get(path)
        if was == now:
            continue
        if path[:2] == ("market", "fixings") and None in (was, now):
            fixings[path[2], was is None] += 1
        elif path[:2] == ("market", "calendars"):
            found += _holidays(path, was, now)
        else:
            name = ".".join(path[1:] if path[0] in ("market", "counterparties", "netting_sets") else path)
            found.append(InputChange(_kind(path), name, was, now, _counterparty(path, after, before)))
    for (index, is_new), number in fixings.items():
        text = count(number, "new fixing" if is_new else "dropped fixing")
        found.append(InputChange("fixings", f"fixings.{index}", *((None, text) if is_new else (text, None))))
    found.sort(key=lambda one: (_KINDS.index(one.kind), -one.size))
    kinds = [[*members] for _, members in groupby(found, lambda one: one.kind)]
    return [one for part in (slice(_LEADING), slice(_LEADING, None)) for members in kinds for one in members[part]]


def inputs_table(changes: list[InputChange]) -> Table | str:
    if not changes:
        return "The market, the parties and the agreements are the same."
    kinds = ", ".join(f"{kind} {number:,}" for kind, number in Counter(one.kind for one in changes).items())
    columns: dict[str, Content] = {
        "Kind": [one.kind for one in changes],
        "Input": [one.name for one in changes],
        "Counterparty": [one.counterparty for one in changes],
        "Before": [written(one.before) for one in changes],
        "Now": [written(one.after) for one in changes],
        "Change": [
            "" if one.change is None else f"{'+' * (one.change > 0)}{written(one.change, 6)}" for one in changes
        ],
    }
    return table("Inputs that changed", f"The largest of each kind come first. In all: {kinds}.", columns)


@dataclass(frozen=True)
class TradeChange:
    trade_id: str
    counterparty: str
    change: str
    before: str
    after: str


def trade_changes(comparison: Comparison) -> Iterator[TradeChange]:
    old, new = comparison.inputs
    for name in comparison.new_trades:
        yield TradeChange(name, owner_of(new, name), "new", "", _typed(new["trades"][name]))
    for name in comparison.vanished_trades:
        yield TradeChange(name, owner_of(old, name), "vanished", _typed(old["trades"][name]), "")
    for name, fields in comparison.amended_trades.items():
        was, now = ({field: one["trades"][name].get(field) for field in fields} for one in (old, new))
        yield TradeChange(name, owner_of(new, name), "amended", written(was), written(now))


def trades_table(changes: list[TradeChange]) -> Table | str:
    if not changes:
        return "The trades are the same."
    counts = Counter(one.change for one in changes)
    columns: dict[str, Content] = {
        "Trade": [one.trade_id for one in changes],
        "Counterparty": [one.counterparty for one in changes],
        "Change": [one.change for one in changes],
        "Before": [one.before for one in changes],
        "Now": [one.after for one in changes],
    }
    note = f"{counts['new']:,} new, {counts['vanished']:,} vanished and {counts['amended']:,} amended."
    return table("Trades that changed", note, columns)


def owner_of(document: Document, trade_id: str) -> str:
    trade = document["trades"][trade_id]
    agreement = (document.get("netting_sets") or {}).get(str(trade.get("netting_set")))
    return str((agreement or trade).get("counterparty") or "")


def terms_of(trade: Document) -> str:
    """As the book wrote them."""
    labels = ("type", "netting_set", "counterparty", "tags", "reference_value")
    return written({key: value for key, value in trade.items() if key not in labels})


def _by_swaption(values: dict[_Path, Any]) -> dict[_Path, Any]:
    """With each quote of a calibration as an input of its own."""
    split: dict[_Path, Any] = {}
    for path, value in values.items():
        if path[-2:] == ("hull_white", "swaptions") and isinstance(value, list):
            split |= {(*path, f"{expiry} into {tenor}"): volatility for expiry, tenor, volatility in value}
        else:
            split[path] = value
    return split


def _typed(trade: Document) -> str:
    return f"{trade.get('type')}: {terms_of(trade)}"


def _kind(path: _Path) -> str:
    if path[0] == "market" and any(key == "hull_white" or "volatilit" in key for key in path[3:]):
        return "volatility and correlation"
    if path[0] == "own" and any(key.endswith("_spread") for key in path[1:2]):
        return "funding"
    return _SECTIONS.get(path[path[0] == "market" and len(path) > 1], "other")


def _counterparty(path: _Path, *documents: Document) -> str:
    if path[0] == "netting_sets" and path[1:]:
        agreements = ((document.get("netting_sets") or {}).get(path[1]) for document in documents)
        return next((str(one.get("counterparty")) for one in agreements if isinstance(one, Mapping)), "")
    return path[1] if path[0] == "counterparties" and path[1:] else ""


def _holidays(path: _Path, was: Any, now: Any) -> Iterator[InputChange]:
    """A run stores the calendars that it used, so one that comes or goes is no change."""
    if isinstance(was, list) and isinstance(now, list):
        # They are stored for as many years as were needed.
        first, last = (
            pick(str(end(one, default=""))[:4] for one in (was, now)) for pick, end in ((max, min), (min, max))
        )
        old, new = ({str(day) for day in one if first <= str(day)[:4] <= last} for one in (was, now))
        if old != new:
            yield InputChange("rates", ".".join(path[1:]), sorted(old - new) or None, sorted(new - old) or None)
