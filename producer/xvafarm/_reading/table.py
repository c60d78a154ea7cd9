"""A table of trades, counterparties or netting sets, as a part of the book."""

import datetime
import pathlib
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from xvafarm._reading.columns import Column, Headers, squeezed
from xvafarm._reading.delimited import read_delimited
from xvafarm._reading.entries import entry_of, finish_netting_set, finish_trade, unreadable
from xvafarm._reading.grid import Cell, Grid, Row, cell_text
from xvafarm._reading.limits import MAX_COLUMNS, MAX_TABLE_BYTES
from xvafarm._reading.settings import TableSettings
from xvafarm._reading.sources import refusal
from xvafarm._reading.text import decode, read_bytes
from xvafarm._reading.values import ColumnValues, settle, survey
from xvafarm_models.book.faults import UNREADABLE
from xvafarm_models.book.suggestions import listed, quoted
from xvafarm_models.errors import BookError, Path, Problem
from xvafarm_models.messages import Message, Severity

_FOOTER = re.compile(r"#|```|(?:grand |sub)?totals?\b|sum\b|end of\b|(?:generated|exported|printed)\b", re.IGNORECASE)

_SIZES = {"size", "amount", "volume", "lots", "shares", "number"}
_TERMS = re.compile("multiplier|contractsize|lotsize|barrier|knock|amorti[sz]")
_BLANK_MEANS = {"quantity": "it is taken as 1", "side": "the quantity's sign tells", "recovery": "it is taken as 0.4"}


@dataclass
class Table:
    part: str
    grid: Grid
    data: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, Column] = field(default_factory=dict)
    """By field."""
    lines: dict[str, int] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)

    def locate(self, path: Path, prefix: Path) -> str:
        if not path or path[0] not in self.lines:
            return self.grid.name
        where, name = self.grid.at(self.lines[str(path[0])]), ".".join(key for key in path[1:] if isinstance(key, str))
        if (column := self.columns.get(name)) is None:
            return f"{where}, {name}" if name else where
        if column.weak and column.kind not in ("text", "names"):
            return f"{where}, {column.header} (read as {name}; tables.{self.part}.columns can change that)"
        return f"{where}, {column.header}"

    def say(self, severity: Severity, text: str) -> None:
        self.messages.append(Message(severity, None, f"{self.grid.name}: {text}"))


def read_table(
    path: pathlib.Path, part: str, settings: TableSettings, *, known: Collection[str], this_year: int, is_overlay: bool
) -> Table:
    """Raises `BookError` if the file cannot be read at all. A bad cell stays in the data, marked as unreadable.

    `known` and `this_year` help to tell code pages and date orders. In a scenario's overlay, a blank changes nothing.
    """
    headers = Headers(part, settings.columns)
    table = _open(path, part, settings, known, headers)
    columns, unknown = _read_header(table, headers)
    rows, ragged = _body(table, columns)
    surveyed = [
        survey(
            table.grid,
            column,
            ["" if line in ragged and column.kind != "text" else cells[column.index] for line, cells in rows],
            part,
            this_year,
        )
        for column in columns
        if column.kind != "ignore"
    ]
    for values, text, question in settle(surveyed, settings):
        line = next(row[0] for row, cell in zip(rows, values.cells, strict=True) if text in str(cell))
        table.problems.append(Problem((), question, location=f"{table.grid.at(line)}, {values.column.header}"))
    if table.problems:
        raise BookError(table.problems)
    _fill(table, rows, ragged, surveyed, is_overlay)
    if names := [column.header for column in unknown if any(cells[column.index] != "" for _, cells in rows)]:
        fate = "kept as tags" if part == "trades" else "ignored"
        table.say("notice", f"columns that are not fields are {fate}: {listed(names, limit=20)}")
        if part == "trades":
            _doubt_tags(table, names)
    for values in surveyed:
        _doubt_swapped_dates(table, values)
    return table


