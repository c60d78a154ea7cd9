"""How many chunks a second one PostgreSQL and one broker can feed, measured with chunks that compute nothing."""

import argparse
import json
import signal
import subprocess
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import NamedTuple

import psutil

from benchmarks.harness import print_table
from benchmarks.release import COMMIT, Installation, release, this_version
from tests.farm.services import Postgres, Valkey, eventually
from tests.farm.sql import query
from xvafarm_models.book.scenarios import merge_patch
from xvafarm_models.jobs.planning import plan_run
from xvafarm_models.jobs.records import RunPlan
from xvafarm_models.jobs.warm_up import BOOK


class Shape(NamedTuple):
    jobs: int
    chunks: int
    estimate: float
    """Of each job's cost, in seconds. Only cheap jobs go in bundles."""


SHAPES = {
    "jobs of 50 chunks": Shape(64, 50, 0.0),
    "jobs of 1 chunk, estimated at 0.5 s": Shape(600, 1, 0.5),
    "jobs of 1 chunk, estimated at 0.01 s": Shape(2000, 1, 0.01),
}

# Runs in either version's tree, with that version's `empty_plan`.
_SUBMIT = """
import json, sys
from dataclasses import replace
from benchmarks.ledger import empty_plan
from xvafarm_store import addresses, database, submission

url, queue, (jobs, chunks, estimate) = json.load(sys.stdin)
plan = empty_plan(jobs, chunks)
job = replace(plan.jobs[0], stage=replace(plan.jobs[0].stage, seconds=estimate), seconds=estimate)
with database.Database.open(addresses.database_url(url)) as ledger:
    print(ledger.write(submission.submit, replace(plan, jobs=[job] * jobs), queue)[0])
"""


def empty_plan(jobs: int, chunks: int) -> RunPlan:
    """The job of an expired trade, whose chunks do nothing, many times over."""
    expired = {"trades": {"T": {"expiry": "2025-01-15"}}, "analytics": {"price": {"model": "clean"}}}
    plan = plan_run(merge_patch(BOOK, expired))
    (planned,) = plan.jobs
    return replace(plan, jobs=[replace(planned, stage=replace(planned.stage, chunks=chunks))] * jobs)


def cpu_seconds(process: subprocess.Popen[bytes]) -> float:
    """Of a process and its descendants, the ended ones too."""
    top, total = psutil.Process(process.pid), 0.0
    for each in (top, *top.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += sum(each.cpu_times()[:4])
    return total


class Farm:
    """One version's worker, on a ledger and a queue of its own."""

    def __init__(self, version: Installation, postgres: Postgres, broker: Valkey, slots: int) -> None:
        self._version, self._database = version, postgres.new_database()
        self._queue = self._database.rpartition("/")[2]
        subprocess.run(
            [version.command, "db", "upgrade", "--database", self._database], capture_output=True, check=True
        )
        command = [str(version.python), "-P", "-W", "ignore", "-m", "xvafarm_workers.embedded"]
        self._worker = subprocess.Popen(command, stdin=subprocess.PIPE)
        self._parts = (self._worker, postgres.process, broker.process)
        orders = {"database": self._database.replace(":", "+psycopg:", 1), "broker": broker.url, "queue": self._queue}
        orders |= {"name": f"{self._queue}@here", "slots": slots, "models": []}
        assert self._worker.stdin is not None
        with self._worker.stdin as pipe:
            pipe.write(json.dumps(orders).encode() + b"\n")

    def run_through(self, shape: Shape) -> list[float]:
        """For each chunk: the seconds from the first claim to the end, then those of each part's CPU."""
        before = list(map(cpu_seconds, self._parts))
        orders = json.dumps([self._database, self._queue, shape]).encode()
        run = int(
            subprocess.check_output([self._version.python, "-c", _SUBMIT], input=orders, cwd=self._version.source)
        )
        ended = f"SELECT status, finished_at - started_at AS took FROM ledger_runs WHERE run_id = {run}"
        (row,) = eventually(lambda: time.sleep(0.5) or query(self._database, f"{ended} AND finished_at NOTNULL"), 600)
        assert row["status"] == "done"
        spent = [cpu_seconds(part) - start for part, start in zip(self._parts, before, strict=True)]
        return [seconds / (shape.jobs * shape.chunks) for seconds in (row["took"].total_seconds(), *spent)]

    def close(self) -> None:
        self._worker.send_signal(signal.SIGUSR1)
        self._worker.wait()


def measure(version: Installation, postgres: Postgres, broker: Valkey, slots: int) -> list[list[float]]:
    with closing(Farm(version, postgres, broker, slots)) as farm:
        farm.run_through(Shape(4 * slots, 10, 0.0))  # Each slot connects and prepares its statements.
        return [farm.run_through(shape) for shape in SHAPES.values()]


def cells(ours: list[float], theirs: list[float]) -> list[str]:
    speeds = f"{1 / ours[0]:,.0f}", f"{1 / theirs[0]:,.0f}", f"{theirs[0] / ours[0]:.1f}"
    return [*speeds, *(f"{1000 * cpu:.2f}" for cpu in ours[1:]), f"{sum(theirs[1:]) / sum(ours[1:]):.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--slots", type=int, nargs="+", default=[2, 32])
    versions, rows = (this_version(), release()), []
    with ExitStack() as stack:
        stack.callback((postgres := Postgres("max_connections=200")).close)
        stack.callback((broker := Valkey()).stop)
        for slots in parser.parse_args().slots:
            sides = (measure(version, postgres, broker, slots) for version in versions)
            rows += [[shape, slots, *cells(*pair)] for shape, *pair in zip(SHAPES, *sides, strict=True)]
    costs = [f"{part} CPU ms a chunk" for part in ("workers'", "PostgreSQL's", "the broker's")]
    header = ["work", "slots", "chunks/s", f"{COMMIT}'s", "ratio", *costs, f"{COMMIT}'s CPU over ours"]
    print_table(header, sorted(rows))
    print(
        "Real Celery workers, PostgreSQL with fsync on, and the broker share this machine, so chunks/s is bound by its "
        "cores. A job of one chunk costs a message, a claim, a reduction and a stored result, unless it is in a "
        "bundle; a longer job's chunks follow one another with one transaction each."
    )


if __name__ == "__main__":
    main()
