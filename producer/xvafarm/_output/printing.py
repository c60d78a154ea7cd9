"""A run's results as a table, JSON or CSV. The last two stream, so a large run is never all in memory."""

import shutil
import sys
from collections.abc import Iterator
from typing import Any

from sqlalchemy import URL, Connection

from xvafarm._output.formats import encode, json_rows, write_csv
from xvafarm._output.messages import say_messages
from xvafarm._output.table import render
from xvafarm._output.text import say
from xvafarm_store.database import Database
from xvafarm_store.results import SECTIONS, columns_of, stream
from xvafarm_store.status import RunRecord, find_run, progress

_PAGE_WIDTH = 160


def print_run(url: URL, which: int | str, form: str, everything: bool = False) -> int:
    """Returns the exit status: 0 only if every result is there."""
    with Database.open(url) as database, database.connect() as connection:
        run = find_run(connection, which)
        if form == "json":
            sys.stdout.writelines(_json(connection, run))
        elif form == "csv":
            write_csv(columns_of("results"), stream(connection, run.run_id, "results"))
        else:
            page_width = shutil.get_terminal_size((_PAGE_WIDTH, 24)).columns
            print("\n\n".join(render(connection, run, page_width, everything)))
        sys.stdout.flush()
        say_messages(stream(connection, run.run_id, "messages"), everything)
        if run.status != "done":
            say(_shortfall(connection, run))
    return int(run.status != "done")


def run_fields(run: RunRecord) -> dict[str, Any]:
    """The same whenever the run is repeated, but for the id."""
    names = {"id": run.run_id, "book": run.book, "as_of": run.as_of.isoformat()}
    return names | {"status": run.status, "currency": run.currency, "seed": int(run.seed)}


def _json(connection: Connection, run: RunRecord) -> Iterator[str]:
    yield f'{{"run": {encode(run_fields(run))}'
    for section in SECTIONS:
        yield from json_rows(section, columns_of(section), stream(connection, run.run_id, section))
    yield "}\n"


def _shortfall(connection: Connection, run: RunRecord) -> str:
    done = progress(connection, run.run_id)
    if done.jobs_done == done.jobs and run.status == "failed":
        return f"run {run.run_id} is incomplete: see the errors above"
    advice = f"; `xvafarm resume {run.run_id}` takes up the rest" if not run.is_active else ""
    return f"run {run.run_id} is incomplete ({run.status}): {done.jobs_done:,} of {done.jobs:,} jobs are done{advice}"
