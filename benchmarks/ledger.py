"""How many chunks a second one PostgreSQL and one broker can feed, measured with chunks that compute nothing."""

import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from dataclasses import replace

import psutil

from benchmarks.harness import print_table
from tests.farm.services import Postgres, Valkey, eventually
from xvafarm_models.book.scenarios import merge_patch
from xvafarm_models.jobs.planning import plan_run
from xvafarm_models.jobs.records import RunPlan
from xvafarm_models.jobs.warm_up import BOOK
from xvafarm_store import status
from xvafarm_store.addresses import database_url
from xvafarm_store.database import Database
from xvafarm_store.submission import submit

SLOTS = (2, 8, 32)
SHAPES = {
    "jobs of 50 chunks": (64, 50, 0.0),
    "jobs of 1 chunk, estimated at 0.5 s": (600, 1, 0.5),
    "jobs of 1 chunk, estimated at 0.01 s": (4000, 1, 0.01),
}
"""The number of jobs, and each one's chunks and estimated cost. Only cheap jobs go in bundles."""


def empty_plan(jobs: int, chunks: int, seconds: float = 0.0) -> RunPlan:
    """The job of an expired trade, whose chunks do nothing, many times over."""
    expired = {"trades": {"T": {"expiry": "2025-01-15"}}, "analytics": {"price": {"model": "clean"}}}
    plan = plan_run(merge_patch(BOOK, expired))
    (planned,) = plan.jobs
    stage = replace(planned.stage, chunks=chunks, seconds=seconds)
    return replace(plan, jobs=[replace(planned, stage=stage, seconds=seconds)] * jobs)


def cpu_seconds(process: subprocess.Popen[bytes]) -> float:
    """Of a process and its descendants, the ended ones too."""
    top, total = psutil.Process(process.pid), 0.0
    for each in (top, *top.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += sum(each.cpu_times()[:4])
    return total


def start_worker(stack: ExitStack, database: str, broker: str, slots: int) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-W", "ignore", "-m", "xvafarm_workers.embedded"]
    worker = subprocess.Popen(command, stdin=subprocess.PIPE)
    stack.enter_context(worker)
    stack.callback(worker.send_signal, signal.SIGUSR1)
    orders = {"database": database, "broker": broker, "queue": "empty", "name": "empty@here", "slots": slots}
    assert worker.stdin is not None
    worker.stdin.write(json.dumps(orders | {"models": []}).encode() + b"\n")
    worker.stdin.flush()
    return worker


def run_through(database: Database, plan: RunPlan) -> float:
    """The seconds from the first claim to the end."""
    run, _ = database.write(submit, plan, "empty")
    eventually(lambda: time.sleep(0.2) or not database.read(status.find_run, run).is_active, 600)
    record = database.read(status.find_run, run)
    assert record.status == "done"
    assert record.finished_at
    assert record.started_at
    return (record.finished_at - record.started_at).total_seconds()


def measure(postgres: Postgres, broker: Valkey, slots: int) -> list[list[str]]:
    rows = []
    with ExitStack() as stack:
        database = stack.enter_context(Database.open(database_url(postgres.new_database()), create=True))
        worker = start_worker(stack, database.url.render_as_string(hide_password=False), broker.url, slots)
        run_through(database, empty_plan(4 * slots, 10))  # Each slot connects and prepares its statements.
        parts = (worker, postgres.process, broker.process)
        for shape, (jobs, chunks, estimate) in SHAPES.items():
            before = list(map(cpu_seconds, parts))
            seconds = run_through(database, empty_plan(jobs, chunks, estimate))
            costs = [(cpu_seconds(part) - start) / (jobs * chunks) for part, start in zip(parts, before, strict=True)]
            ceilings = (f"{1 / cost:,.0f}" if cost else "over 100,000" for cost in costs[1:])
            speed = f"{jobs * chunks / seconds:,.0f}"
            rows.append([shape, str(slots), speed, *(f"{1000 * cost:.2f}" for cost in costs), *ceilings])
    return rows


def main() -> None:
    with ExitStack() as stack:
        postgres, broker = Postgres("max_connections=200"), Valkey()
        stack.callback(postgres.close)
        stack.callback(broker.stop)
        rows = [row for slots in SLOTS for row in measure(postgres, broker, slots)]
    costs = [f"{part}, CPU ms a chunk" for part in ("workers", "PostgreSQL", "broker")]
    ceilings = [f"chunks/s for a core of {part}" for part in ("PostgreSQL", "the broker")]
    print_table(["work", "slots", "chunks/s", *costs, *ceilings], sorted(rows, key=lambda row: row[0]))
    print(
        "Real Celery workers, PostgreSQL with fsync on, and the broker share this machine, so chunks/s is bound by its "
        "cores. The last two columns are extrapolated from each server's CPU time. A job of one chunk costs a message, "
        "a claim, a reduction and a stored result, unless it is in a bundle; a longer job's chunks follow one another "
        "with one transaction each."
    )


if __name__ == "__main__":
    main()
