"""What differs between two runs."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Connection, select

from xvafarm._output.numbers import Amount
from xvafarm._output.text import count
from xvafarm._reports.layout import total
from xvafarm_models.book.scenarios import merge_patch
from xvafarm_store.errors import UsageError
from xvafarm_store.results import CAPITAL_MODEL, IS_HEADLINE, NETTED_MODEL, stream
from xvafarm_store.status import RunRecord
from xvafarm_store.submission import load_input
from xvafarm_store.tables import CLOSING, jobs
from xvafarm_store.unpriced import unpriced_sets, withheld_sets

Document = Mapping[str, Any]

SHARED_SEED = "The runs share a seed, so most of their sampling error cancels in a change. What is left is not known."

_ROUNDING = 1e-12
_SUMMED_MODELS = (NETTED_MODEL, CAPITAL_MODEL)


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
    shares_seed: bool = False
    is_unpriced: bool = False
    """The missing side was withheld or failed, so there is no change to state."""

    @property
    def change(self) -> Amount | None:
        """Runs with one seed share an unknown part of their errors, so their margins say nothing of the change's."""
        if self.is_unpriced:
            return None
        before, after = self.before or Amount(0.0), self.after or Amount(0.0)
        margin = None if self.shares_seed else math.hypot(before.margin or 0, after.margin or 0) or None
        return Amount(after.value - before.value, margin)

    @property
    def size(self) -> float:
        return abs(change.value) if (change := self.change) else 0.0

    @property
    def is_noise(self) -> bool:
        change = self.change
        return bool(self.before and self.after and change and change.margin and abs(change.value) <= change.margin)

    @property
    def has_unknown_error(self) -> bool:
        return self.shares_seed and any(side and side.margin for side in (self.before, self.after))

    @property
    def is_xva(self) -> bool:
        return (self.key.scenario, self.key.model, self.key.metric) == ("base", NETTED_MODEL, "xva")

    @property
    def remark(self) -> str:
        if self.is_unpriced:
            return "not priced before" if self.after else "not priced"
        if self.before is None or self.after is None:
            return "new" if self.before is None else "gone"
        return "within sampling error" if self.is_noise else ""


@dataclass(frozen=True)
class Comparison:
    before: RunRecord
    after: RunRecord
    inputs: tuple[Document, Document]
    moves: list[Move]
    """Largest first."""
    unchanged: list[Move]
    unpriced: tuple[list[str], list[str]]
    """The netting sets of `base` that each run withheld or failed to price."""
    unmatched: list[str]
    """The scenarios and analytics that only one of the runs has, which are left out."""
    new_trades: list[str]
    vanished_trades: list[str]
    amended_trades: dict[str, list[str]]
    """With the fields that differ."""

    @property
    def shares_seed(self) -> bool:
        return self.before.seed == self.after.seed

    def totals(self, metric: str = "xva") -> list[Move]:
        """For each exposure or regulatory analytic, over the sets of `base` that neither run left unpriced."""
        analytics: defaultdict[str, list[Move]] = defaultdict(list)
        for move in (*self.moves, *self.unchanged):
            if (move.key.scenario, move.key.metric) == ("base", metric) and move.key.model in _SUMMED_MODELS:
                analytics[move.key.analytic] += [] if move.is_unpriced else [move]
        return [_summed(moves, self.shares_seed) for _, moves in sorted(analytics.items()) if moves]


def _summed(moves: Sequence[Move], shares_seed: bool) -> Move:
    before, after = (
        total(move.before for move in moves if move.before),
        total(move.after for move in moves if move.after),
    )
    return Move(moves[0].key._replace(netting_set=count(len(moves), "set")), before, after, shares_seed)


def headline_results(connection: Connection, run: int) -> Results:
    """Those of netting sets and of trades priced alone, without allocations."""
    rows = stream(connection, run, "results", IS_HEADLINE)
    return {Key._make(row[:7]): Amount.within(row.value, row.ci_low, row.ci_high) for row in rows}


