"""What differs between two runs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from xvafarm._output.numbers import Amount
from xvafarm_store.errors import UsageError
from xvafarm_store.results import IS_HEADLINE, stream
from xvafarm_store.status import RunRecord, find_run
from xvafarm_store.submission import load_input
from xvafarm_store.tables import runs

_ROUNDING = 1e-12


class Key(NamedTuple):
    scenario: str
    analytic: str
    model: str
    counterparty: str
    netting_set: str
    trade_id: str | None
    metric: str

    @property
    def subject(self) -> str:
        return self.trade_id or self.netting_set


Results = dict[Key, Amount]


@dataclass(frozen=True)
class Move:
    """A side is None where that run has no such result."""

    key: Key
    before: Amount | None
    after: Amount | None

    @property
    def change(self) -> Amount:
        """The margin takes the runs as independent, which overstates it where they share a seed."""
        before, after = self.before or Amount(0.0), self.after or Amount(0.0)
        return Amount(after.value - before.value, math.hypot(before.margin or 0, after.margin or 0) or None)

    @property
    def is_noise(self) -> bool:
        return bool(self.before and self.after) and abs(self.change.value) <= (self.change.margin or 0)

    @property
    def remark(self) -> str:
        if self.before is None or self.after is None:
            return "new" if self.before is None else "gone"
        return "within sampling error" if self.is_noise else ""


@dataclass(frozen=True)
class Comparison:
    before: RunRecord
    after: RunRecord
    moves: list[Move]
    """Largest first."""
    unchanged: int
    unmatched: list[str]
    """The scenarios and analytics that only one of the runs has, which are left out."""
    new_trades: list[str]
    vanished_trades: list[str]
    amended_trades: dict[str, list[str]]
    """With the fields that differ."""


def headline_results(connection: Connection, run: int) -> Results:
    """Those of netting sets and of trades priced alone, without allocations."""
    rows = stream(connection, run, "results", IS_HEADLINE)
    return {Key._make(row[:7]): Amount.within(row.value, row.ci_low, row.ci_high) for row in rows}


def previous_run(connection: Connection, run: RunRecord) -> RunRecord | None:
    """The book's latest earlier run that ended with results, and is not as of a later date."""
    same_book = (runs.c.book == run.book, runs.c.currency == run.currency, runs.c.status.in_(("done", "failed")))
    query = select(runs.c.run_id).where(*same_book, runs.c.run_id < run.run_id, runs.c.as_of <= run.as_of)
    found = connection.scalar(query.order_by(runs.c.as_of.desc(), runs.c.run_id.desc()).limit(1))
    return None if found is None else find_run(connection, found)


def compare(connection: Connection, before: RunRecord, after: RunRecord, metric: str | None = None) -> Comparison:
    if before.currency != after.currency:
        raise UsageError(f"run {before.run_id} is in {before.currency} and run {after.run_id} in {after.currency}")
    old, new = (headline_results(connection, run.run_id) for run in (before, after))
    keys, unmatched = [key for key in new | old if metric in (None, key.metric)], []
    if metric and not keys:
        metrics = ", ".join(dict.fromkeys(key.metric for key in new | old))
        raise UsageError(f"neither run has the metric {metric}; they have {metrics or 'none'}")
    for kind in ("scenario", "analytic"):
        lone = {getattr(key, kind) for key in old} ^ {getattr(key, kind) for key in new}
        keys = [key for key in keys if getattr(key, kind) not in lone]
        unmatched += [f"{kind} {name}" for name in sorted(lone)]
    pairs = [Move(key, old.get(key), new.get(key)) for key in keys]
    moves = sorted(filter(_has_moved, pairs), key=lambda move: -abs(move.change.value))
    # From the input, where a trade that was withheld is still there.
    was, now = (load_input(connection, run.run_id)[0]["trades"] for run in (before, after))
    amended = {name: fields for name in sorted(was.keys() & now) if (fields := _differing(was[name], now[name]))}
    added, vanished = sorted(now.keys() - was), sorted(was.keys() - now)
    return Comparison(before, after, moves, len(pairs) - len(moves), unmatched, added, vanished, amended)


def _has_moved(move: Move) -> bool:
    return not (move.before and move.after and math.isclose(move.before.value, move.after.value, rel_tol=_ROUNDING))


def _differing(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    if before == after:
        return []
    return sorted(key for key in {*before, *after} - {"tags", "reference_value"} if before.get(key) != after.get(key))
