"""Rows as CSV or JSON, streamed."""

import csv
import io
import json
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

encode = json.JSONEncoder(default=str, allow_nan=False).encode


def spreadsheet_safe(cell: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def write_csv(names: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    writer = csv.writer(sys.stdout)
    writer.writerow(names)
    writer.writerows(map(spreadsheet_safe, row) for row in rows)


def json_rows(key: str, names: Sequence[str], rows: Iterable[Iterable[Any]]) -> Iterator[str]:
    """A further member of an open object, with a row on each line."""
    yield f',\n "{key}": ['
    for position, row in enumerate(rows):
        yield f"{',' if position else ''}\n  {encode(dict(zip(names, row, strict=True)))}"
    yield "]"
