"""From a table's file to its cells, whatever its format."""

import pathlib
from collections.abc import Collection

from xvafarm._reading.delimited import read_delimited
from xvafarm._reading.grid import Grid, HeaderScore
from xvafarm._reading.limits import MAX_TABLE_BYTES
from xvafarm._reading.settings import TableSettings
from xvafarm._reading.sources import refusal
from xvafarm._reading.text import decode, read_bytes

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")


def open_grid(
    path: pathlib.Path, part: str, settings: TableSettings, score: HeaderScore, known: Collection[str] = ()
) -> tuple[Grid, list[str]]:
    """The cells, and the warnings of how they were read. `part` is a key of `tables`; `known` tell code pages."""
    data, name = read_bytes(path, MAX_TABLE_BYTES), str(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise refusal(name, "is an old .xls workbook, or has a password; save it as a plain .xlsx or as CSV")
    if data.startswith(b"PK\x03\x04"):
        from xvafarm._reading.workbook import read_workbook  # openpyxl is slow to import.

        return read_workbook(data, name, part, settings.sheet, score)
    decoded = decode(data, name, settings.encoding, known)
    doubts = [f"{decoded.doubt}; set tables.{part}.encoding in the book to confirm or change that"]
    return read_delimited(decoded.text, name, score), doubts if decoded.doubt else []
