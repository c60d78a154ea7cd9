"""A run's tables as CSV, XLSX or Parquet. Rows stream, so a large run is never all in memory."""

import codecs
import csv
import json
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import fields
from itertools import chain, islice
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, column, select, table

from xvafarm._output.formats import spreadsheet_safe
from xvafarm._reports.files import replacing
from xvafarm_models.jobs.records import MarketRecord
from xvafarm_store.errors import UsageError
from xvafarm_store.explanations import Step, explained_against, load_explanation
from xvafarm_store.planned import load_market, load_references
from xvafarm_store.results import ADDITIVE_METRICS, SECTIONS, columns_of, stream
from xvafarm_store.status import RunRecord

_AMOUNTS = [f"{metric}{suffix}" for metric in ADDITIVE_METRICS for suffix in ("", "_std_error")]
_VIEWS = {
    "counterparty_xva": ["scenario", "analytic", "counterparty", "currency", "netting_sets", "complete", *_AMOUNTS],
    "trades": ["scenario", "trade_id", "type", "counterparty", "netting_set", "terms", "tags"],
}
_PLANNED = {
    "market": [field.name for field in fields(MarketRecord)],
    "reference_values": ["trade_id", "counterparty", "netting_set", "reference_value", "value", "gap", "tolerance"],
}
# A newer table goes last, so that a workbook's sheets keep their places.
TABLES = (*sorted((*SECTIONS, *_VIEWS, *_PLANNED), key=lambda name: name == "bucket_sensitivities"), "explanations")

_TYPES = {
    **dict.fromkeys(("value", "std_error", "ci_low", "ci_high", "time", "bump", "base_value", "change"), "double"),
    **dict.fromkeys(("quote", "discount_factor", "repricing_error", "reference_value", "gap", "tolerance"), "double"),
    **dict.fromkeys(_AMOUNTS, "double"),
    **dict.fromkeys(("run_id", "earlier_run_id", "paths", "netting_sets"), "int64"),
    **dict.fromkeys(("as_of", "date"), "date32"),
    **dict.fromkeys(("relative", "complete"), "bool"),
}
SHEET_ROWS = 2**20 - 1
_CELL_LENGTH = 32_767
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")

Rows = Iterator[Sequence[Any]]
Content = tuple[str, list[str], Rows]


def export(connection: Connection, run: RunRecord, target: Path, name: str | None) -> None:
    """Without `name`: every table in a workbook, and the results in the other formats."""
    writers: dict[str, Callable[[Path, Content], None]] = {".csv": _write_csv, ".parquet": _write_parquet}
    suffix = target.suffix.lower()
    if suffix not in (".xlsx", *writers):
        raise UsageError(f"cannot tell the format of {target}: end its name in .csv, .xlsx or .parquet")
    if name not in (None, *TABLES):
        raise UsageError(f"there is no table {name}; choose from {', '.join(TABLES)}")
    with replacing(target) as path:
        if suffix != ".parquet" and target.exists() and target.stat().st_size and not _is_an_export(target):
            raise UsageError(f"{target} is not an earlier export, and may be a book's table; remove or rename it")
        if suffix == ".xlsx":
            _write_workbook(path, run, [_content(connection, run, one) for one in ([name] if name else TABLES)])
        else:
            writers[suffix](path, _content(connection, run, name or "results"))


def _is_an_export(path: Path) -> bool:
    if path.suffix.lower() == ".csv":
        with path.open("rb") as file:
            return file.read(16).removeprefix(codecs.BOM_UTF8).startswith(b"run_id")
    from openpyxl import load_workbook

    try:
        with closing(load_workbook(path, read_only=True)) as book:
            return bool(book.worksheets[0]["A1"].value == "run_id")
    except Exception:  # openpyxl has no one error for a file that it cannot read.
        return False


