"""Open an XLSX workbook, and choose the sheet that holds a table."""

import io
import re
import warnings
import zipfile
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.xml.functions import fromstring

from xvafarm._reading.grid import SURE_SCORE, Grid, HeaderScore, find_header
from xvafarm._reading.limits import MAX_UNPACKED_BYTES
from xvafarm._reading.sheet import Sheet
from xvafarm._reading.sources import refusal
from xvafarm_models.book.suggestions import listed, quoted, suggest
from xvafarm_models.errors import BookError

_TABLE_TITLES = ("trades", "counterparties", "nettingsets")


def read_workbook(
    data: bytes, name: str, part: str, sheet_name: str | None, score: HeaderScore
) -> tuple[Grid, list[str]]:
    """The cells, and the warnings of how their sheet was chosen."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and extensions, which are not read.
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise refusal(name, f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MB; use CSV")
            reader: Any = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            reader.read()
            is_calculated = _is_calculated(archive.read(reader.parser.workbook_part_name))
            sheets = [Sheet(worksheet, is_calculated) for worksheet in reader.wb.worksheets]
            if part == "market":
                sheet, doubts = _of_market(sheets, name, sheet_name, score), list[str]()
            elif sheet_name is not None:
                sheet, doubts = _titled(sheets, name, sheet_name), []
            else:
                sheet, doubts = _choose(sheets, name, part, score)
            name = f"{name} sheet {sheet.title}" if len(sheets) > 1 else name
            rows = sheet.whole(name)
    except (BookError, MemoryError):
        raise
    except Exception as error:  # A damaged file fails in zipfile, the XML parser or openpyxl, each in many ways.
        raise refusal(name, f"is not an XLSX workbook, or is damaged ({error}); save it again as .xlsx") from None
    start = find_header(rows, score)[1]
    return Grid(name, rows[start:], day_zero=reader.wb.epoch.date(), above=rows[:start]), doubts


def _is_calculated(xml: bytes) -> bool:
    """openpyxl's own account will not do: it reports a recalculation that the file does not ask for."""
    settings = fromstring(xml).find("{*}calcPr")
    return settings is None or not (
        settings.get("fullCalcOnLoad") in ("1", "true")
        or settings.get("calcOnSave") in ("0", "false")
        or settings.get("calcCompleted") in ("0", "false")
    )


def _titled(sheets: list[Sheet], name: str, title: str) -> Sheet:
    fitting = [sheet for sheet in sheets if _plain(sheet.title) == _plain(title)]
    if not fitting:
        raise refusal(name, f"has no sheet {quoted(title)}{suggest(title, [sheet.title for sheet in sheets])}")
    return max(fitting, key=lambda sheet: (sheet.title == title, sheet.is_visible))


def _of_market(sheets: list[Sheet], name: str, entry: str | None, score: HeaderScore) -> Sheet:
    """One workbook may hold many curves, each on a sheet named after its `entry` of the book."""
    shown = [sheet for sheet in sheets if sheet.is_visible] or sheets
    fitting = [sheet for sheet in shown if _plain(sheet.title) == _plain(entry or "")]
    fitting = fitting or [sheet for sheet in shown if find_header(sheet.rows(name), score)[0] >= SURE_SCORE]
    if len(fitting) > 1:
        titles = listed(sheet.title for sheet in fitting)
        raise refusal(name, f"the sheets {titles} could each be meant; name the right one {entry}")
    return (fitting or shown)[0]


def _choose(sheets: list[Sheet], name: str, part: str, score: HeaderScore) -> tuple[Sheet, list[str]]:
    shown = [sheet for sheet in sheets if sheet.is_visible] or sheets
    named = [sheet for sheet in (*shown, *sheets) if _plain(sheet.title) == _plain(part)][:1]
    if len(shown) == 1 and named in ([], shown):
        return shown[0], []
    scores = {sheet: find_header(sheet.rows(name), score)[0] for sheet in (*shown, *named)}
    # A sheet of netting sets shares two headers with one of trades, so only a clear lead decides.
    least = min(max(scores.values()) // 2 + 1, SURE_SCORE)
    fitting = [sheet for sheet in shown if scores[sheet] >= least]
    rivals = [sheet for sheet in fitting if _plain(sheet.title) not in _TABLE_TITLES]
    mend = f"set tables.{part}.sheet"
    if named and named[0] in shown:
        titles = [sheet.title for sheet in rivals]
        return named[0], [f"no other sheet is read, but {listed(titles)} may hold {part} too; {mend}"] if titles else []
    if named and not rivals:
        return named[0], [f"this sheet is hidden, and no visible one holds {part}; {mend} to confirm it"]
    fitting = rivals if named else fitting or shown
    if len(fitting) > 1:
        titles = [sheet.title for sheet in fitting]
        raise refusal(name, f"the sheets {listed(titles)} could each hold the {part}; name one in tables.{part}.sheet")
    return fitting[0], [f"the hidden sheet {sheet.title} is not read; {mend} to say which is meant" for sheet in named]


def _plain(title: str) -> str:
    return re.sub(r"[\s_-]", "", title).casefold()