def compare(connection: Connection, before: RunRecord, after: RunRecord, metric: str | None = None) -> Comparison:
    if before.currency != after.currency:
        raise UsageError(f"run {before.run_id} is in {before.currency} and run {after.run_id} in {after.currency}")
    old, new = _Side(connection, before), _Side(connection, after)
    both = new.results | old.results
    keys, unmatched = [key for key in both if metric in (None, key.metric)], []
    if metric and not keys:
        metrics = ", ".join(dict.fromkeys(key.metric for key in both))
        raise UsageError(f"neither run has the metric {metric}; they have {metrics or 'none'}")
    for kind in ("scenario", "analytic"):
        lone = old.names(kind) ^ new.names(kind)
        keys = [key for key in keys if getattr(key, kind) not in lone]
        unmatched += [f"{kind} {name}" for name in sorted(lone)]
    pairs = [_move(key, old, new) for key in keys]
    moves = sorted(filter(_has_moved, pairs), key=lambda move: -move.size)
    unchanged = [move for move in pairs if not _has_moved(move)]
    # From the input, where a trade that was withheld is still there.
    was, now = old.document["trades"], new.document["trades"]
    amended = {name: fields for name in sorted(was.keys() & now) if (fields := _differing(was[name], now[name]))}
    added, vanished = sorted(now.keys() - was), sorted(was.keys() - now)
    inputs, unpriced = (old.document, new.document), (old.unpriced, new.unpriced)
    return Comparison(before, after, inputs, moves, unchanged, unpriced, unmatched, added, vanished, amended)


class _Side:
    """One of the two runs."""

    def __init__(self, connection: Connection, run: RunRecord) -> None:
        self.run, self.results = run, headline_results(connection, run.run_id)
        self.document, _ = load_input(connection, run.run_id)
        self._withheld = withheld_sets(connection, run.run_id)
        self._withheld_sets = {(one.scenario, one.netting_set) for one in self._withheld}
        unpriced = (*self._withheld, *unpriced_sets(connection, run.run_id, NETTED_MODEL))
        self.unpriced = sorted({one.netting_set for one in unpriced if one.scenario == "base"})
        unfinished = select(*jobs.c["scenario", "analytic"]).where(jobs.c.run_id == run.run_id, jobs.c.status != "done")
        self._unfinished = connection.execute(unfinished.where(jobs.c.job != CLOSING).distinct()).all()
        self._unfinished_analytics = {(one.scenario, one.analytic) for one in self._unfinished}
        self._subjects: dict[str, set[str]] = {}

    def names(self, kind: str) -> set[str]:
        """Its scenarios or its analytics, also those that it failed to price."""
        return {getattr(one, kind) for one in (*self.results, *self._withheld, *self._unfinished)}

    def seed(self, scenario: str) -> str:
        return str(self._overlay(scenario).get("seed", self.run.seed))

    def left_unpriced(self, key: Key) -> bool:
        # A set that was priced may lack a metric that the other run asked for, such as KVA.
        if key in self.results or (key.model == NETTED_MODEL and key._replace(metric="xva") in self.results):
            return False
        if (key.scenario, key.netting_set) in self._withheld_sets:
            return True
        is_short = self._withheld or (key.scenario, key.analytic) in self._unfinished_analytics
        return bool(is_short) and key.subject in self._subjects_of(key.scenario)

    def _overlay(self, scenario: str) -> Document:
        return (self.document.get("scenarios") or {}).get(scenario) or {}

    def _subjects_of(self, scenario: str) -> set[str]:
        if scenario not in self._subjects:
            trades = merge_patch(self.document["trades"], self._overlay(scenario).get("trades", {}))
            self._subjects[scenario] = {*trades, *(str(trade.get("netting_set")) for trade in trades.values())}
        return self._subjects[scenario]


def _move(key: Key, old: _Side, new: _Side) -> Move:
    before, after = old.results.get(key), new.results.get(key)
    shares_seed = bool(before and after) and old.seed(key.scenario) == new.seed(key.scenario)
    return Move(key, before, after, shares_seed, old.left_unpriced(key) or new.left_unpriced(key))


def _has_moved(move: Move) -> bool:
    return not (move.before and move.after and math.isclose(move.before.value, move.after.value, rel_tol=_ROUNDING))


def _differing(before: Document, after: Document) -> list[str]:
    if before == after:
        return []
    return sorted(key for key in {*before, *after} - {"tags", "reference_value"} if before.get(key) != after.get(key))
