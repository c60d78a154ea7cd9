"""What the tables of market data share: their lines, their units, and columns that are read whole or not at all."""

import datetime
import re
import statistics
from dataclasses import dataclass, field
from typing import Any

from xvafarm._reading.columns import Column
from xvafarm._reading.dates import date_readings
from xvafarm._reading.grid import Cell, Grid, Row, Unreadable, cell_text
from xvafarm._reading.numbers import number_readings
from xvafarm._reading.scale import doubt_unit
from xvafarm._reading.settings import TableSettings
from xvafarm._reading.values import Value, settle, survey
from xvafarm_models.book.suggestions import quoted
from xvafarm_models.errors import BookError, Path, Problem
from xvafarm_models.messages import Message, Severity

_MAX_PROBLEMS = 20
_PERCENT = re.compile(r"%|(?<![a-z])(?:pct|per ?cent(?:age)?)(?![a-z])")
_BASIS_POINTS = re.compile(r"(?<![a-z])(?:bps?|basis ?points?)(?![a-z])")
_COMMENT = re.compile(r"#|```|(?:source|notes?)\b|end of\b|(?:generated|exported|printed)\b", re.IGNORECASE)


@dataclass
class QuoteTable:
    grid: Grid
    data: dict[str, Any] = field(default_factory=dict)
    lines: dict[Path, int] = field(default_factory=dict)
    marked: dict[Path, str] = field(default_factory=dict)
    """The text of each value that is written with a sign."""
    problems: list[Problem] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)

    def locate(self, path: Path, prefix: Path) -> str:
        where = self.grid.at(self.lines[path]) if path in self.lines else self.grid.name
        return f"{where}, {'.'.join(map(str, (*prefix, *path)))}"

    def say(self, severity: Severity, text: str) -> None:
        self.messages.append(Message(severity, None, f"{self.grid.name}: {text}"))

    def refuse(self, line: int, text: str) -> None:
        self.problems.append(Problem((), text, location=self.grid.at(line)))

    def check(self) -> None:
        """A curve that lacks a quote is another curve, so one bad cell refuses the file."""
        if (more := len(self.problems) - _MAX_PROBLEMS) > 0:
            self.problems[_MAX_PROBLEMS:] = [Problem((), f"has {more:,} more problems", location=self.grid.name)]
        if self.problems:
            raise BookError(self.problems)

    def read(
        self, rows: list[Row], columns: list[Column], settings: TableSettings, this_year: int
    ) -> list[list[Value]]:
        """The values of each of `columns`."""
        surveyed = [
            survey(self.grid, column, [cell_at(cells, column.index) for _, cells in rows], "market", this_year)
            for column in columns
        ]
        for values, text, question in settle(surveyed, settings):
            self.refuse(next(row[0] for row, cell in zip(rows, values.cells, strict=True) if cell == text), question)
        self.check()
        read = [values.values() for values in surveyed]
        for (line, _), *found in zip(rows, *read, strict=True):
            for value in found:
                if isinstance(value, Unreadable):
                    self.refuse(line, value.cause)
        self.check()
        for values, column_values in zip(surveyed, read, strict=True):
            if doubt := doubt_unit(values.column, values.cells, column_values):
                self.say("warning", doubt)
        return read

    def check_scale(self, rows: list[Row], column: Column, values: list[Value], limit: float) -> None:
        """One error for a column that is in percent or basis points throughout, in place of one for each row."""
        sizes = {row[0]: abs(value) for row, value in zip(rows, values, strict=True) if isinstance(value, float)}
        if not column.unit and sizes and (usual := statistics.median_high(sizes.values())) > limit:
            unit, name = ("bp", "basis points") if usual >= 20 and limit <= 1 else ("%", "percent")
            self.refuse(
                next(line for line, size in sizes.items() if size == usual),
                f"{usual:g} means {usual * 100:g}%; if the column is in {name}, "
                f"end its header in ({unit}), or write {usual:g}{unit}",
            )
            self.check()


def cell_at(cells: list[Cell], index: int) -> Cell:
    return cells[index] if index < len(cells) else ""


def header_text(header: list[Cell], index: int) -> str:
    return " ".join(cell_text(cell_at(header, index)).split())


def unit_in(header: str) -> str:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower()
    return "bp" if _BASIS_POINTS.search(text) else "%" if _PERCENT.search(text) else ""


def is_number(cell: Cell) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and bool(number_readings(cell)))


def is_date(cell: Cell) -> bool:
    return isinstance(cell, datetime.date) or (isinstance(cell, str) and bool(date_readings(cell)))


def entry_rows(table: QuoteTable, rows: list[Row], header: list[Cell]) -> list[Row]:
    """Without repeated headers and comments."""
    entries = []
    for line, cells in rows:
        first = next(cell for cell in cells if cell != "")
        if isinstance(first, str) and _COMMENT.match(first):
            table.say("notice", f"{table.grid.line_name(line)} is taken as a comment, and left out")
        elif cells != header:
            entries.append((line, cells))
    return entries


def clash(table: QuoteTable, path: Path, line: int, what: str, values: tuple[Value, Value]) -> None:
    before, now = map(quoted, values)
    table.refuse(line, f"{what} is {now} here, and {before} on {table.grid.line_name(table.lines[path])}; keep one")
