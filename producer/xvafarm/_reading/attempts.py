"""Read and check a book, and if its tables' optional columns are what fails, do it again without them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from xvafarm._reading.columns import Column
from xvafarm._reading.document import Reader, Withdrawn
from xvafarm._reading.named_tables import value_at
from xvafarm._reading.table import Table
from xvafarm_models.book.scenarios import BASE
from xvafarm_models.errors import BookError, Path, Problem

T = TypeVar("T")
Trace = Callable[[Problem], Problem]


@dataclass
class Attempt(Generic[T]):
    reader: Reader
    outcome: T | None = None
    refusals: list[Problem] = field(default_factory=list)
    faults: list[Problem] = field(default_factory=list)
    """Every problem that the check found, also those that only withhold a netting set."""


def best_attempt(read: Callable[[Withdrawn], Reader], check: Callable[[Reader, Trace], T]) -> tuple[Reader, T]:
    """Raises `BookError` with the problems of the best attempt, if that fails too."""
    attempt = _attempt(read({}), check)
    while blamed := list(_blamed(attempt)):
        attempt = _attempt(read(_with(attempt.reader.withdrawn, blamed)), check)
    for suspects in _suspects(attempt):
        other = _attempt(read(_with(attempt.reader.withdrawn, suspects)), check)
        if {fault.path for fault in other.faults} < {fault.path for fault in attempt.faults}:
            attempt = other
            break
    if attempt.outcome is None or attempt.reader.problems:
        raise BookError(dict.fromkeys([*attempt.reader.problems, *attempt.refusals]))
    return attempt.reader, attempt.outcome


def _attempt(reader: Reader, check: Callable[[Reader, Trace], T]) -> Attempt[T]:
    attempt = Attempt[T](reader)

    def trace(problem: Problem) -> Problem:
        attempt.faults.append(problem)
        return reader.sources.trace(problem)

    try:
        attempt.outcome = check(reader, trace)
    except BookError as error:
        attempt.refusals = [problem for problem in error.problems if _full_path(problem) not in reader.unread]
    return attempt


def _full_path(problem: Problem) -> Path:
    return problem.path if problem.scenario == BASE else ("scenarios", problem.scenario, *problem.path)


def _in_tables(attempt: Attempt[T]) -> Iterator[tuple[Table, Path, Problem]]:
    """The faults in the entries of tables that have optional columns, each with its path from the entry."""
    for at, table in attempt.reader.tables:
        for fault in attempt.faults if table.optional else ():
            path = _full_path(fault)
            if path[: len(at)] == at and path[len(at) :] and path[len(at)] in table.lines:
                yield table, path[len(at) :], fault


def _blamed(attempt: Attempt[T]) -> Iterator[tuple[Table, Column, str]]:
    """The optional columns that are at fault themselves."""
    for table, path, fault in _in_tables(attempt):
        # A sound index may lack its fixings.
        if (column := table.column_at(path)) and column in table.optional and "market.fixings" not in fault.text:
            yield table, column, f"{fault.text} ({table.grid.line_name(table.lines[str(path[0])])})"


def _suspects(attempt: Attempt[T]) -> Iterator[list[tuple[Table, Column, str]]]:
    """Ever more of the optional columns, which may ask for what the book lacks, as an index does for its fixings."""
    reader = attempt.reader
    # A book that has indices or fixings was written for these columns.
    if reader.problems or any(value_at(reader.document, ("market", key)) for key in ("indices", "fixings")):
        return
    causes = {id(table): fault for table, path, fault in _in_tables(attempt) if table.further_of(str(path[0]))}
    in_market = next((fault for fault in attempt.faults if fault.path[:1] == ("market",)), None)
    suspects = [
        (table, column, fault.text)
        for _, table in reader.tables
        for column in table.optional
        if column.field != "reference_value" and (fault := causes.get(id(table), in_market))
    ]
    for suspect in suspects if len(suspects) > 1 else ():
        yield [suspect]
    if suspects:
        yield suspects


def _with(withdrawn: Withdrawn, more: list[tuple[Table, Column, str]]) -> Withdrawn:
    joined = {name: dict(causes) for name, causes in withdrawn.items()}
    for table, column, cause in more:
        joined.setdefault(table.grid.name, {}).setdefault(column.index, cause)
    return joined
