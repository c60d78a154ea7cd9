"""The cells of one sheet of a workbook.

openpyxl's streaming worksheet shows a formula without a value and a merged cell as blanks, and a blank would take its
field's default. So the parser beneath it is used, which sees both.
"""

import datetime
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from xvafarm._reading.grid import Cell, Percentage, Row, Unreadable
from xvafarm._reading.limits import MAX_CELLS, MAX_COLUMNS
from xvafarm._reading.sources import refusal
from xvafarm._reading.text import tidy

_EXCEL_ROWS = 2**20
_UNCALCULATED = Unreadable(
    "the formula has no saved value; open the workbook in a spreadsheet program, recalculate it and save it"
)


class _Parser(WorkSheetParser):
    is_calculated = True

    def parse_cell(self, element: Any) -> Any:
        cell: dict[str, Any] = dict(super().parse_cell(element))
        if element.find(FORMULA_TAG) is not None:
            lacks_value = cell["value"] is None and element.get("t") != "str"
            # A program that cannot calculate saves 0 or nothing, and asks the next one to do it.
            is_placeholder = not self.is_calculated and cell["value"] in (None, 0, datetime.time.min)
            if lacks_value or is_placeholder:
                cell["value"] = _UNCALCULATED
        return cell


class Sheet:
    def __init__(self, worksheet: Any, is_calculated: bool) -> None:
        self.title: str = worksheet.title
        self.is_visible: bool = worksheet.sheet_state == "visible"
        self._worksheet, self._is_calculated = worksheet, is_calculated
        self._merged: list[Any] = []
        self._format = cache(lambda style: ReadOnlyCell(worksheet, 1, 1, None, style_id=style).number_format)

    def rows(self, name: str) -> Iterator[Row]:
        """Those that are not blank. `name` is for errors."""
        count = 0
        for line, parsed in self._parsed():
            width = max((cell["column"] for cell in parsed if cell["value"] is not None), default=0)
            count += max(len(parsed), min(width, MAX_COLUMNS))
            if count > MAX_CELLS or line > _EXCEL_ROWS:
                raise refusal(name, f"has more than the limit of {_EXCEL_ROWS:,} rows or {MAX_CELLS:,} cells")
            filled = {cell["column"]: value for cell in parsed if (value := self._cell(cell)) != ""}
            if max(filled, default=0) > MAX_COLUMNS:
                raise refusal(f"{name} row {line}", f"has more than the limit of {MAX_COLUMNS} columns")
            if filled:
                yield line, [filled.get(column, "") for column in range(1, max(filled) + 1)]

    def whole(self, name: str) -> list[Row]:
        """With each merged cell repeated down its rows."""
        rows = dict(self.rows(name))
        last, filled = max(rows, default=0), 0
        for span in self._merged:
            left, top = span.min_col, span.min_row
            for line in range(top + 1, min(span.max_row, last) + 1) if len(rows.get(top, ())) >= left else ():
                if (filled := filled + 1) > MAX_CELLS:
                    raise ValueError("its merged cells overlap")
                if line in rows:
                    rows[line] += [""] * (left - len(rows[line]))
                    rows[line][left - 1] = rows[top][left - 1]
        return sorted(rows.items())

    def _parsed(self) -> Iterator[tuple[int, list[dict[str, Any]]]]:
        book = self._worksheet.parent
        with self._worksheet._get_source() as source:
            parser = _Parser(
                source,
                self._worksheet._shared_strings,
                data_only=True,
                epoch=book.epoch,
                date_formats=book._date_formats,
                timedelta_formats=book._timedelta_formats,
            )
            parser.is_calculated = self._is_calculated
            yield from parser.parse()
            self._merged = list(parser.merged_cells.mergeCell) if parser.merged_cells else []

    def _cell(self, cell: dict[str, Any]) -> Cell:
        value = cell["value"]
        if value is None:
            return ""
        if isinstance(value, str):
            return Unreadable(f"the cell shows the error {value}") if cell["data_type"] == "e" else tidy(value).strip()
        if isinstance(value, datetime.datetime):
            return value.date()
        if isinstance(value, datetime.date | Unreadable):
            return value
        if isinstance(value, bool) or not isinstance(value, int | float):
            return str(value)
        shown_as = self._format(cell["style_id"] or 0)
        if "%" in shown_as and "%" in re.sub(r'"[^"]*"|\\.', "", shown_as):
            return Percentage(value)
        return str(value).zfill(len(shown_as)) if isinstance(value, int) and set(shown_as) == {"0"} else value
