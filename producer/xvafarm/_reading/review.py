"""The checks of a book's files that need the whole document."""

from collections.abc import Iterator, Mapping
from typing import Any

from xvafarm._reading.document import Reader
from xvafarm._reading.entries import unreadable
from xvafarm._reading.named_tables import Place, replaced, value_at
from xvafarm._reading.notation import doubt_notation
from xvafarm._reading.rows import may_be_summary
from xvafarm_models.errors import Path, Problem
from xvafarm_models.messages import Message


def review(reader: Reader) -> None:
    _judge_notation(reader)
    _drop_summaries(reader)


def _judge_notation(reader: Reader) -> None:
    refused: dict[Place, Any] = {}
    doubted: dict[tuple[Path, str], list[tuple[Path, str]]] = {}
    for path, text in reader.marked.items():
        if (doubt := doubt_notation(reader.document, path, text)) is None:
            continue
        if doubt.is_certain:
            refused[tuple(map(str, path))] = unreadable(doubt.text)
        else:
            doubted.setdefault((path[:2] if path[0] == "scenarios" else (), doubt.kind), []).append((path, doubt.text))
    for (path, text), *others in doubted.values():
        more = f" (and {len(others):,} more like it)" if others else ""
        reader.messages.append(Message("warning", None, f"{reader.sources.trace(Problem(path, text))}{more}"))
    reader.document.update(replaced(reader.document, refused))


def _drop_summaries(reader: Reader) -> None:
    """A row such as Total is a counterparty only if something trades with it."""
    for at, table in reader.tables:
        if at != ("counterparties",) or not reader.unread.isdisjoint({("trades",), ("netting_sets",)}):
            continue
        if suspects := {name for name in table.data if may_be_summary(name)}:
            idle = suspects.difference(_counterparties_named(reader.document))
            for line in sorted(table.lines[name] for name in idle):
                text = f"{table.grid.line_name(line)} is taken as a total or a comment, and left out"
                reader.messages.append(Message("notice", None, f"{table.grid.name}: {text}"))
            parties = reader.document["counterparties"]
            reader.document["counterparties"] = {name: party for name, party in parties.items() if name not in idle}


def _counterparties_named(document: Mapping[str, Any]) -> Iterator[str]:
    scenarios = document.get("scenarios")
    for book in (document, *(scenarios.values() if isinstance(scenarios, dict) else ())):
        for part in ("netting_sets", "trades"):
            entries = value_at(book, (part,))
            for entry in entries.values() if isinstance(entries, dict) else ():
                yield str(value_at(entry, ("counterparty",)))
