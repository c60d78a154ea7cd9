"""From a book's files to the plan of a run."""

import datetime
import os
import pathlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from xvafarm._reading.document import Reader
from xvafarm_models.book.scenarios import BASE
from xvafarm_models.errors import BookError, Path, Problem
from xvafarm_models.jobs.planning import collector_paused, plan_run
from xvafarm_models.jobs.records import RunPlan

FilePath = str | os.PathLike[str]


@collector_paused()
def prepare(
    book: FilePath | Mapping[str, Any],
    *,
    trades: FilePath | None = None,
    market: FilePath | None = None,
    as_of: datetime.date | str | None = None,
    seed: int | None = None,
    keep_going: bool = False,
) -> RunPlan:
    """Read, validate and plan a book. Raises `BookError` with every problem, each traced to its file and line."""
    reader = Reader()
    reader.open(book if isinstance(book, Mapping) else pathlib.Path(book))
    reader.override("as_of", as_of)
    reader.override("seed", seed)
    reader.read_files({part: pathlib.Path(path) for part, path in {"trades": trades, "market": market}.items() if path})
    try:
        plan = plan_run(reader.document, keep_going=keep_going and not reader.problems, trace=reader.sources.trace)
    except BookError as error:
        found = [problem for problem in error.problems if _full_path(problem) not in reader.unread]
        raise BookError([*reader.problems, *found]) from None
    if reader.problems:
        raise BookError(reader.problems)
    return replace(plan, messages=[*dict.fromkeys(reader.messages), *plan.messages])


def _full_path(problem: Problem) -> Path:
    return problem.path if problem.scenario == BASE else ("scenarios", problem.scenario, *problem.path)
