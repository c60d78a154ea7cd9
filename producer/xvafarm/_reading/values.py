"""The values of a table's cells, column by column."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal

from xvafarm._reading.choices import choice_of
from xvafarm._reading.columns import Column
from xvafarm._reading.conventions import Ballot
from xvafarm._reading.dates import DATE_ORDERS, date_readings, serial_date
from xvafarm._reading.grid import Cell, Grid, Percentage, Unreadable, cell_text
from xvafarm._reading.numbers import DECIMAL_MARKS, number_readings
from xvafarm._reading.settings import TableSettings
from xvafarm_models.book.suggestions import quoted
from xvafarm_models.book.times import as_tenor

Value = str | float | Unreadable | list[str | float]
_POWERS = {"%": -2, "bp": -4}
_INFINITE = {"inf", ".inf", "+inf", "infinity", "infinite", "unlimited", "∞"}
_TENOR_IN_WORDS = re.compile(r"(\d+) ?(?:(d)ays?|(w)eeks?|(m)onths?|(y)(?:ea)?rs?)", re.IGNORECASE)


@dataclass
class ColumnValues:
    """Reads each distinct text once."""

    column: Column
    cells: list[Cell]
    grid: Grid
    ballots: dict[str, Ballot]
    """By setting."""
    known: dict[str, str | float | Unreadable] = field(default_factory=dict)

    def survey(self, this_year: int) -> None:
        if self.column.kind not in ("number", "numbers", "time", "times"):
            return
        counts = Counter(cell for cell in self.cells if isinstance(cell, str) and cell)
        for cell, count in counts.items():
            for text in self._items(cell):
                if ballot := self._enter(text, this_year):
                    ballot.counts[text] += count

    def _enter(self, text: str, this_year: int) -> Ballot | None:
        timely = self.column.kind in ("time", "times")
        if timely and (tenor := _tenor(text)):
            self.known[text] = tenor
        elif timely and (dates := date_readings(text, this_year)):
            self.ballots["date_order"].readings[text] = {order: str(date) for order, date in dates.items()}
            return self.ballots["date_order"]
        elif numbers := number_readings(text, _POWERS.get(self.column.unit, 0)):
            self.ballots["decimal_mark"].readings[text] = numbers
            return self.ballots["decimal_mark"]
        elif not timely and text.lower() in _INFINITE:
            self.known[text] = "inf"
        else:
            expected = "a date (2027-01-15), a tenor (6m) or a number of years" if timely else "a number"
            self.known[text] = Unreadable(f"{quoted(text)} is not {expected}")
        return None

    def values(self) -> list[Value]:
        """Once the ballots' answers are in `known`. A blank stays the empty text."""
        texts = {cell: self._value(cell) for cell in {cell for cell in self.cells if isinstance(cell, str) and cell}}
        return [texts.get(cell, "") if isinstance(cell, str) else self._value(cell) for cell in self.cells]

    def _items(self, text: str) -> list[str]:
        return (
            [item.strip() for item in text.split("|")] if self.column.kind in ("names", "numbers", "times") else [text]
        )

    def _value(self, cell: Cell) -> Value:
        kind = self.column.kind
        if isinstance(cell, Unreadable):
            return "" if kind == "tag" else cell
        if kind in ("text", "tag"):
            return cell_text(cell)
        if kind == "choice":
            return choice_of(self.column.path[-1], cell_text(cell))
        if kind == "period":
            return _tenor(cell_text(cell)) or choice_of("period", cell_text(cell))
        if kind == "names":
            names: list[str | float] = [*self._items(cell_text(cell))]
            return names if len(names) > 1 else names[0]
        items: list[str | float] = []
        for value in map(self.known.__getitem__, self._items(cell)) if isinstance(cell, str) else [self._typed(cell)]:
            if isinstance(value, Unreadable):
                return value
            items.append(self._time(value) if kind in ("time", "times") and isinstance(value, float) else value)
        is_count = len(items) == 1 and isinstance(items[0], float) and items[0].is_integer()
        return items if kind == "numbers" or (kind == "times" and not is_count) else items[0]

    def _typed(self, cell: float | datetime.date) -> str | float | Unreadable:
        if isinstance(cell, datetime.date):
            return (
                str(cell) if self.column.kind in ("time", "times") else Unreadable(f"the date {cell} is not a number")
            )
        number = float(
            Decimal(str(cell)).scaleb(0 if isinstance(cell, Percentage) else _POWERS.get(self.column.unit, 0))
        )
        return number if math.isfinite(number) else Unreadable("the cell is not a finite number")

    def _time(self, number: float) -> str | float:
        if self.column.unit == "days":
            return f"{number:g}d"
        date = serial_date(number, self.grid.day_zero)
        return str(date) if date else number


def _tenor(text: str) -> str | None:
    match = _TENOR_IN_WORDS.fullmatch(text)
    return as_tenor("".join(filter(None, match.groups())) if match else text)


def survey(grid: Grid, column: Column, cells: list[Cell], table: str, this_year: int) -> ColumnValues:
    choices = {"decimal_mark": DECIMAL_MARKS, "date_order": DATE_ORDERS}
    values = ColumnValues(column, cells, grid, {key: Ballot(f"tables.{table}.{key}", choices[key]) for key in choices})
    values.survey(this_year)
    return values


def settle(columns: list[ColumnValues], settings: TableSettings) -> Iterator[tuple[ColumnValues, str, str]]:
    """Fill each column's `known`. Yields the columns left ambiguous, with a cell that shows it and the question.

    A setting decides first, then the column's own cells, then the other columns if they all agree.
    """
    for key in ("decimal_mark", "date_order"):
        ballots = [values.ballots[key] for values in columns]
        elsewhere = set(ballots[0].choices).intersection(*(ballot.fitting for ballot in ballots))
        for values, ballot in zip(columns, ballots, strict=True):
            choices = ballot.fitting
            if chosen := getattr(settings, key):
                values.known |= ballot.under(chosen)
                continue
            if not choices:
                values.known |= ballot.despite_conflict()
                continue
            if key != "decimal_mark" or values.grid.delimiter != ",":
                choices = (choices & elsewhere) or choices
            elif choices == {"comma"} and any(other.fitting == {"point"} for other in ballots):
                # One stray 1,5 must not turn the column's 1.125 into 1125.
                values.known |= ballot.without_doubtful()
                continue
            elif all(other.fitting != {"comma"} for other in ballots):
                choices = {"point"}  # Commas between the cells speak for it.
            if text := ballot.open_cell(choices):
                yield values, text, ballot.question(text, choices)
            values.known |= ballot.under(min(choices))
