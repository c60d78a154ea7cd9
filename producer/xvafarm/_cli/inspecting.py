"""The commands that only read."""

from typing import Annotated

import typer

from xvafarm._cli.options import (
    AllOption,
    BriefFormat,
    BriefFormatOption,
    BrokerOption,
    DatabaseOption,
    Format,
    FormatOption,
    RunArgument,
)
from xvafarm._output.text import say


def runs(
    database: DatabaseOption = None,
    limit: Annotated[int, typer.Option(min=1, max=10**9, metavar="N", help="How many to list.")] = 50,
    form: BriefFormatOption = BriefFormat.table,
) -> None:
    """List the runs, newest first."""
    from xvafarm._output.overview import print_runs
    from xvafarm_store.addresses import database_url
    from xvafarm_store.database import Database
    from xvafarm_store.status import list_runs

    with Database(database_url(database)) as ledger:
        found = []
        if ledger.revision() is not None:
            with Database.open(ledger.url) as current:
                found = current.read(list_runs, limit)
        if not found:
            say(f"there are no runs in {ledger}")
    print_runs(found, as_json=form == "json")


def status(
    run: RunArgument,
    database: DatabaseOption = None,
    form: BriefFormatOption = BriefFormat.table,
    broker: BrokerOption = None,
) -> None:
    """Show a run's progress, workers, retries and failures, and what holds it up."""
    from xvafarm._output.overview import print_status
    from xvafarm._running import Venue
    from xvafarm_store.addresses import database_url
    from xvafarm_store.database import Database

    with Database.open(database_url(database)) as ledger:
        print_status(ledger, run, Venue(ledger.url, broker).standing_broker, as_json=form == "json")


def results(
    run: RunArgument, database: DatabaseOption = None, form: FormatOption = Format.table, everything: AllOption = False
) -> None:
    """Print a run's results."""
    from xvafarm._output.printing import print_run
    from xvafarm_store.addresses import database_url

    raise typer.Exit(print_run(database_url(database), run, form, everything))
