"""From the cells of a table of trades, counterparties or netting sets to its entries."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from operator import getitem

from xvafarm._reading import table_doubts
from xvafarm._reading.columns import Column, Header, Headers, leg_of, names_of
from xvafarm._reading.entries import entry_of, finish_counterparty, finish_netting_set, unreadable
from xvafarm._reading.further import Split, TradeRows
from xvafarm._reading.grid import Cell, Grid, Unreadable, cell_text
from xvafarm._reading.limits import MAX_COLUMNS
from xvafarm._reading.lookalikes import misspelt_field
from xvafarm._reading.party_columns import doubt_party_column
from xvafarm._reading.rows import Body, body_of
from xvafarm._reading.settings import TableSettings
from xvafarm._reading.sources import refusal
from xvafarm._reading.surroundings import Surroundings
from xvafarm._reading.table import Table
from xvafarm._reading.trade_entries import finish_trade, name_currency
from xvafarm._reading.trade_tags import doubt_trade_column
from xvafarm._reading.unread import UnreadColumn, is_label
from xvafarm._reading.values import ColumnValues, Value, settle, survey
from xvafarm_models.book.faults import UNREADABLE
from xvafarm_models.book.suggestions import listed, quoted
from xvafarm_models.errors import BookError, Problem

_SWITCHES = ("csa", "csa.initial_margin")
_FOR_CAPITAL = ("risk_weight", "sector", "investment_grade")


def read_table(
    grid: Grid, part: str, settings: TableSettings, around: Surroundings, withdrawn: Mapping[int, str], is_overlay: bool
) -> Table:
    """Raises `BookError` if the file cannot be read at all. A bad cell stays in the data, marked as unreadable.

    `withdrawn` holds, by position, why a further column cannot be honoured. In a scenario's overlay, a blank changes
    nothing.
    """
    reading = _Reading(Table(part, grid), settings, around, dict(withdrawn), is_overlay)
    reading.read_header()
    reading.split_further()
    reading.fill(reading.read_values())
    reading.doubt_unread()
    return reading.table


@dataclass
class _Reading:
    table: Table
    settings: TableSettings
    around: Surroundings
    withdrawn: dict[int, str]
    is_overlay: bool
    header: Header = field(default_factory=Header)
    body: Body = field(default_factory=Body)
    splits: list[Split] = field(default_factory=list)
    is_complete: bool = True
    """Whether the table could do without its further columns."""
    problems: list[Problem] = field(default_factory=list)

    def read_header(self) -> None:
        table, grid = self.table, self.table.grid
        if not grid.rows:
            raise refusal(grid.name, "is empty")
        line, cells = grid.rows[0]
        width = max(len(row) for _, row in grid.rows) if grid.delimiter is None else len(cells)
        if len(cells) > MAX_COLUMNS:
            raise refusal(grid.at(line), f"has more than the limit of {MAX_COLUMNS} columns")
        self.header = Headers(table.part, self.settings.columns).read([*cells, *[""] * (width - len(cells))])
        for header, text in self.header.faults:
            self._refuse(line, header, text)
        table.columns = {column.field: column for column in reversed(self.header.known) if not column.further}
        if "id" not in table.columns:
            found = listed([quoted(cell_text(cell)) for cell in cells])
            mend = f"name one id, or set tables.{table.part}.columns to {{HEADER: id}}"
            text = f"the header has no id column, only {found}; {mend}"
            raise BookError([*self.problems, Problem((), text, location=grid.at(line))])
        self.body = body_of(grid, table.part, table.columns, width)
        for line in self.body.footers:
            table.say("notice", f"{grid.line_name(line)} is taken as a total or a comment, and left out")

    def split_further(self) -> None:
        further = [column for column in self.header.known if column.further]
        if self.table.part != "trades":
            self.splits = [Split(column, self._cells(column), [""] * len(self.body.rows)) for column in further]
        elif further or self.header.unknown:
            rows = TradeRows(self.body.rows, self.header.known)
            self.splits, self.is_complete = [rows.split(column) for column in further], rows.is_complete
        if not self.is_complete:
            self._refuse_lost_terms()

    def read_values(self) -> list[tuple[Column, list[Value]]]:
        """Of every column that is kept. An optional column has no say in how the others are read."""
        kept = [column for column in (*self.header.known, *self.header.unknown) if column.kind != "ignore"]
        binding = [self._survey(column, self._cells(column)) for column in kept if not column.further]
        further = [self._survey(split.column, split.terms) for split in self.splits]
        binding, optional = (binding, further) if self.is_complete else ([*binding, *further], [])
        for values, text, question in settle(binding, self.settings):
            rows = zip(self.body.rows, values.cells, strict=True)
            self._refuse(next(row[0] for row, cell in rows if text in str(cell)), values.column.header, question)
        if self.problems:
            raise BookError(self.problems)
        for values, _, question in settle(optional, self.settings, witnesses=binding):
            self.withdrawn.setdefault(values.column.index, question)
        read = [(values, values.values()) for values in (*binding, *optional)]
        for values, found in read[len(binding) :]:
            if cause := _first_fault(values.column, found):
                self.withdrawn.setdefault(values.column.index, cause)
        read = [(values, found) for values, found in read if values.column.index not in self.withdrawn]
        for values, found in read:
            table_doubts.doubt_column(self.table, values, found)
        return [*((values.column, found) for values, found in read), *self._set_aside()]

    def fill(self, read: list[tuple[Column, list[Value]]]) -> None:
        table, rows, ragged = self.table, self.body.rows, self.body.ragged
        # A single value comes before those by tenor, and a switch is read apart from the terms under it.
        read = sorted(read, key=lambda pair: len(pair[0].path))
        blank: list[Value] = [""] * len(rows)
        switches = [next((values for column, values in read if column.field == name), blank) for name in _SWITCHES]
        read = [(column, values) for column, values in read if column.field not in _SWITCHES]
        columns = [column for column, _ in read]
        in_currency = [(position, column) for position, column in enumerate(columns) if column.currency]
        for (line, cells), has_csa, has_margin, *values in zip(
            rows, *switches, *(values for _, values in read), strict=True
        ):
            entry = entry_of(table.part, zip(columns, values, strict=True))
            named = [column for position, column in in_currency if values[position] != ""] if in_currency else []
            if line in ragged:
                entry[UNREADABLE] = ragged[line]
            elif table.part == "trades":
                if self.is_overlay and entry.get("side") in ("buy", "sell") and "quantity" not in entry:
                    entry["side"] = unreadable("needs the quantity beside it in a scenario's table")
                for column in named:
                    name_currency(entry, column, self.around)
                finish_trade(entry, cells, table.columns, self.around)
            elif table.part == "counterparties":
                finish_counterparty(entry)
            else:
                for column in (column for column in named if column.currency != self.around.currency):
                    cause = f"is in {column.currency}, and an agreement's amounts are in {self.around.currency}"
                    reduce(getitem, column.path[:-1], entry)[column.path[-1]] = unreadable(cause)
                finish_netting_set(entry, has_csa, has_margin, self.is_overlay)
            table.add(line, entry)
        table_doubts.mark_notation(table, rows, self.is_overlay)
        if not self.is_overlay:
            table_doubts.doubt_blanks(table, self.body)

    def doubt_unread(self) -> None:
        table, entries = self.table, list(self.table.data.values())
        fate = "kept as tags" if table.part == "trades" else "ignored"
        judge = doubt_trade_column if table.part == "trades" else doubt_party_column
        unknown = [(column, self._cells(column)) for column in self.header.unknown]
        aside = [(split.column, split.tags) for split in self.splits if not self._explain(split)]
        names = []
        for column, cells in sorted([*unknown, *aside], key=lambda pair: pair[0].index):
            rows = zip(self.body.rows, entries, cells, strict=True)
            if filled := [(row[0], entry, cell_text(cell)) for row, entry, cell in rows if cell != ""]:
                names.append(column.header)
                if doubt := judge(UnreadColumn(table, column, filled, self.around)):
                    table.say("warning", doubt)
        if names:
            table.say("notice", f"columns that are not fields are {fate}: {listed(names, limit=20)}")

    def _explain(self, split: Split) -> bool:
        """Says why a further column is not honoured, if that is worth a warning."""
        header, cause = split.column.header, self.withdrawn.get(split.column.index)
        if split.column.field in _FOR_CAPITAL and not self.around.needs_capital:
            return False
        if cause is None and split.misfits:
            kinds = listed(sorted(f"{kind or 'trade'}s" for kind in split.misfits))
            is_leg = split.column.path[0] == "legs"
            cause = f"these {kinds} are not given by legs" if is_leg else f"{kinds} have no {split.column.field}"
        if cause is not None:
            lines = [line for (line, _), cell in zip(self.body.rows, split.tags, strict=True) if cell != ""]
            outcome = "only a tag" if self.table.part == "trades" else "ignored"
            text = f"the column {quoted(header)} cannot be honoured, so it is {outcome} on {self.table.on(lines)}"
            self.table.say("warning", f"{text}: {cause}")
        return cause is not None

    def _set_aside(self) -> list[tuple[Column, list[Value]]]:
        """The cells of further columns that stay tags."""
        tags: list[tuple[Column, list[Value]]] = []
        for split in self.splits:
            column = split.column
            if column.index in self.withdrawn:
                split.withdraw()
            elif any(cell != "" for cell in split.terms):
                self.table.honoured[column] = split.terms
                self.table.optional += [column] if self.is_complete else []
            if self.table.part == "trades" and any(cell != "" for cell in split.tags):
                tag = Column(column.index, column.header, ("tags", column.header), "tag")
                tags.append((tag, [*map(cell_text, split.tags)]))
        return tags

    def _refuse_lost_terms(self) -> None:
        """A table that relies on further columns is held to them: a slip there must not become a tag."""
        line, setting = self.table.grid.rows[0][0], "tables.trades.columns"
        for column in self.header.unknown:
            header, (rest, leg) = column.header, leg_of(column.header)
            if not any(cells[column.index] != "" for _, cells in self.body.rows):
                continue
            meant = misspelt_field(rest, names_of("trades")[2 if leg else 1], unless_equal=True)
            if meant or (leg and not is_label(rest, also="type kind")):
                what = f"looks like {f'leg {leg} ' if leg else ''}{meant}" if meant else "is no field of a leg"
                self._refuse(
                    line, header, f"unknown column that {what}; rename it, or set {setting} to {{{header}: tag}}"
                )

    def _cells(self, column: Column) -> list[Cell]:
        return [cells[column.index] for _, cells in self.body.rows]

    def _survey(self, column: Column, cells: list[Cell]) -> ColumnValues:
        if self.body.ragged and column.kind != "text":
            cells = [
                "" if row[0] in self.body.ragged else cell for row, cell in zip(self.body.rows, cells, strict=True)
            ]
        return survey(self.table.grid, column, cells, self.table.part, self.around.this_year)

    def _refuse(self, line: int, header: str, text: str) -> None:
        self.problems.append(Problem((), text, location=f"{self.table.grid.at(line)}, {header}"))


def _first_fault(column: Column, values: list[Value]) -> str | None:
    """What shows at a glance that a column cannot be honoured. Validation finds the rest."""
    for value in values:
        if isinstance(value, Unreadable):
            return value.cause
        if column.field == "index" and isinstance(value, str) and value.isdecimal():
            return f"{quoted(value)} is not the name of an index"
    return None