def _open(path: pathlib.Path, part: str, settings: TableSettings, known: Collection[str], headers: Headers) -> Table:
    data, name = read_bytes(path, MAX_TABLE_BYTES), str(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise refusal(name, "is an old .xls workbook, or has a password; save it as a plain .xlsx or as CSV")
    if data.startswith(b"PK\x03\x04"):
        from xvafarm._reading.workbook import read_workbook  # openpyxl is slow to import.

        table = Table(part, read_workbook(data, name, part, settings.sheet, headers.score))
        if rivals := table.grid.other_sheets:
            table.say(
                "warning", f"no other sheet is read, but {listed(rivals)} may hold {part} too; set tables.{part}.sheet"
            )
        return table
    decoded = decode(data, name, settings.encoding, known)
    table = Table(part, read_delimited(decoded.text, name, headers.score))
    if decoded.doubt:
        table.say("warning", f"{decoded.doubt}; set tables.{part}.encoding in the book to confirm or change that")
    return table


def _read_header(table: Table, headers: Headers) -> tuple[list[Column], list[Column]]:
    grid = table.grid
    if not grid.rows:
        raise refusal(grid.name, "is empty")
    line, cells = grid.rows[0]
    width = max(len(row) for _, row in grid.rows) if grid.delimiter is None else len(cells)
    if len(cells) > MAX_COLUMNS:
        raise refusal(grid.at(line), f"has more than the limit of {MAX_COLUMNS} columns")
    columns, unknown, faults = headers.read([*cells, *[""] * (width - len(cells))])
    table.problems += [Problem((), text, location=f"{grid.at(line)}, {header}") for header, text in faults]
    table.columns = {column.field: column for column in reversed(columns)}
    if "id" not in table.columns:
        found = listed([quoted(cell_text(cell)) for cell in cells])
        mend = f"name one id, or set tables.{table.part}.columns to {{HEADER: id}}"
        text = f"the header has no id column, only {found}; {mend}"
        raise BookError([*table.problems, Problem((), text, location=grid.at(line))])
    return columns, unknown


def _body(table: Table, columns: list[Column]) -> tuple[list[Row], dict[int, str]]:
    """The rows of entries, padded, and by line the fault of each whose cells have slipped out of their columns."""
    (_, header), *rows = table.grid.rows
    width = 1 + max(column.index for column in columns)
    named = max(index + 1 for index, cell in enumerate(header) if cell != "") if table.grid.delimiter else width
    usual = Counter(len(cells) for _, cells in rows).most_common(1)[0][0] if rows else 0
    body, ragged = [], {}
    for line, cells in rows:
        if cells == header:
            continue
        if _is_footer(table, cells):
            table.say("notice", f"{table.grid.line_name(line)} is taken as a total or a comment, and left out")
            continue
        spare = len(cells) > max(len(header), usual) and _splits_a_number(cells)
        if table.grid.delimiter and (any(cells[named:]) or spare):
            ragged[line] = (
                f"the row has {len(cells)} cells and the header {named}; "
                f"put quotes round a cell that holds {quoted(table.grid.delimiter)}"
            )
        cells += [""] * (width - len(cells))
        body.append((line, cells))
    return body, ragged


def _splits_a_number(cells: list[Cell]) -> bool:
    return any(str(left)[-1:].isdigit() and str(right)[:1].isdigit() for left, right in pairwise(cells))


def _is_footer(table: Table, cells: list[Cell]) -> bool:
    first = str(next(cell for cell in cells if cell != ""))
    if not _FOOTER.match(first):
        return False
    if table.part == "counterparties":
        return first.startswith(("#", "```")) and not any(cells[1:])
    homes = [table.columns[key].index for key in ("type", "netting_set", "counterparty") if key in table.columns]
    return bool(homes) and all(index >= len(cells) or cells[index] in ("", first) for index in homes)


def _fill(
    table: Table, rows: list[Row], ragged: dict[int, str], surveyed: list[ColumnValues], is_overlay: bool
) -> None:
    # A single value comes before those by tenor, and the flag `csa` is read apart from the terms under it.
    surveyed = sorted(surveyed, key=lambda values: len(values.column.path))
    flags = next((values.values() for values in surveyed if values.column.field == "csa"), [""] * len(rows))
    surveyed = [values for values in surveyed if values.column.field != "csa"]
    columns = [values.column for values in surveyed]
    blanks: dict[str, list[str]] = {key: [] for key in _BLANK_MEANS if key in table.columns and not is_overlay}
    for (line, cells), flag, *values in zip(rows, flags, *(values.values() for values in surveyed), strict=True):
        entry = entry_of(table.part, zip(columns, values, strict=True))
        for key, lines in blanks.items():
            if key not in entry and entry.get("type") != "swap" and line not in ragged:
                lines.append(str(line))
        if line in ragged:
            entry[UNREADABLE] = ragged[line]
        elif table.part == "trades":
            if is_overlay and entry.get("side") in ("buy", "sell") and "quantity" not in entry:
                entry["side"] = unreadable("needs the quantity beside it in a scenario's table")
            finish_trade(entry, cells, table.columns)
        else:
            finish_netting_set(entry, flag, is_overlay)
        _add(table, line, entry)
    for key, lines in blanks.items():
        if lines:
            where = table.grid.line_name(listed(lines))
            table.say(
                "warning",
                f"{table.columns[key].header} is blank on {where}, so {_BLANK_MEANS[key]}",
            )


def _add(table: Table, line: int, entry: dict[str, Any]) -> None:
    name, here = entry.pop("id", None), table.grid.line_name(line)
    if not isinstance(name, str):
        entry["id"], name = name or unreadable("is blank, and every row needs an id"), f"({here})"
    elif name in table.data:
        # Nobody can tell which of the two is right, so neither is priced.
        first = table.grid.line_name(table.lines[name])
        table.data[name].setdefault("id", unreadable(f"the id {quoted(name)} is repeated on {here}"))
        entry["id"], name = (
            unreadable(f"the id {quoted(name)} is a duplicate of the one on {first}"),
            f"{name} ({here})",
        )
    while name in table.data:
        name += "'"
    table.data[name], table.lines[name] = entry, line


def _doubt_tags(table: Table, headers: list[str]) -> None:
    """Those that sound like a term of the trade, which would then be priced without it."""
    lacks_quantity = "quantity" not in table.columns and any(one.get("type") != "swap" for one in table.data.values())
    for header in headers:
        if lacks_quantity and squeezed(header) in _SIZES:
            mend = f"if it is the quantity, set tables.trades.columns to {{{header}: quantity}}"
            table.say("warning", f"{header} is only a tag, so every quantity is 1; {mend}")
        elif _TERMS.search(squeezed(header)):
            mend = f"name it tags.{header} to confirm that"
            table.say("warning", f"{header} is only a tag, and the trades are priced without it; {mend}")


def _doubt_swapped_dates(table: Table, values: ColumnValues) -> None:
    """Excel, opening dates in the other order, turns those that fit into wrong dates and leaves the rest as text."""
    texts = [readings for readings in values.ballots["date_order"].readings.values() if len(readings) == 1]
    dates = [cell for cell in values.cells if isinstance(cell, datetime.date)] if texts else []
    if any(date.day != date.month for date in dates) and all(date.day <= 12 for date in dates):
        table.say("warning", f"{values.column.header} mixes dates and text, so Excel may have swapped days and months")
