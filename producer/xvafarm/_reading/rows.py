"""Which rows of a table are entries."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from xvafarm._reading.columns import Column
from xvafarm._reading.grid import Cell, Grid, Row
from xvafarm_models.book.suggestions import quoted

_FOOTER = re.compile(r"#|```|(?:grand |sub)?totals?\b|sum\b|end of\b|(?:generated|exported|printed)\b", re.IGNORECASE)
_SUMMARY = re.compile(
    r"(?:(?:grand|sub)[ -]?)?(?:totals?|sum|average|avg|mean|median|count)(?: ?[:(].*| of .*| all.*| counterparties)?"
    r"|\w+ (?:sub-?)?total:?",
    re.IGNORECASE,
)


@dataclass
class Body:
    rows: list[Row] = field(default_factory=list)
    """Padded to the width of the table."""
    ragged: dict[int, str] = field(default_factory=dict)
    """By line, the fault of each row whose cells have slipped out of their columns."""
    footers: list[int] = field(default_factory=list)


def body_of(grid: Grid, part: str, columns: Mapping[str, Column], width: int) -> Body:
    """`columns` are by field."""
    (_, header), *rows = grid.rows
    named = max(index + 1 for index, cell in enumerate(header) if cell != "") if grid.delimiter else width
    usual = Counter(len(cells) for _, cells in rows).most_common(1)[0][0] if rows else 0
    body = Body()
    for line, cells in rows:
        if cells == header:
            continue
        if _is_footer(part, columns, cells):
            body.footers.append(line)
            continue
        spare = len(cells) > max(len(header), usual) and _splits_a_number(cells)
        if grid.delimiter and (any(cells[named:]) or spare):
            body.ragged[line] = (
                f"the row has {len(cells)} cells and the header {named}; "
                f"put quotes round a cell that holds {quoted(grid.delimiter)}"
            )
        body.rows.append((line, cells if len(cells) >= width else [*cells, *[""] * (width - len(cells))]))
    return body


def may_be_summary(name: str) -> bool:
    """Only the rest of the book can tell the row Total from the company."""
    return _SUMMARY.fullmatch(name) is not None


def _splits_a_number(cells: list[Cell]) -> bool:
    return any(str(left)[-1:].isdigit() and str(right)[:1].isdigit() for left, right in pairwise(cells))


def _is_footer(part: str, columns: Mapping[str, Column], cells: list[Cell]) -> bool:
    first = str(next(cell for cell in cells if cell != ""))
    if not _FOOTER.match(first):
        return False
    if part == "counterparties":
        lacks_id = not any(cells[columns["id"].index :][:1])
        return lacks_id or (first.startswith(("#", "```")) and not any(cells[1:]))
    homes = [columns[key].index for key in ("type", "netting_set", "counterparty") if key in columns]
    return bool(homes) and all(index >= len(cells) or cells[index] in ("", first) for index in homes)
