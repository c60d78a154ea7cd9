"""How jobs, stages and chunks enter the ledger, and how a worker reads them back."""

import json
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from itertools import islice
from typing import Any, TypeVar

from pydantic_core import to_json
from sqlalchemy import Connection, Table, select

from xvafarm_models.jobs.records import Job, Stage
from xvafarm_models.messages import Message
from xvafarm_models.numerics.arrays import Arrays, pack, unpack
from xvafarm_store import postgresql
from xvafarm_store.chunks import IS_SAME_RUN, THE_RUN, Chunk, Claim, of_job, of_stage
from xvafarm_store.tables import REDUCTION, chunks, runs, specs, stages

T = TypeVar("T")

_BATCH = 5000

_SPEC = select(specs.c.spec, runs.c.has_scenarios).join(runs, THE_RUN).where(of_job(specs), IS_SAME_RUN)
_STAGE = select(stages).where(of_stage(stages), IS_SAME_RUN)
_PARTIALS = (
    select(chunks.c.partial).where(of_stage(chunks), chunks.c.part != REDUCTION, IS_SAME_RUN).order_by(chunks.c.part)
)


def insert_all(connection: Connection, table: Table, rows: Iterable[Mapping[str, Any]]) -> None:
    for batch in in_batches(rows, _BATCH):
        connection.execute(table.insert(), batch)


def insert_plain(connection: Connection, table: Table, rows: Iterable[tuple[Any, ...]]) -> None:
    """Several times quicker, for rows that need no conversion: a number or storable text for each column, in order."""
    target = f"{table.name} ({', '.join(table.c.keys())})"
    for batch in in_batches(rows, _BATCH):
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql(f"INSERT INTO {target} VALUES ({', '.join('?' * len(table.c))})", batch)
        else:
            postgresql.copy(connection, target, batch)


def in_batches(items: Iterable[T], size: int) -> Iterator[list[T]]:
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield batch


def compress(value: Any) -> bytes:
    return zlib.compress(quick_json(value), 1)


def quick_json(value: Any) -> bytes:
    try:
        return to_json(value)
    except ValueError:  # A lone surrogate, which only the slower encoder can escape.
        return json.dumps(value).encode()


def decompress(packed: bytes) -> Any:
    return json.loads(zlib.decompress(packed))


def stage_row(run: int, job: int, number: int, stage: Stage) -> dict[str, Any]:
    terms = {"name": stage.name, "chunks": int(stage.chunks), "seconds": float(stage.seconds), "data": pack(stage.data)}
    return {"run_id": run, "job": job, "stage": number, **terms}


def turn_of(part: int, job_seconds: float) -> float:
    """Every job's first chunk goes before any second one, so that each worker has a job to itself for as long as there
    are enough. Among equals the longest job goes first.
    """
    return part + 1 / (2 + float(job_seconds))


def chunk_rows(run: int, job: int, number: int, stage: Stage, job_seconds: float) -> list[dict[str, Any]]:
    return [
        Chunk(run, job, number, part).row(turn_of(part, job_seconds), stage.seconds / max(stage.chunks, 1))
        for part in range(stage.chunks) or [REDUCTION]
    ]


def message_rows(run: int, job: int, messages: Iterable[Message]) -> list[dict[str, Any]]:
    return [{"run_id": run, "job": job, "position": at, **asdict(message)} for at, message in enumerate(messages)]


def job_of(spec: bytes) -> Job:
    return Job(**decompress(spec))


def stage_of(row: Any) -> Stage:
    return Stage(row.name, row.chunks, row.seconds, unpack(row.data))


def load_job(connection: Connection, claimed: Claim) -> tuple[Job, bool] | None:
    """The job, and whether its run has scenarios. None if someone else has finished it."""
    row = connection.execute(_SPEC, claimed.parameters).first()
    return None if row is None else (job_of(row.spec), row.has_scenarios)


def load_stage(connection: Connection, claimed: Claim) -> Stage | None:
    row = connection.execute(_STAGE, claimed.parameters).first()
    return None if row is None else stage_of(row)


def load_partials(connection: Connection, claimed: Claim) -> list[Arrays]:
    """In order of index, whatever order they were finished in."""
    return [unpack(partial) for partial in connection.scalars(_PARTIALS, claimed.parameters).all()]
