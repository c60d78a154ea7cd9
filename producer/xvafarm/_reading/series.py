"""A table of two columns, as a mapping by tenor or date. Its header, if it has one, may have any names."""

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
from xvafarm._reading.values import tenor_of
from xvafarm._reading.words import words_of
from xvafarm_models.book.suggestions import quoted

_LIMITS = {"volatility": 4.0, "implied_volatility": 4.0, "hazard_rate": 4.0, "discount_factors": 4.0}
_PRICES = ("fx_forwards",)
_TIME_WORDS = {"tenor", "term", "date", "maturity", "expiry", "pillar", "time", "years", "months", "days", "t", "key"}
_REMARKS = {"comment", "comments", "note", "notes", "remark", "remarks", "source", "ticker"}
_OTHER_QUANTITIES = {
    "zero_rates": {"par": "par_rates", "swap": "par_rates", "df": "discount_factors", "factor": "discount_factors"},
    "par_rates": {"zero": "zero_rates", "df": "discount_factors", "factor": "discount_factors"},
    "discount_factors": {"zero": "zero_rates", "par": "par_rates"},
    "hazard_rate": {"cds": "cds_spreads", "spread": "cds_spreads"},
    "cds_spreads": {"hazard": "hazard_rate"},
}
"""By field, the words of a header that name another."""
_NEVER = {
    "fx_forwards": {"points": "forward points", "pips": "forward points", "pts": "forward points"},
    "hazard_rate": {"pd": "probabilities", "probability": "probabilities", "survival": "probabilities"},
    "zero_rates": {"forward": "forward rates", "fwd": "forward rates"},
}
_SHIFTS = dict.fromkeys(("shift", "bump", "shock"), "shifts")


def read_series(grid: Grid, field: tuple[str, ...], settings: TableSettings, this_year: int) -> QuoteTable:
    """`field` is the value's path inside its entry, such as ("zero_rates",). Raises `BookError` on any bad cell."""
    table = QuoteTable(grid)
    header, rows = _split(table)
    key, value = _columns(table, header, rows, field)
    times, values = table.read(rows, [key, value], settings, this_year)
    if field[0] not in _PRICES:
        table.check_scale(rows, value, values, _LIMITS.get(field[0], 1.0))
    for (line, cells), time, number in zip(rows, times, values, strict=True):
        name = cell_text(time) if isinstance(time, float) else str(time)
        if time == "" or number == "":
            table.refuse(line, f"the {'tenor or date' if time == '' else 'value'} is blank; fill it, or remove the row")
        elif table.data.setdefault(name, number) != number:
            clash(table, (name,), line, name, (table.data[name], number))
        table.lines.setdefault((name,), line)
        if (text := str(cell_at(cells, value.index))).startswith(("+", "-")):
            table.marked[name,] = text
    table.check()
    _doubt_header(table, value.header, field[0])
    return table


def _is_time(cell: Cell) -> bool:
    return is_date(cell) or (isinstance(cell, str) and tenor_of(cell) is not None)


def series_score(cells: list[Cell]) -> int:
    """Finds the first row of quotes, since a header cannot be known by its names."""
    filled = [cell for cell in cells[:10] if cell != ""]
    numbers, times = sum(map(is_number, filled)), sum(_is_time(cell) or is_number(cell) for cell in filled)
    if not numbers or times < 2:
        return 0
    return SURE_SCORE + (len(filled) == 2)


def _split(table: QuoteTable) -> tuple[list[Cell], list[Row]]:
    """The header, which may be empty, and the rows of quotes. A faulty first quote must not pass for a header."""
    above, rows = list(table.grid.above), list(table.grid.rows)
    if rows and not any(series_score(cells) for _, cells in rows[:100]) and not _is_quote(rows[0][1]):
        above.append(rows.pop(0))
    while above and _is_quote(above[-1][1]):
        rows.insert(0, above.pop())
    header = above[-1][1] if above else []
    if not (rows := entry_rows(table, rows, header)):
        raise refusal(table.grid.name, "holds no quotes; it takes two columns, a tenor or date and a number")
    return header, rows


def _is_quote(cells: list[Cell]) -> bool:
    first, *others = (cell for cell in cells if cell != "")
    if _is_time(first) or is_number(first):
        return True
    return len(others) == 1 and is_number(others[0]) and _TIME_WORDS.isdisjoint(words_of(cell_text(first)))


def _columns(table: QuoteTable, header: list[Cell], rows: list[Row], field: tuple[str, ...]) -> tuple[Column, Column]:
    used = sorted({index for _, cells in rows for index, cell in enumerate(cells) if cell != ""})
    used = [index for index in used if len(used) == 2 or not _is_remark(header, rows, index)]
    if len(used) != 2:
        line, cells = max(rows, key=lambda row: sum(cell != "" for cell in row[1]))
        count = len(used)
        split = table.grid.delimiter == "," and count == 3 and re.fullmatch(r"\d+ ?(%|bps?)?", str(cells[-1]))
        raise refusal(
            table.grid.at(line),
            f"{field[0]} takes two columns, a tenor or date and a number, and here there "
            f"{'is 1' if count == 1 else f'are {count}'}{'; put quotes round a decimal comma' if split else ''}",
        )
    first, second = used
    times = [sum(_is_time(cell_at(cells, index)) for _, cells in rows) for index in used]
    named = [bool(_TIME_WORDS.intersection(words_of(header_text(header, index)))) for index in used]
    if (times[1], named[1]) > (times[0], named[0]):
        first, second = second, first
    key, value = header_text(header, first), header_text(header, second)
    span = next((unit for unit in ("days", "months") if unit in words_of(key)), "")
    return Column(first, key, ("time",), "time", span), Column(second, value, field, "number", unit_in(value))


def _is_remark(header: list[Cell], rows: list[Row], index: int) -> bool:
    """A column of other words might tell several curves apart, so it must be a label or never change."""
    cells = {cell_at(cells, index) for _, cells in rows} - {""}
    has_figures = any(_is_time(cell) or is_number(cell) for cell in cells)
    return not has_figures and (len(cells) == 1 or not _REMARKS.isdisjoint(words_of(header_text(header, index))))


def _doubt_header(table: QuoteTable, header: str, field: str) -> None:
    words = words_of(header)
    if field.partition("_")[0] in words and field != "fx_forwards" and _SHIFTS.keys().isdisjoint(words):
        return None
    read_as = f"the column {quoted(header)} is read as {field}"
    for word in words:
        if other := _OTHER_QUANTITIES.get(field, {}).get(word):
            return table.say("warning", f"{read_as}; if it holds {other}, name the file under that key")
        if other := (_NEVER.get(field, {}) | _SHIFTS).get(word):
            return table.say("warning", f"{read_as}, which are not {other}; convert them, or rename the column")
    return None
