"""Cells of a table's known columns that can be read, but may not mean what they are read as."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from xvafarm._reading.grid import Percentage, Row, cell_text
from xvafarm._reading.rows import Body
from xvafarm._reading.scale import doubt_unit
from xvafarm._reading.table import Table
from xvafarm._reading.values import ColumnValues, Value
from xvafarm._reading.words import words_of


def _is_sized_by_quantity(entry: Mapping[str, Any]) -> bool:
    return entry.get("type") in ("option", "forward")


def _has_csa(entry: Mapping[str, Any]) -> bool:
    return "csa" in entry


_ALWAYS_POSTS = "it is taken as 0, and {0} post from the first unit; if {0} never post, write unlimited"
_BLANKS: dict[str, tuple[Callable[[Mapping[str, Any]], bool], str]] = {
    "quantity": (lambda entry: _is_sized_by_quantity(entry) and "quantity" not in entry, "it is taken as 1"),
    "side": (lambda entry: entry.get("type") not in ("swap", "payment"), "the quantity's sign tells"),
    "recovery": (lambda entry: "recovery" not in entry, "it is taken as 0.4"),
    "lgd": (lambda entry: "recovery" not in entry, "it is taken as 0.6"),
    "csa.their_threshold": (_has_csa, _ALWAYS_POSTS.format("they")),
    "csa.our_threshold": (_has_csa, _ALWAYS_POSTS.format("we")),
}
"""By field: the entries in which a blank matters, and what it is taken to mean."""


def doubt_blanks(table: Table, body: Body) -> None:
    for name, (matters, meaning) in _BLANKS.items():
        columns = [column for column in (table.columns.get(name), *table.honoured) if column and column.field == name]
        if not columns:
            continue
        lines = [
            line
            for (line, cells), entry in zip(body.rows, table.data.values(), strict=True)
            if cells[columns[0].index] == ""
            and all(cells[column.index] == "" for column in columns)
            and matters(entry)
            and line not in body.ragged
        ]
        if lines:
            table.say("warning", f"{columns[0].header} is blank on {table.on(lines)}, so {meaning}")


def doubt_column(table: Table, values: ColumnValues, read: Sequence[Value]) -> None:
    column = values.column
    if doubt := doubt_unit(column, values.cells, read):
        table.say("warning", doubt)
    if column.field == "recovery" and {"lgd", "loss"}.intersection(words_of(column.header)):
        mend = f"if it is the loss given default, set tables.{table.part}.columns to {{{column.header}: lgd}}"
        table.say("warning", f"{column.header} is read as the share that is recovered; {mend}")
    # Excel, opening dates in the other order, turns those that fit into wrong dates and leaves the rest as text.
    texts = [readings for readings in values.ballots["date_order"].readings.values() if len(readings) == 1]
    dates = [cell for cell in values.cells if isinstance(cell, datetime.date)] if texts else []
    if any(date.day != date.month for date in dates) and all(date.day <= 12 for date in dates):
        table.say("warning", f"{column.header} mixes dates and text, so Excel may have swapped days and months")


def mark_notation(table: Table, rows: list[Row], is_overlay: bool) -> None:
    """Notes the strikes in percent, and a scenario's numbers that have a sign, for `notation` to judge."""
    for column in table.columns.values():
        is_strike, may_shift = column.field == "strike", is_overlay and column.kind in ("number", "amount")
        for name, (_, cells) in zip(table.data, rows, strict=True) if is_strike or may_shift else ():
            cell = cells[column.index]
            if isinstance(cell, Percentage):
                text = f"{100 * cell:.10g}%"
            elif (text := cell_text(cell)) and column.unit in ("%", "bp") and text[-1].isdigit():
                text += column.unit
            if (is_strike and text.endswith("%")) or (may_shift and text.startswith(("+", "-"))):
                table.marked[name, *column.path] = text
