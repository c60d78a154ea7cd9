"""A misspelt name in an overlay adds an entry, or removes none, and so leaves the one that was meant unchanged."""

from collections.abc import Iterator, Mapping
from typing import Any

from xvafarm_models.book.book import Book
from xvafarm_models.book.faults import Fault
from xvafarm_models.book.suggestions import did_you_mean
from xvafarm_models.errors import Path
from xvafarm_models.messages import Message

_NAMED = (
    *(("market", key) for key in ("curves", "fx", "assets")),
    *((key,) for key in ("counterparties", "netting_sets", "trades", "analytics")),
)
_MAX_EXPLAINED = 200


def explained(base: Mapping[str, Any], faults: list[Fault]) -> Iterator[Fault]:
    """A scenario's faults. A new entry that lacks a field may be an old one misspelt."""
    for path, text in faults[:_MAX_EXPLAINED]:
        section, name = path[:-2], str(path[-2]) if len(path) > 1 else ""
        known = _names(base, section) if text.startswith("is required") and section in _NAMED else {}
        if known and name not in known and (hint := did_you_mean(name, known)):
            yield path, f"is required, since the book has no {name} to change{hint}"
        else:
            yield path, text
    yield from faults[_MAX_EXPLAINED:]


def idle_counterparties(base: Mapping[str, Any], book: Book) -> Iterator[Message]:
    """Every field of a counterparty has a default, so no fault would show such a slip."""
    known = _names(base, ("counterparties",))
    if added := book.counterparties.keys() - known.keys():
        named = {entry.counterparty for part in (book.netting_sets, book.trades) for entry in part.values()}
        for name in sorted(added - named):
            yield Message("warning", name, f"is a new counterparty that nothing trades with{did_you_mean(name, known)}")


def idle_removals(target: Any, patch: Mapping[str, Any], path: Path = ()) -> Iterator[Message]:
    """An overlay's nulls that remove nothing, as a misspelt name would."""
    for key, value in patch.items():
        inner = target.get(key) if isinstance(target, Mapping) else None
        if isinstance(value, Mapping):
            yield from idle_removals(inner, value, (*path, key))
        elif value is None and not (isinstance(target, Mapping) and key in target):
            yield Message(
                "warning", None, f"{'.'.join(map(str, (*path, key)))} is not in the book, so null removes nothing"
            )


def _names(base: Mapping[str, Any], section: Path) -> Mapping[str, Any]:
    node: Any = base
    for key in section:
        node = node.get(key) if isinstance(node, Mapping) else None
    return node if isinstance(node, Mapping) else {}
