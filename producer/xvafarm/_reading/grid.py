"""A table's cells, before any of them has a meaning."""

import datetime
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

HEADER_SEARCH_ROWS = 100
SURE_SCORE = 4
"""No title names this many fields."""


class Percentage(float):
    """A workbook's number that is shown with a percent sign, and so is scaled already."""


@dataclass(frozen=True)
class Unreadable:
    cause: str


Cell = str | int | float | datetime.date | Unreadable
"""Text is stripped, and a blank is the empty text."""
Row = tuple[int, list[Cell]]
"""With its line in the file."""
HeaderScore = Callable[[list[Cell]], int]


@dataclass(frozen=True)
class Grid:
    name: str
    rows: list[Row]
    """From the header down, without the blank ones."""
    delimiter: str | None = None
    """None in a workbook."""
    day_zero: datetime.date = datetime.date(1899, 12, 30)
    """Of date serials."""
    above: Sequence[Row] = ()
    """The rows before the header, such as titles."""

    def at(self, line: int) -> str:
        return f"{self.name} {self.line_name(line)}"

    def line_name(self, line: int | str) -> str:
        return f"{'line' if self.delimiter else 'row'} {line}"


def find_header(rows: Iterable[Row], score: HeaderScore) -> tuple[int, int]:
    """The best score among the first rows, and the position of the header.

    That is the first row which is surely one. Skipping to a better one would drop the entries between them.
    """
    scores = [score(cells) for _, (_, cells) in zip(range(HEADER_SEARCH_ROWS), rows, strict=False)] or [0]
    return max(scores), next(row for row, points in enumerate(scores) if points >= min(max(scores), SURE_SCORE))


def cell_text(cell: Cell) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(float(cell))
    return "" if isinstance(cell, Unreadable) else str(cell)
