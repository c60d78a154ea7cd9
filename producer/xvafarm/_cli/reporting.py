"""The commands that make something of a stored run."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from xvafarm._cli.options import AllOption, BriefFormat, BriefFormatOption, DatabaseOption, RunArgument
from xvafarm._output.text import say

if TYPE_CHECKING:
    from xvafarm_store.status import RunRecord


def report(
    run: RunArgument,
    output: Annotated[str | None, typer.Option(metavar="FILE", help="Default: report-RUN.html.")] = None,
    against: Annotated[
        str | None,
        typer.Option(metavar="RUN", help="Compare with this run. Default: the last done run of an earlier date."),
    ] = None,
    database: DatabaseOption = None,
) -> None:
    """Write a run's report as one HTML file that works offline."""
    from xvafarm._reports.report import write_report
    from xvafarm_store.addresses import database_url
    from xvafarm_store.database import Database
    from xvafarm_store.status import find_earlier_run, find_run

    with Database.open(database_url(database)) as ledger, ledger.connect() as connection:
        record = find_run(connection, run)
        target = Path(output or f"report-{record.run_id}.html")
        earlier = None if against is None else find_earlier_run(connection, against, record)
        write_report(connection, record, target, earlier)
    _say_if_incomplete(record)
    print(target)


def export(
    run: RunArgument,
    output: Annotated[str, typer.Option(metavar="FILE", help="Its name ends in .csv, .xlsx or .parquet.")],
    table: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="results, profiles, sensitivities, bucket_sensitivities, scenario_changes, counterparty_xva, trades, "
            "market, reference_values, explanations or messages. Default: all of them in a workbook, else results.",
        ),
    ] = None,
    database: DatabaseOption = None,
) -> None:
    """Write a run's numbers as CSV, XLSX or Parquet."""
    from xvafarm._reports.export import export
    from xvafarm_store.addresses import database_url
    from xvafarm_store.database import Database
    from xvafarm_store.status import find_run

    with Database.open(database_url(database)) as ledger, ledger.connect() as connection:
        record = find_run(connection, run)
        export(connection, record, Path(output), table)
    print(output)
    raise typer.Exit(_say_if_incomplete(record))


def diff(
    before: Annotated[str, typer.Argument(metavar="A", help="The earlier run's id, or `previous`: the one before B.")],
    after: Annotated[str, typer.Argument(metavar="B", help="The later run's id, or `latest`.")],
    metric: Annotated[str | None, typer.Option(metavar="NAME", help="Compare only this metric, such as cva.")] = None,
    limit: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many moves to list. Default: 20, and all in JSON.")
    ] = None,
    everything: AllOption = False,
    database: DatabaseOption = None,
    form: BriefFormatOption = BriefFormat.table,
) -> None:
    """List what moved between two runs, XVA first, and the trades that came and went."""
    from xvafarm._reports.comparison import compare
    from xvafarm._reports.diff import DEFAULT_LIMIT, diff_json, diff_text
    from xvafarm_store.addresses import database_url
    from xvafarm_store.database import Database
    from xvafarm_store.status import find_earlier_run, find_run

    with Database.open(database_url(database)) as ledger, ledger.connect() as connection:
        later = find_run(connection, after)
        comparison = compare(connection, find_earlier_run(connection, before, later), later, metric)
    limit = sys.maxsize if everything else limit
    print(diff_json(comparison, limit) if form == "json" else diff_text(comparison, limit or DEFAULT_LIMIT))
    raise typer.Exit(_say_if_incomplete(comparison.before, comparison.after))


def _say_if_incomplete(*runs: "RunRecord") -> int:
    """Returns the exit status."""
    incomplete = {run.run_id: run.status for run in runs if run.status != "done"}
    for run_id, status in incomplete.items():
        say(f"warning: run {run_id} is incomplete ({status}), so results are missing; see `xvafarm status {run_id}`")
    return int(bool(incomplete))
