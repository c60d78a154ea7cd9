"""Trades that Python hands over: a DataFrame is read as a table, and a list as the entries of a book."""

import datetime
import numbers
import os
import pathlib
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any, Protocol, TypeGuard

from xvafarm._reading.grid import Cell, Grid, Unreadable
from xvafarm._reading.mapping import as_json
from xvafarm._reading.sources import refusal

_NAME = "trades"


class Frame(Protocol):
    """A pandas DataFrame."""

    @property
    def columns(self) -> Any: ...

    @property
    def index(self) -> Any: ...

    def reset_index(self) -> Any: ...


Trades = str | os.PathLike[str] | Mapping[str, Any] | Sequence[Mapping[str, Any]] | Frame
Given = pathlib.Path | Grid | dict[str, Any]
"""A part of a book as the reader takes it: a file, a table's cells, or entries by name."""


def is_rows(trades: object) -> bool:
    """A DataFrame or a list of trades, as against a mapping or the names of files."""
    return _is_frame(trades) or (isinstance(trades, list | tuple) and any(isinstance(row, Mapping) for row in trades))


def given_trades(trades: Trades) -> Given:
    if isinstance(trades, str | os.PathLike):
        return pathlib.Path(trades)
    if isinstance(trades, Mapping):
        return dict(as_json(trades, (_NAME,)))
    if _is_frame(trades):
        return _of_frame(trades)
    if isinstance(trades, list | tuple):
        return _by_id(trades)
    raise refusal(_NAME, f"takes a file, a DataFrame, a list or a mapping, not a {type(trades).__name__}")


def _is_frame(trades: object) -> TypeGuard[Frame]:
    return hasattr(trades, "columns") and hasattr(trades, "reset_index")


def _of_frame(given: Frame) -> Given:
    frame: Any = given
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    elif "id" not in frame.columns and len(frame.index) and all(isinstance(name, str) for name in frame.index):
        frame = frame.rename_axis("id").reset_index()
    header = [str(name).strip() for name in frame.columns]
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    if any(isinstance(value, Mapping | list | tuple) for row in rows for value in row):  # No table holds legs so.
        return _by_id(dict(zip(header, row, strict=True)) for row in rows)
    lines = [(number, [*map(_cell, row)]) for number, row in enumerate([header, *rows])]
    return Grid(_NAME, [(number, cells) for number, cells in lines if any(cell != "" for cell in cells)])


def _cell(value: Any) -> Cell:
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.date() if isinstance(value, datetime.datetime) else value
    if hasattr(value, "item"):  # One of NumPy's scalars.
        return _cell(value.item())
    if isinstance(value, bool | str):
        return str(as_json(str(value).strip(), (_NAME,)))
    if isinstance(value, numbers.Real | Decimal):
        number: Cell = as_json(value)
        return number
    return Unreadable(f"a table cannot hold a {type(value).__name__}")


def _by_id(rows: Iterable[Any]) -> dict[str, Any]:
    trades: dict[str, Any] = {}
    for number, row in enumerate(rows, start=1):
        where = f"{_NAME} row {number}"
        if not isinstance(row, Mapping):
            raise refusal(where, f"is a {type(row).__name__}, not a mapping of fields")
        fields = {key: value for key, value in row.items() if not _is_blank(value)}
        if "id" not in fields:
            raise refusal(where, "has no id")
        if (name := str(fields.pop("id"))) in trades:
            raise refusal(where, f"the id {name} is repeated")
        trades[name] = fields
    return dict(as_json(trades, (_NAME,)))


def _is_blank(value: object) -> bool:
    """As in the records of a DataFrame."""
    return value is None or (isinstance(value, float | datetime.date) and value != value)
