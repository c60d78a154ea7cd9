"""A run's input in shards, so that reading one netting set takes no longer in a large book than in a small one.

The head holds all but the trades and scenarios. A hash of its name tells which other shard has a netting set's trades,
and which lists a trade's id. A small book has only the head, and a run of release 0.1.0 not even that.
"""

import zlib
from collections.abc import Collection, Mapping
from typing import Any

from sqlalchemy import Connection, select

from xvafarm_models.jobs.records import RunPlan
from xvafarm_store.tables import inputs, shards
from xvafarm_store.work import compress, decompress

TRADES_IN_A_SHARD = 500

_HEAD = -1


def packed_shards(plan: RunPlan) -> dict[int, bytes]:
    """By position."""
    is_sound = not any(message.severity == "error" for message in plan.messages)
    trades = plan.document.get("trades", {})
    count = len(trades) // TRADES_IN_A_SHARD if is_sound else 0
    head = {"tables": plan.tables, "count": count, "document": _head_of(plan.document) if count else None}
    parts = {_HEAD: head, **dict(enumerate(_cut(trades, count) if count else ()))}
    return {position: compress(part) for position, part in parts.items()}


class StoredInput:
    """Of a run that withheld nothing."""

    def __init__(self, connection: Connection, run: int) -> None:
        self._connection, self._run = connection, run
        self._read: dict[int, Any] = {}
        head = self._shard(_HEAD) or {"tables": {}, "count": 0}
        self.tables: dict[str, Any] = head["tables"]
        self._count: int = head["count"] or 1
        if not head["count"]:
            whole = decompress(connection.execute(select(inputs.c.document).filter_by(run_id=run)).scalar_one())
            head["document"], self._read[0] = _head_of(whole), _cut(whole["trades"], 1)[0]
        self.head: dict[str, Any] = head["document"]

    def trades_of(self, netting_set: str) -> dict[str, Any]:
        trades: dict[str, Any] = self._shard(_position(netting_set, self._count))["sets"].get(netting_set, {})
        return trades

    def known(self, trade_ids: Collection[str]) -> list[str]:
        """Those that the book has."""
        return [name for name in trade_ids if name in self._shard(_position(name, self._count))["ids"]]

    def _shard(self, position: int) -> Any:
        if position not in self._read:
            packed = self._connection.scalar(select(shards.c.data).filter_by(run_id=self._run, position=position))
            self._read[position] = packed and decompress(packed)
        return self._read[position]


def home_of(trade_id: str, trade: Mapping[str, Any]) -> str:
    """The name of its netting set."""
    return trade_id if trade.get("netting_set") is None else str(trade["netting_set"])


def _head_of(document: Mapping[str, Any]) -> dict[str, Any]:
    return {key: part for key, part in document.items() if key not in ("trades", "scenarios")}


def _cut(trades: Mapping[str, Any], count: int) -> list[dict[str, Any]]:
    parts: list[dict[str, Any]] = [{"sets": {}, "ids": []} for _ in range(count)]
    for trade_id, trade in trades.items():
        home = home_of(trade_id, trade)
        parts[_position(home, count)]["sets"].setdefault(home, {})[trade_id] = trade
        parts[_position(trade_id, count)]["ids"].append(trade_id)
    return parts


def _position(name: str, count: int) -> int:
    return zlib.crc32(name.encode(errors="backslashreplace")) % count
