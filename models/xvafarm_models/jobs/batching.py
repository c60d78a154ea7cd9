"""Cheap trades share a job of one chunk, so that the ledger's cost is small beside theirs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from xvafarm_models.jobs.contract import CHUNK_SECONDS, Planner
from xvafarm_models.jobs.records import Stage

MAX_TRADES = 500
"""Bounds a job's input and its rows, however cheap the trades."""


def add_batches(
    planner: Planner[Any],
    seconds: Mapping[str, float],
    stage: str = "price",
    extra: Any = None,
    keep: Sequence[str] = (),
) -> None:
    """Add jobs of one chunk for the trades in `seconds`, which maps each id to a rough CPU cost from the book alone.

    A job's trades are `work.book.trades`, in order of id. Its subject depends on its neighbours, so key any random
    numbers by the trade's id instead.
    """
    for batch in batches(seconds):
        cost = sum(seconds[trade_id] for trade_id in batch)
        planner.add_job(subject_of(batch), batch, Stage(stage, 1, cost), extra=extra, keep=keep)


def batches(seconds: Mapping[str, float]) -> Iterator[list[str]]:
    """The names in sorted order, in runs that cost at most `CHUNK_SECONDS`. A dearer one stands alone."""
    batch: list[str] = []
    total = 0.0
    for name in sorted(seconds):
        if batch and (total + seconds[name] > CHUNK_SECONDS or len(batch) == MAX_TRADES):
            yield batch
            batch, total = [], 0.0
        batch.append(name)
        total += seconds[name]
    if batch:
        yield batch


def subject_of(batch: Iterable[str]) -> str:
    first, *others = batch
    return f"{first} and {len(others)} more" if others else first
