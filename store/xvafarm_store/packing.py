"""A plan's jobs and trades as the ledger stores them. They are far smaller so, and any process can pack them."""

import heapq
import json
import pickle
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from xvafarm_models.jobs.records import PlannedJob, Stage, TradeRecord
from xvafarm_store.columns import dump_json, storable
from xvafarm_store.work import compress, in_batches, job_of

_TRADES_IN_A_BLOCK = 500


class PackedJob(NamedTuple):
    scenario: str
    analytic: str
    model: str
    subject: str
    spec: bytes
    """The whole job, since the text columns cannot hold every name exactly, and names key the random numbers."""
    stage: Stage
    seconds: float


class TradeRow(NamedTuple):
    """`terms` and `tags` are JSON."""

    scenario: str
    trade_id: str
    type: str
    counterparty: str
    netting_set: str
    terms: str
    tags: str


@dataclass(frozen=True)
class PackedJobs(Sequence[PlannedJob]):
    packed: Sequence[PackedJob]

    def __len__(self) -> int:
        return len(self.packed)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return PackedJobs(self.packed[index])
        each = self.packed[index]
        return PlannedJob(job_of(each.spec), each.stage, each.seconds)


@dataclass(frozen=True)
class PackedTrades(Sequence[TradeRecord]):
    """For reading from first to last: in the order of `scenarios`, then of the ids. So is each of the `parts`."""

    scenarios: Sequence[str]
    parts: Sequence[Sequence[bytes]]
    length: int

    def rows(self) -> Iterator[TradeRow]:
        rank = {name: position for position, name in enumerate(self.scenarios)}
        return heapq.merge(*map(_unpacked, self.parts), key=lambda row: (rank[row.scenario], row.trade_id))

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[TradeRecord]:
        for row in self.rows():
            yield TradeRecord(**row._asdict() | {"terms": json.loads(row.terms), "tags": json.loads(row.tags)})

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return list(self)[index]
        return next(islice(self, range(self.length)[index], None))


def packed_jobs(jobs: Sequence[PlannedJob]) -> Sequence[PackedJob]:
    return jobs.packed if isinstance(jobs, PackedJobs) else [*map(_packed, jobs)]


def trade_rows(trades: Sequence[TradeRecord]) -> Iterator[TradeRow]:
    return trades.rows() if isinstance(trades, PackedTrades) else map(_row, trades)


def trade_blocks(trades: Sequence[TradeRecord]) -> list[bytes]:
    """One part of `PackedTrades`. The blocks stay in memory, and are never stored."""
    blocks = in_batches(map(tuple, trade_rows(trades)), _TRADES_IN_A_BLOCK)
    return [zlib.compress(pickle.dumps(block), 1) for block in blocks]


def _packed(planned: PlannedJob) -> PackedJob:
    job = planned.job
    names = job.scenario, job.analytic, job.model, job.subject
    return PackedJob(*names, compress(vars(job)), planned.stage, planned.seconds)


def _unpacked(blocks: Iterable[bytes]) -> Iterator[TradeRow]:
    for block in blocks:
        yield from map(TradeRow._make, pickle.loads(zlib.decompress(block)))


def _row(trade: TradeRecord) -> TradeRow:
    names = trade.scenario, trade.trade_id, trade.type, trade.counterparty, trade.netting_set
    return TradeRow._make((*map(storable, names), dump_json(trade.terms), dump_json(trade.tags)))
