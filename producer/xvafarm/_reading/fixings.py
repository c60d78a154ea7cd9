"""A history of fixings: a table of index, date and rate, or of a date and a column for each index."""

import datetime
import re

from xvafarm._reading.columns import Column
from xvafarm._reading.grid import SURE_SCORE, Cell, Grid, Row, cell_text
from xvafarm._reading.quote_table import (
    QuoteTable,
    cell_at,
    clash,
    entry_rows,
    header_text,
    is_date,
    is_number,
    unit_in,
)
from xvafarm._reading.settings import TableSettings
from xvafarm._reading.sources import refusal
from xvafarm._reading.values import Value
from xvafarm._reading.words import words_of
from xvafarm_models.book.suggestions import listed, quoted

_WORDS = {
    "date": ({"fixing date"}, {"date", "day", "asof", "of"}),
    "index": ({"index", "index name"}, {"index", "benchmark", "name", "ticker", "series", "type", "id", "reference"}),
    "rate": ({"rate", "fixing", "fixing rate"}, {"rate", "fixing", "value", "quote", "level", "close", "last"}),
}
"""By role, the headers that surely name it, and the words that may."""
_UNIT_WORDS = re.compile(r"[ _]*(?:[(\[].*|%|\b(?:in )?(?:pct|percent|bps?))$", re.IGNORECASE)
_NO_FIXING = {"", ".", "-", "--", "n/a", "na", "nd", "nan", "null", "none"}
"""How publishers mark a closed day."""
_SERIALS = (20_000, 110_000)


def read_fixings(grid: Grid, index: str | None, settings: TableSettings, this_year: int) -> QuoteTable:
    """By index and then date; or by date alone, if the book names the file under an `index`."""
    table = QuoteTable(grid)
    header, rows = _split(table)
    if not rows:
        return table
    names, date, rates = _columns(table, header, rows, index)
    rows = [(line, ["" if str(cell).lower() in _NO_FIXING else cell for cell in cells]) for line, cells in rows]
    dates, *read = table.read(rows, [date, *rates], settings, this_year)
    for column, values in zip(rates, read, strict=True):
        table.check_scale(rows, column, values, limit=1.0)
        for (line, cells), day, rate in zip(rows, dates, values, strict=True):
            name = _UNIT_WORDS.sub("", column.header) if names is None else cell_text(cell_at(cells, names))
            _add(table, line, () if index else (name,), day, rate)
    table.check()
    return table


def _add(table: QuoteTable, line: int, index: tuple[str, ...], day: Value, rate: Value) -> None:
    if rate == "":
        return
    if index == ("",) or day == "":
        table.refuse(line, f"the {'date' if day == '' else 'index'} is blank")
    elif not (isinstance(day, str) and day.count("-") == 2):
        table.refuse(line, f"{quoted(day)} is not a date such as 2026-01-14")
    else:
        history = table.data.setdefault(index[0], {}) if index else table.data
        if history.setdefault(day, rate) != rate:
            clash(table, (*index, day), line, f"the fixing of {' on '.join((*index, day))}", (history[day], rate))
        table.lines.setdefault(index, line)
        table.lines.setdefault((*index, day), line)


def _is_day(cell: Cell) -> bool:
    text = cell_text(cell)
    is_serial = re.fullmatch(r"\d{5}(\.0*)?", text) and _SERIALS[0] <= float(text) <= _SERIALS[1]
    return isinstance(cell, datetime.date) or is_date(text) or bool(is_serial)


def fixings_score(cells: list[Cell]) -> int:
    """Finds the first fixing, since a header is optional."""
    days = [_is_day(cell) for cell in cells[:50]]
    has_rate = any(is_number(cell) and not day for cell, day in zip(cells, days, strict=False))
    return SURE_SCORE if any(days) and has_rate else 0


def _split(table: QuoteTable) -> tuple[list[Cell], list[Row]]:
    rows = [*table.grid.above, *table.grid.rows]
    start = len(table.grid.above)
    if rows and not fixings_score(rows[start][1]):
        start = min(start + 1, len(rows))
    # A faulty first fixing must not pass for a header.
    while start and _has_figures(rows[start - 1][1]) and (start > 1 or len(rows[0][1]) == len(rows[-1][1])):
        start -= 1
    header = rows[start - 1][1] if start else []
    return header, entry_rows(table, rows[start:], header)


def _has_figures(cells: list[Cell]) -> bool:
    return any(_is_day(cell) or is_number(cell) for cell in cells[:50])


def _columns(
    table: QuoteTable, header: list[Cell], rows: list[Row], index: str | None
) -> tuple[int | None, Column, list[Column]]:
    """The position of the indices' names, if a column holds them; the dates; and the rates."""
    kinds: dict[str, list[int]] = {"date": [], "rate": [], "index": []}
    for position in range(max(len(cells) for _, cells in rows)):
        filled = (cell for _, cells in rows if str(cell := cell_at(cells, position)).lower() not in _NO_FIXING)
        sample = [cell for cell, _ in zip(filled, range(20), strict=False)]
        if sample and header and not header_text(header, position) and position >= len(header):
            line = next(line for line, cells in rows if cell_at(cells, position) != "")
            raise refusal(table.grid.at(line), "the row has more cells than the header; put quotes round a comma")
        if sample:
            votes = ["date" if _is_day(cell) else "rate" if is_number(cell) else "index" for cell in sample]
            kinds[max(kinds, key=votes.count)].append(position)
    names, date, rate = (_named(header, kinds[role], role) for role in ("index", "date", "rate"))
    is_wide = index is None and not kinds["index"] and bool(header) and _named_by_index(header, kinds["rate"])
    if date is None or (rate is None and not is_wide) or (names is None and index is None and not is_wide):
        found = f", and it has {listed([quoted(cell_text(cell)) for cell in header])}" if header else ""
        needed = "a date and a rate" if index else "index, date and rate"
        raise refusal(table.grid.name, f"a table of fixings takes the columns {needed}, each filled in{found}")
    if index and names is not None and len({cell_at(cells, names) for _, cells in rows}) > 1:
        raise refusal(table.grid.name, f"holds several indices; name it under market.fixings itself, not {index}")
    headers = {position: header_text(header, position) for position in (kinds["rate"] if is_wide else [rate or 0])}
    rates = [Column(position, text, ("fixing",), "number", unit_in(text)) for position, text in headers.items()]
    return names, Column(date, header_text(header, date), ("date",), "time"), rates


def _named(header: list[Cell], positions: list[int], role: str) -> int | None:
    """The one column that its cells, or else its header, give this role."""
    sure, likely = _WORDS[role]
    words = {position: words_of(_UNIT_WORDS.sub("", header_text(header, position))) for position in positions}
    for fitting in (
        positions,
        [position for position in positions if " ".join(words[position]) in sure],
        [position for position in positions if words[position] == [role]],
        [position for position in positions if likely.intersection(words[position])],
    ):
        if len(fitting) == 1:
            return fitting[0]
    return None


def _named_by_index(header: list[Cell], positions: list[int]) -> bool:
    texts = [header_text(header, position) for position in positions]
    return bool(texts) and all(text and _WORDS["rate"][1].isdisjoint(words_of(text)) for text in texts)
