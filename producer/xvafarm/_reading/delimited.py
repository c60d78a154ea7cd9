"""CSV and its relatives."""

import contextlib
import csv
import io
from collections.abc import Iterator

from xvafarm._reading.grid import Cell, Grid, HeaderScore, Row, find_header
from xvafarm._reading.limits import MAX_CELLS
from xvafarm._reading.sources import refusal
from xvafarm_models.book.limits import MAX_TRADES
from xvafarm_models.errors import BookError

_DELIMITERS = ",;\t|"


def read_delimited(text: str, name: str, score: HeaderScore) -> Grid:
    """The delimiter is the one that gives the best header."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_TRADES + 1:
        raise refusal(name, f"has more than the limit of {MAX_TRADES:,} rows; split the book")
    headers = {one: find_header(_opening_rows(text, name, one), score) for one in _DELIMITERS}
    delimiter = max(headers, key=lambda candidate: headers[candidate][0])
    if text.count(delimiter) > MAX_CELLS:
        raise refusal(name, f"has more than the limit of {MAX_CELLS:,} cells; remove the columns that are not needed")
    rows, start = list(_rows(text, name, delimiter)), headers[delimiter][1]
    grid = Grid(name, rows[start:], delimiter, above=rows[:start])
    if '"' in text:
        _check_quotes(grid, delimiter)
    return grid


def _opening_rows(text: str, name: str, delimiter: str) -> Iterator[Row]:
    with contextlib.suppress(BookError):
        yield from _rows(text[: 2**18], name, delimiter)


def _rows(text: str, name: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line, wrapped = 1, '="' in text
    seen: dict[Cell, Cell] = {}  # Most cells repeat, and equal ones then share their memory.
    try:
        for raw in reader:
            cells: list[Cell] = [_unwrapped(cell.strip()) for cell in raw] if wrapped else [*map(str.strip, raw)]
            if any(cells):
                yield line, [*map(seen.setdefault, cells, cells)]
            line = reader.line_num + 1
    except csv.Error:
        limit = csv.field_size_limit()
        raise refusal(f"{name} line {line}", f"a cell runs past {limit:,} characters; is a quote left open?") from None


def _unwrapped(cell: str) -> str:
    """Exports write ="007" to stop Excel from dropping the zeros."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _check_quotes(grid: Grid, delimiter: str) -> None:
    """A quote left open swallows the rows below it, whose trades would vanish without a word."""
    least = max(1, len(grid.rows[0][1]) // 2) if grid.rows else 1
    for line, cells in grid.rows:
        run_on = [part for cell in cells if isinstance(cell, str) and "\n" in cell for part in cell.split("\n")[1:]]
        if any(part.count(delimiter) >= least for part in run_on):
            raise refusal(grid.at(line), "a quote opens here and swallows the next row; close or remove it")
