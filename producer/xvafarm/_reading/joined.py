"""The trades of several files, as one part of the book."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from xvafarm._reading.entries import unreadable
from xvafarm._reading.sources import Source
from xvafarm_models.book.suggestions import quoted
from xvafarm_models.errors import Path


@dataclass
class Joined:
    data: dict[str, Any] = field(default_factory=dict)
    homes: dict[str, tuple[Source, str]] = field(default_factory=dict)
    """By trade, its file and its id there."""

    def locate(self, path: Path, prefix: Path) -> str | None:
        if not path or path[0] not in self.homes:
            return None
        source, trade_id = self.homes[str(path[0])]
        return source.locate((trade_id, *path[1:]), prefix)


def join(files: Iterable[tuple[Source, Mapping[str, Any]]]) -> Joined:
    """Nobody can tell which of two trades with one id is right, so both are at fault."""
    joined = Joined()
    for source, trades in files:
        for trade_id, trade in trades.items():
            name = trade_id
            if name in joined.data:
                first, here = _line(joined.homes[name][0], trade_id), _line(source, trade_id)
                joined.data[name] = _marked(joined.data[name], f"the id {quoted(name)} is repeated in {here}")
                trade = _marked(trade, f"the id {quoted(name)} is a duplicate of the one in {first}")
                while name in joined.data or name in trades:
                    name += "'"
            joined.data[name], joined.homes[name] = trade, (source, trade_id)
    return joined


def _line(source: Source, trade_id: str) -> str:
    return str(source.locate((trade_id,), ())).removesuffix(f", {trade_id}")


def _marked(trade: Any, cause: str) -> Any:
    return {"id": unreadable(cause), **trade} if isinstance(trade, Mapping) else unreadable(cause)
