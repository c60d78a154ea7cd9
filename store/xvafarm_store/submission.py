"""A plan enters the ledger, whole or not at all."""

import hashlib
import secrets
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from sqlalchemy import Connection, func, select

from xvafarm_models.jobs.records import RunPlan
from xvafarm_models.numerics.fingerprint import code_fingerprint, libraries
from xvafarm_store import postgresql, tables
from xvafarm_store.columns import Now
from xvafarm_store.errors import UsageError
from xvafarm_store.lifecycle import count_down, job_row
from xvafarm_store.packed_input import PackedInput, pack_input
from xvafarm_store.packing import PackedJob, packed_jobs, trade_rows
from xvafarm_store.planned import insert_planned
from xvafarm_store.tables import PLANNING, inputs, runs
from xvafarm_store.work import chunk_rows, decompress, insert_all, insert_plain, message_rows, stage_row

MAX_KEY_LENGTH = 500
MAX_PRIORITY = 1000

_SECONDS, _SECONDS_PER_TRADE = 30, 0.001


def check_key(key: str | None) -> None:
    if key is not None and not 0 < len(key) <= MAX_KEY_LENGTH:
        raise UsageError(f"a key must have from 1 to {MAX_KEY_LENGTH} characters")


def check_priority(priority: int) -> None:
    if not isinstance(priority, int) or abs(priority) > MAX_PRIORITY:
        raise UsageError(f"a priority must be a whole number from -{MAX_PRIORITY} to {MAX_PRIORITY}, not {priority!r}")


def submit(
    connection: Connection,
    plan: RunPlan,
    queue: str,
    key: str | None = None,
    priority: int = 0,
    packed: PackedInput | None = None,
) -> tuple[int, bool]:
    """The run's id, and whether it is new: a `key` that is known gives the run that has it.

    With the input `packed` beforehand, the transaction is shorter.
    """
    if connection.dialect.name == "postgresql":
        # A large book takes a while to pack, and a second submission of the key waits for the first, however long.
        postgresql.set_limits(connection, _SECONDS + _SECONDS_PER_TRADE * len(plan.trades), lock_seconds=0)
    (input_hash, document, shards), jobs = packed or pack_input(plan), packed_jobs(plan.jobs)
    if key is not None and (known := _run_with_key(connection, key, input_hash)) is not None:
        return known, False
    columns = {
        "key": key,
        "book": plan.book,
        "as_of": plan.as_of,
        "currency": plan.currency,
        "seed": str(plan.seed),
        "status": "queued",
        "queue": queue,
        "version": version("xvafarm"),
        "fingerprint": code_fingerprint(),
        "libraries": libraries(),
        "token": secrets.token_hex(8),
        "priority": int(priority),
        "input_hash": input_hash,
        "keep_going": plan.keep_going,
        "withheld": any(message.severity == "error" for message in plan.messages),
        "has_scenarios": any(job.scenario != "base" for job in jobs),
        "remaining": len(plan.jobs),
        "resumptions": 0,
        "submitted_at": Now(),
    }
    if plan.side_id is not None:
        columns["run_id"] = plan.side_id
    inserted: Any = connection.execute(runs.insert().values(columns)).inserted_primary_key
    run = int(inserted.run_id)
    connection.execute(inputs.insert(), {"run_id": run, "document": document})
    insert_all(connection, tables.shards, ({"run_id": run, "position": at, "data": shards[at]} for at in shards))
    insert_plain(connection, tables.trades, ((run, at, *row) for at, row in enumerate(trade_rows(plan.trades))))
    insert_planned(connection, run, plan)
    insert_all(connection, tables.messages, message_rows(run, PLANNING, plan.messages))
    _insert_jobs(connection, run, jobs)
    count_down(connection, run, 0)
    return run, True


def load_input(connection: Connection, run: int) -> tuple[dict[str, Any], bool]:
    """The document that the run was planned from, and its `keep_going`."""
    query = select(inputs.c.document, runs.c.keep_going).join(runs, runs.c.run_id == inputs.c.run_id)
    row = connection.execute(query.where(runs.c.run_id == run)).one()
    return decompress(row.document), row.keep_going


def _run_with_key(connection: Connection, key: str, input_hash: str) -> int | None:
    if connection.dialect.name == "postgresql":  # SQLite has one writer at a time anyway.
        digest = hashlib.sha256(key.encode(errors="backslashreplace")).digest()
        connection.execute(select(func.pg_advisory_xact_lock(int.from_bytes(digest[:8], signed=True))))
    row = connection.execute(select(runs.c.run_id, runs.c.input_hash).where(runs.c.key == key)).first()
    if row is not None and row.input_hash != input_hash:
        raise UsageError(f"the key {key!r} belongs to run {row.run_id}, which had different input; use another key")
    return None if row is None else int(row.run_id)


def _insert_jobs(connection: Connection, run: int, packed: Sequence[PackedJob]) -> None:
    numbered = list(enumerate(packed, 1))
    jobs = (
        job_row(
            run, number, remaining=int(each.stage.chunks), chunks=int(each.stage.chunks), seconds=float(each.seconds)
        )
        | {name: getattr(each, name) for name in ("scenario", "analytic", "model", "subject")}
        for number, each in numbered
    )
    insert_all(connection, tables.jobs, jobs)
    insert_all(
        connection, tables.specs, ({"run_id": run, "job": number, "spec": each.spec} for number, each in numbered)
    )
    insert_all(connection, tables.stages, (stage_row(run, number, 0, each.stage) for number, each in numbered))
    chunks = (row for number, each in numbered for row in chunk_rows(run, number, 0, each.stage, each.seconds))
    insert_all(connection, tables.chunks, chunks)
