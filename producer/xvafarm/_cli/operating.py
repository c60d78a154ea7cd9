"""The commands that look after a farm."""

import sys
from typing import Annotated

import typer

from xvafarm._cli.options import BrokerOption, DatabaseOption, RunArgument
from xvafarm._output.text import count, say
from xvafarm_store.errors import UsageError


def worker(
    concurrency: Annotated[
        int | None, typer.Option(min=1, max=1024, metavar="N", help="Processes. Default: one for each core.")
    ] = None,
    database: DatabaseOption = None,
    broker: BrokerOption = None,
) -> None:
    """Serve a standing farm, until SIGTERM or Ctrl-C."""
    refuse_on_windows("worker")
    from xvafarm._running import Venue
    from xvafarm_store.addresses import database_url
    from xvafarm_workers.standing import serve

    venue = Venue(database_url(database), broker)
    serve(venue.database, venue.require_broker(), concurrency)


def cancel(run: RunArgument, database: DatabaseOption = None) -> None:
    """Stop a run. What it has finished stays, for `resume`."""
    from xvafarm_store import lifecycle
    from xvafarm_store.addresses import database_url
    from xvafarm_store.database import Database
    from xvafarm_store.status import find_run

    with Database.open(database_url(database)) as ledger:
        number = ledger.read(find_run, run).run_id
        if ledger.write(lifecycle.cancel, number):
            say(f"run {number} is cancelled")
        else:
            say(f"run {number} had already ended: {ledger.read(find_run, number).status}")


def prune(
    older_than: Annotated[
        str | None, typer.Option(metavar="AGE", help="Remove runs submitted longer ago than this: 12h, 90d or 8w.")
    ] = None,
    keep: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Spare each book's newest N runs, and its newest N done ones."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say which runs would go.")] = False,
    database: DatabaseOption = None,
) -> None:
    """Remove old runs and all their results."""
    from xvafarm_store import lifecycle, side_runs
    from xvafarm_store.addresses import database_url
    from xvafarm_store.database import Database

    if older_than is None and keep is None:
        raise UsageError("say which runs to remove, with --older-than, --keep or both")
    days = None if older_than is None else _days(older_than)
    with Database.open(database_url(database)) as ledger:
        old = ledger.read(lifecycle.old_runs, days=days, keep=keep)
        gone = [run for run in old if dry_run or ledger.write(lifecycle.remove, run)]
        if not dry_run:
            ledger.write(side_runs.discard_abandoned)
    listed = f": {', '.join(map(str, gone))}" if gone else ""
    print(f"{'would remove' if dry_run else 'removed'} {count(len(gone), 'run')}{listed}")


def upgrade(database: DatabaseOption = None) -> None:
    """Create the ledger, or bring it up to this version."""
    from xvafarm_store import schema
    from xvafarm_store.addresses import database_url
    from xvafarm_store.database import Database

    with Database(database_url(database)) as ledger:
        if ledger.revision() != schema.HEAD:
            ledger.write(schema.upgrader())
        say(f"the database {ledger} is up to date (schema {schema.HEAD})")


def refuse_on_windows(command: str) -> None:
    if sys.platform == "win32":
        raise UsageError(
            f"`xvafarm {command}` cannot run on Windows; start it on Linux or macOS, in WSL or in a container. "
            "`submit`, `wait` and `run` work here"
        )


def _days(age: str) -> float:
    number, unit = age[:-1], {"h": 1 / 24, "d": 1.0, "w": 7.0}.get(age[-1:])
    if unit is None or not number.isdecimal():
        raise UsageError(f"--older-than takes hours, days or weeks, such as 12h, 90d or 8w, not {age!r}")
    return float(number) * unit
