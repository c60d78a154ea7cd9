"""A document's scenarios, and the checks that look across them."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from xvafarm_models.book.faults import Fault
from xvafarm_models.book.limits import MAX_ANALYTICS, MAX_SCENARIOS, MAX_TRADE_ANALYTICS, MAX_TRADES
from xvafarm_models.book.parsing import Draft, name_fault
from xvafarm_models.book.scenarios import BASE
from xvafarm_models.book.suggestions import did_you_mean, quoted
from xvafarm_models.errors import BookError, Path, Problem

DEFAULT_ANALYTICS = {"xva": {"model": "exposure"}}


class Outline:
    """Raises `BookError` at once on a book that is past a limit."""

    def __init__(self, document: Mapping[str, Any]) -> None:
        self.problems: list[Problem] = []
        self.base = {key: value for key, value in document.items() if key != "scenarios"}
        if self.base.get("analytics") is None:
            self.base["analytics"] = DEFAULT_ANALYTICS
        self.overlays: dict[str, Mapping[str, Any]] = {BASE: {}}
        scenarios = document.get("scenarios")
        if isinstance(scenarios, Mapping):
            _within(("scenarios",), len(scenarios), MAX_SCENARIOS, "scenarios")
            for name, overlay in scenarios.items():
                self._add(name, {} if overlay is None else overlay)
        elif scenarios is not None:
            self._refuse(("scenarios",), f"{quoted(scenarios)} is not a mapping from names to overlays")
        self._check_size()

    def _add(self, name: str, overlay: Any) -> None:
        path = ("scenarios", name)
        if text := name_fault(name):
            self._refuse(path, text)
        elif name == BASE:
            self._refuse(path, "base is the name of the unchanged book; rename the scenario")
        elif not isinstance(overlay, Mapping):
            self._refuse(
                path, f"{quoted(overlay)} is not an overlay, such as {{market: {{assets: {{ACME: {{spot: 70}}}}}}}}"
            )
        else:
            fixed = [key for key in ("currency", "scenarios", "tables") if key in overlay]
            for key in fixed:
                if key != "currency":
                    self._refuse((*path, key), "belongs at the top of the book, not in a scenario")
                elif overlay[key] != self.base.get(key):
                    self._refuse(
                        (*path, key), "a scenario cannot change the book's currency: results would not compare"
                    )
            self.overlays[name] = {key: value for key, value in overlay.items() if key not in fixed}

    def _check_size(self) -> None:
        work = 0
        for overlay in self.overlays.values():
            trades, analytics = (self._count(overlay, key) for key in ("trades", "analytics"))
            _within(("trades",), trades, MAX_TRADES, "trades")
            _within(("analytics",), analytics, MAX_ANALYTICS, "analytics")
            work += trades * analytics
        _within((), work, MAX_TRADE_ANALYTICS, "trades times analytics times scenarios")
        for key in ("trades", "analytics"):
            if self.base.get(key) == {} and not any(self._count(overlay, key) for overlay in self.overlays.values()):
                self._refuse((key,), f"there are no {key}, so there is nothing to price")

    def _count(self, overlay: Mapping[str, Any], key: str) -> int:
        known = _entries(self.base, key)
        return len(known) + sum(name not in known for name in _entries(overlay, key))

    def _refuse(self, path: Path, text: str) -> None:
        self.problems.append(Problem(path, text))

    def filter_faults(self, draft: Draft) -> Iterator[Fault]:
        """A filter may name what only some scenarios hold."""
        for name, settings in draft.analytics.items():
            if settings is None or draft.unread & {"trades", "netting_sets"}:
                continue
            trades, sets = settings.trades or (), settings.netting_sets or ()
            for trade_id in trades:
                if trade_id not in self._trades:
                    text = f"unknown trade {quoted(trade_id)}{did_you_mean(trade_id, self._trades)}"
                    yield ("analytics", name, "trades"), text
            for netting_set in sets:
                if netting_set not in self._netting_sets:
                    text = f"unknown netting set {quoted(netting_set)}{did_you_mean(netting_set, self._netting_sets)}"
                    yield ("analytics", name, "netting_sets"), text
            for trade_id in trades if sets else ():
                if (trade := draft.trades.get(trade_id)) and (trade.netting_set or trade_id) not in sets:
                    yield ("analytics", name, "trades"), f"{trade_id} is in none of the netting_sets; keep one filter"

    @cached_property
    def _trades(self) -> dict[str, None]:
        return {str(name): None for part in (self.base, *self.overlays.values()) for name in _entries(part, "trades")}

    @cached_property
    def _netting_sets(self) -> dict[str, None]:
        """With the trades that are sets of their own."""
        names: dict[str, None] = {}
        for part in (self.base, *self.overlays.values()):
            names |= dict.fromkeys(map(str, _entries(part, "netting_sets")))
            for name, trade in _entries(part, "trades").items():
                if isinstance(trade, Mapping) and "counterparty" in trade and trade.get("netting_set") is None:
                    names[str(name)] = None
        return names


def _entries(part: Mapping[str, Any], key: str) -> Mapping[str, Any]:
    entries = part.get(key)
    return entries if isinstance(entries, Mapping) else {}


def _within(path: Path, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise BookError([Problem(path, f"{count:,} {what} are more than the limit of {limit:,}; split the book")])
