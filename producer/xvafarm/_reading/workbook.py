"""One sheet of an XLSX workbook."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import openpyxl
from openpyxl.utils.cell import column_index_from_string, range_boundaries

from xvafarm._reading.columns import FIELDS
from xvafarm._reading.grid import SURE_SCORE, Cell, Grid, HeaderScore, Percentage, Row, Unreadable, find_header
from xvafarm._reading.limits import MAX_CELLS, MAX_COLUMNS, MAX_UNPACKED_BYTES
from xvafarm._reading.sources import refusal
from xvafarm._reading.text import tidy
from xvafarm_models.book.suggestions import listed, quoted, suggest
from xvafarm_models.errors import BookError

_EXCEL_ROWS = 2**20
# openpyxl's streaming reader shows both of these as blanks, and a blank would take its field's default.
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')


def read_workbook(data: bytes, name: str, table: str, sheet_name: str | None, score: HeaderScore) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and extensions, which are not read.
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise refusal(name, f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MB; use CSV")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheet, rivals = _choose(book.worksheets, name, table, sheet_name, score)
            name = f"{name} sheet {sheet.title}" if len(book.worksheets) > 1 else name
            rows = dict(_rows(sheet, name))
            _mend(rows, archive.read(sheet._worksheet_path))
    except (BookError, MemoryError):
        raise
    except Exception as error:  # A damaged file fails in zipfile, the XML parser or openpyxl, each in many ways.
        raise refusal(name, f"is not an XLSX workbook, or is damaged ({error}); save it again as .xlsx") from None
    ordered = sorted(rows.items())
    return Grid(name, ordered[find_header(ordered, score)[1] :], day_zero=book.epoch.date(), other_sheets=tuple(rivals))


def _choose(sheets: list[Any], name: str, table: str, wanted: str | None, score: HeaderScore) -> tuple[Any, list[str]]:
    """The sheet, and the titles of any that rival it."""
    by_title = {_plain(sheet.title): sheet for sheet in sheets}
    if wanted is not None:
        if _plain(wanted) not in by_title:
            raise refusal(name, f"has no sheet {quoted(wanted)}{suggest(wanted, [sheet.title for sheet in sheets])}")
        return by_title[_plain(wanted)], []
    named = by_title.get(_plain(table))
    shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(shown) == 1:
        return named or shown[0], []
    scores = [find_header(_rows(sheet, name), score)[0] for sheet in shown]
    # A sheet of netting sets shares two headers with one of trades, so only a clear lead decides.
    least = min(max(scores) // 2 + 1, SURE_SCORE)
    fitting = [sheet for sheet, points in zip(shown, scores, strict=True) if points >= least] or shown
    if named:
        return named, [sheet.title for sheet in fitting if _plain(sheet.title) not in map(_plain, FIELDS)]
    if len(fitting) > 1:
        titles = listed(sheet.title for sheet in fitting)
        raise refusal(name, f"the sheets {titles} could each hold the {table}; name one in tables.{table}.sheet")
    return fitting[0], []


def _plain(title: str) -> str:
    return re.sub(r"[\s_-]", "", title).casefold()


def _rows(sheet: Any, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # Many programs state them wrongly.
    count = 0
    for line, raw in enumerate(sheet.iter_rows(), start=1):
        count += len(raw)
        if count > MAX_CELLS or line > _EXCEL_ROWS:
            raise refusal(name, f"has more than the limit of {_EXCEL_ROWS:,} rows or {MAX_CELLS:,} cells")
        cells = [_cell(cell) for cell in raw]
        while cells and cells[-1] == "":
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise refusal(f"{name} row {line}", f"has more than the limit of {MAX_COLUMNS} columns")
        if cells:
            yield line, cells


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        if cell.data_type == "e":
            return Unreadable(f"the cell shows the error {value}")
        return tidy(value).strip()
    if isinstance(value, datetime.date):
        return value.date() if isinstance(value, datetime.datetime) else value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    shown_as = cell.number_format
    if "%" in shown_as and "%" in re.sub(r'"[^"]*"|\\.', "", shown_as):
        return Percentage(value)
    return str(value).zfill(len(shown_as)) if isinstance(value, int) and set(shown_as) == {"0"} else value


def _mend(rows: dict[int, list[Cell]], xml: bytes) -> None:
    def put(line: int, column: int, cell: Cell) -> None:
        if column <= MAX_COLUMNS:
            cells = rows.setdefault(line, [])
            cells += [""] * (column - len(cells))
            cells[column - 1] = cell

    for letters, number in _UNCALCULATED.findall(xml) if b"<f" in xml else ():
        cause = "the formula has no saved value; open the workbook in a spreadsheet program and save it"
        put(int(number), column_index_from_string(letters.decode()), Unreadable(cause))
    last, filled = max(rows, default=0), 0
    for span in _MERGED.findall(xml):
        left, top, _, bottom = (bound or 0 for bound in range_boundaries(span.decode()))
        for line in range(top + 1, min(bottom, last) + 1) if len(rows.get(top, ())) >= left else ():
            if (filled := filled + 1) > MAX_CELLS:
                raise ValueError("its merged cells overlap")
            if line in rows:
                put(line, left, rows[top][left - 1])