def _content(connection: Connection, run: RunRecord, name: str) -> Content:
    if name == "explanations":
        columns, rows = ["earlier_run_id", *(field.name for field in fields(Step))], _steps(connection, run.run_id)
    else:
        read = _view if name in _VIEWS else _planned if name in _PLANNED else stream
        columns, rows = _VIEWS.get(name) or _PLANNED.get(name) or columns_of(name), read(connection, run.run_id, name)
    header = ["run_id", "book", "as_of", *columns]
    return name, header, ((run.run_id, run.book, run.as_of, *row) for row in rows)


def _view(connection: Connection, run: int, name: str) -> Rows:
    view = table(name, *map(column, ["run_id", *_VIEWS[name]]))
    shown = list(view.c)[1:]
    query = select(*shown).where(view.c.run_id == run).order_by(view.c.scenario != "base", *shown[:3])
    for row in connection.execute(query.execution_options(yield_per=2000)):
        yield [_alike(key, cell) for key, cell in zip(_VIEWS[name], row, strict=True)]


def _planned(connection: Connection, run: int, name: str) -> Rows:
    """Not from the views, which have lost the order of a curve's points."""
    if name == "market":
        records = [vars(each) for each in load_market(connection, run)]
    else:
        records = [vars(each) | {"gap": each.value - each.reference_value} for each in load_references(connection, run)]
    return ([record[key] for key in _PLANNED[name]] for record in records)


def _steps(connection: Connection, run: int) -> Rows:
    for earlier in explained_against(connection, run):
        yield from ((earlier, *vars(step).values()) for step in load_explanation(connection, run, earlier))


def _alike(key: str, cell: Any) -> Any:
    """The two databases give JSON and truth in different forms."""
    if key in ("terms", "tags"):
        return json.dumps(json.loads(cell) if isinstance(cell, str) else cell, ensure_ascii=False, sort_keys=True)
    return bool(cell) if key == "complete" else cell


def _write_csv(path: Path, content: Content) -> None:
    _, header, rows = content
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(map(spreadsheet_safe, row) for row in rows)


def _write_parquet(path: Path, content: Content) -> None:
    import pyarrow
    from pyarrow.parquet import ParquetWriter

    _, header, rows = content
    schema = pyarrow.schema([(key, pyarrow.type_for_alias(_TYPES.get(key, "string"))) for key in header])
    with path.open("wb") as file, ParquetWriter(file, schema) as writer:
        while batch := list(islice(rows, 65_536)):
            writer.write_table(pyarrow.table(list(map(list, zip(*batch, strict=True))), schema=schema))


def _write_workbook(path: Path, run: RunRecord, contents: list[Content]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def as_typed(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        text = _NOT_XML.sub(lambda match: ascii(match[0])[1:-1], value)[:_CELL_LENGTH]
        if not text.startswith(("=", "+", "-", "@", "#")):
            return text
        cell = WriteOnlyCell(sheet, text)
        # The prefix keeps it text even when somebody edits the cell.
        cell.data_type, cell.quotePrefix = "s", True
        return cell

    book = Workbook(write_only=True)
    about = (run.run_id, run.book, run.as_of, run.status, run.currency, run.seed)
    summary: Content = ("run", ["run_id", "book", "as_of", "status", "currency", "seed"], iter([about]))
    for name, header, rows in [*contents, summary]:
        for title, part in _sheets(name, rows):
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "A2"
            titles = [WriteOnlyCell(sheet, key) for key in header]
            for position, cell in enumerate(titles, start=1):
                cell.font = Font(bold=True)
                sheet.column_dimensions[get_column_letter(position)].width = 100 if cell.value == "text" else 16
            sheet.append(titles)
            for row in part:
                sheet.append([as_typed(sheet, value) for value in row])
    book.save(path)


def _sheets(name: str, rows: Rows) -> Iterator[tuple[str, Rows]]:
    """A table too long for one sheet goes on in the next."""
    yield name, islice(rows, SHEET_ROWS)
    for number, first in enumerate(rows, start=2):
        yield f"{name} {number}", chain([first], islice(rows, SHEET_ROWS - 1))
