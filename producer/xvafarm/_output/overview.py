"""How runs stand: the answers of `runs` and `status`."""

import datetime
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from xvafarm._diagnosis import why_stuck
from xvafarm._output.causes import Remark
from xvafarm._output.messages import brief
from xvafarm._output.printing import run_fields
from xvafarm._output.text import column, count, duration, printable, side_by_side
from xvafarm_store import status
from xvafarm_store.database import Database
from xvafarm_store.results import stream
from xvafarm_store.status import LiveWorker, RunRecord, Setback

_JOBS_NAMED = 5


def print_runs(runs: Sequence[RunRecord], *, as_json: bool) -> None:
    if as_json:
        print(json.dumps([_fields(run) for run in runs], indent=1))
    elif runs:
        columns = [
            column("run", (str(run.run_id) for run in runs), right=True),
            column("book", (run.book for run in runs)),
            column("as of", (str(run.as_of) for run in runs)),
            column("status", (run.status for run in runs)),
            column("submitted (UTC)", (_clock(run.submitted_at) for run in runs)),
            column("took", map(_took, runs), right=True),
            column("key", (run.key or "" for run in runs)),
        ]
        print(side_by_side(columns))


def print_status(database: Database, which: str, broker_url: str | None, *, as_json: bool) -> None:
    with database.connect(database.idle_seconds) as connection:
        run = status.find_run(connection, which)
        progress, everyone = status.progress(connection, run.run_id), status.live_workers(connection)
        retried = [setback for setback in status.setbacks(connection, run.run_id) if setback.retries]
        errors = [row for row in stream(connection, run.run_id, "messages") if row.severity == "error"]
        last, now = status.last_chunk(connection, run.run_id)
    workers = [worker for worker in everyone if worker.queue == run.queue and worker.slots and run.is_active]
    quiet = None if last is None else max(0.0, (now - last).total_seconds())
    warning = why_stuck(database, run, broker_url) if run.is_active else None
    if as_json:
        report = {
            "run": _fields(run),
            "progress": asdict(progress),
            "workers": [{key: getattr(each, key) for key in ("name", "slots", "busy", "trouble")} for each in workers],
            "retries": [asdict(setback) for setback in retried],
            "failures": [{"subject": error.subject, "text": error.text} for error in errors],
            "warning": warning,
            "last_chunk_at": last and last.isoformat(),
            "seconds_since_last_chunk": quiet,
        }
        print(json.dumps(report, indent=1))
        return
    lines = [
        f"Run {run.run_id}: {run.book} as of {run.as_of}, {run.status}",
        f"submitted  {_clock(run.submitted_at)} UTC" + (f", took {_took(run)}" if run.finished_at else ""),
        f"progress   {progress.fraction:.0%}: {progress.jobs_done:,} of {count(progress.jobs, 'job')} and "
        f"{progress.chunks_done:,} of {count(progress.chunks, 'chunk')} done",
        f"CPU time   {duration(progress.cpu_seconds)}",
    ]
    if run.is_active:
        lines.append(f"last chunk {'none has finished' if quiet is None else f'{duration(quiet)} ago'}")
        lines += [f"warning    {warning}"] if warning else []
        lines.append(f"workers    {len(workers)}")
        lines += [f"  {worker.name}: {_state(worker)}" for worker in workers]
    lines.append(f"retries    {progress.retries:,}")
    lines += [f"  {line}" for line in _retries(retried)]
    lines.append(f"failures   {len(errors):,}")
    lines += [f"  {line}" for line in brief([*map(Remark.of_message, errors)], "error")]
    print(*map(printable, lines), sep="\n")


def _retries(retried: Sequence[Setback]) -> Iterator[str]:
    """One death can set back a whole bundle, and one sick host a whole run."""
    by_cause: dict[str, list[Setback]] = {}
    for each in retried:
        by_cause.setdefault(each.cause, []).append(each)
    for cause, jobs in by_cause.items():
        if len(jobs) > _JOBS_NAMED:
            retries = sum(job.retries for job in jobs)
            yield f"{count(len(jobs), 'job')}, such as {jobs[0].subject}: {retries:,}, last: {cause}"
        else:
            yield from (f"{job.subject}: {job.analytic} ({job.scenario}): {job.retries}, last: {cause}" for job in jobs)


def _state(worker: LiveWorker) -> str:
    return (
        f"cannot work: {worker.trouble}" if worker.trouble else f"{worker.busy} of {count(worker.slots, 'slot')} busy"
    )


def _fields(run: RunRecord) -> dict[str, Any]:
    times = {"submitted_at": run.submitted_at, "started_at": run.started_at, "finished_at": run.finished_at}
    return (
        run_fields(run)
        | {"key": run.key, "priority": run.priority}
        | {name: time and time.isoformat() for name, time in times.items()}
    )


def _clock(time: datetime.datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M:%S}"


def _took(run: RunRecord) -> str:
    return duration((run.finished_at - run.submitted_at).total_seconds()) if run.finished_at else ""
