"""The values of a table's cells, column by column."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal

from xvafarm._reading.choices import choice_of, known_choice
from xvafarm._reading.columns import Column
from xvafarm._reading.conventions import Ballot
from xvafarm._reading.dates import DATE_ORDERS, date_readings, serial_date
from xvafarm._reading.grid import Cell, Grid, Percentage, Unreadable, cell_text
from xvafarm._reading.numbers import DECIMAL_MARKS, amount_readings, number_readings
from xvafarm._reading.opening import TABLE_SUFFIXES
from xvafarm._reading.settings import TableSettings
from xvafarm._reading.units import POWERS
from xvafarm._reading.vocabulary import BY_DATE
from xvafarm_models.book.suggestions import quoted
from xvafarm_models.book.times import as_tenor

Value = str | float | Unreadable | list[str | float] | dict[str, str | float]
_TIMELY = ("time", "times")
_SURVEYED = ("number", "amount", "numbers", *_TIMELY)
_INFINITE = {"inf", ".inf", "+inf", "infinity", "infinite", "unlimited", "∞"}
_TENOR_IN_WORDS = re.compile(r"(\d+)[ -]?(?:(d)ays?|(w)(?:ee)?ks?|(m)(?:o|th|onth)s?|(y)(?:ea)?rs?)", re.IGNORECASE)
_YEARS_AND_MONTHS = re.compile(r"(\d{1,3})y ?(\d{1,2})m", re.IGNORECASE)
_BUSINESS_DAYS = re.compile(r"(?:t ?\+ ?|\+)?(\d{1,3})(?:[.,]0*)? ?(?:b|b?d|(?:business )?days?)?", re.IGNORECASE)
_ROMAN_THOUSAND = re.compile(r"\d ?m$", re.IGNORECASE)


@dataclass
class ColumnValues:
    """Reads each distinct text once."""

    column: Column
    cells: list[Cell]
    grid: Grid
    ballots: dict[str, Ballot]
    """By setting."""
    known: dict[str, str | float | Unreadable] = field(default_factory=dict)
    dates: "ColumnValues | None" = None
    """The dates of the cells that hold values by date. There 6m is a tenor, and after the colon an amount."""

    def survey(self, this_year: int) -> None:
        if self.column.kind not in _SURVEYED:
            return
        counts = {cell: count for cell, count in Counter(self.cells).items() if isinstance(cell, str) and cell}
        for cell, count in counts.items():
            for text in self._items(cell):
                if ballot := self._enter(text, this_year):
                    ballot.counts[text] += count
        if self.column.kind == "amount" and any(cell[-2:].lower() == "mm" for cell in counts):
            self._doubt_thousands()

    def _enter(self, text: str, this_year: int) -> Ballot | None:
        timely = self.column.kind in _TIMELY
        readings = amount_readings if self.column.kind == "amount" else number_readings
        if timely and (tenor := tenor_of(text)):
            self.known[text] = tenor
        elif timely and (dates := date_readings(text, this_year)):
            self.ballots["date_order"].readings[text] = {order: str(date) for order, date in dates.items()}
            return self.ballots["date_order"]
        elif numbers := readings(text, POWERS.get(self.column.unit, 0)):
            self.ballots["decimal_mark"].readings[text] = numbers
            return self.ballots["decimal_mark"]
        elif not timely and text.lower() in _INFINITE:
            self.known[text] = "inf"
        elif self.column.field in ("hazard_rate", "cds_spreads") and text.lower().endswith(TABLE_SUFFIXES):
            self.known[text] = text
        else:
            expected = "a date (2027-01-15), a tenor (6m) or a number of years" if timely else "a number"
            self.known[text] = Unreadable(f"{quoted(text)} is not {expected}")
        return None

    def _doubt_thousands(self) -> None:
        """Those who write MM for a million may write M for a thousand."""
        readings = self.ballots["decimal_mark"].readings
        for text in [text for text in readings if _ROMAN_THOUSAND.search(text)]:
            del readings[text]
            self.known[text] = Unreadable(
                f"{quoted(text)} may be thousands, since the column also has mm; write k or mm"
            )

    def values(self) -> list[Value]:
        """Once the ballots' answers are in `known`. A blank stays the empty text."""
        distinct = (cell for cell in set(self.cells) if isinstance(cell, str))
        texts: dict[Cell, Value] = {cell: cell and self._value(cell) for cell in distinct}
        return [texts[cell] if cell in texts else self._value(cell) for cell in self.cells]

    def _items(self, text: str) -> list[str]:
        if self.dates and ":" in text:
            return [number for _, number in _steps(text)]
        is_list = self.column.kind in ("names", "numbers", "times")
        return [item.strip() for item in text.split("|")] if is_list else [text]

    def _value(self, cell: Cell) -> Value:
        kind = self.column.kind
        if isinstance(cell, Unreadable):
            return "" if kind == "tag" else cell
        if kind not in _SURVEYED:
            return self._word(cell_text(cell))
        if self.dates and isinstance(cell, str) and ":" in cell:
            return self._by_date(self.dates, cell)
        items: list[str | float] = []
        for value in map(self.known.__getitem__, self._items(cell)) if isinstance(cell, str) else [self._typed(cell)]:
            if isinstance(value, Unreadable):
                return value
            items.append(self._time(value) if kind in _TIMELY and isinstance(value, float) else value)
        is_count = len(items) == 1 and isinstance(items[0], float) and items[0].is_integer()
        return items if kind == "numbers" or (kind == "times" and not is_count) else items[0]

    def _word(self, text: str) -> Value:
        kind, path = self.column.kind, self.column.path
        if kind == "choice":
            return choice_of("leg_side" if path[0] == "legs" and path[-1] == "side" else path[-1], text)
        if kind == "period":
            return tenor_of(text) or choice_of("period", text)
        if kind == "flag":
            answer = known_choice("flag", text)
            return answer == "yes" if answer else Unreadable(f"{quoted(text)} is neither yes nor no")
        if kind == "count":
            days = _BUSINESS_DAYS.fullmatch(text)
            return int(days[1]) if days else Unreadable(f"{quoted(text)} is not a number of business days")
        if kind == "names":
            names: list[str | float] = [*self._items(text)]
            return names if len(names) > 1 else names[0]
        return text

    def _by_date(self, dates: "ColumnValues", cell: str) -> Value:
        by_date: dict[str, str | float] = {}
        for text, number in _steps(cell):
            if not text:
                return Unreadable(f"{quoted(number)} lacks its date; write as in 2025-03-19:5e7|2029-03-19:3e7")
            date, value = dates.known[text], self.known[number]
            if isinstance(date, Unreadable):
                return date
            if isinstance(value, Unreadable):
                return value
            key = cell_text(dates._time(date) if isinstance(date, float) else date)
            if by_date.setdefault(key, value) != value:
                return Unreadable(f"{key} is given twice")
        return by_date

    def _typed(self, cell: float | datetime.date) -> str | float | Unreadable:
        if isinstance(cell, datetime.date):
            return str(cell) if self.column.kind in _TIMELY else Unreadable(f"the date {cell} is not a number")
        number = float(
            Decimal(str(cell)).scaleb(0 if isinstance(cell, Percentage) else POWERS.get(self.column.unit, 0))
        )
        return number if math.isfinite(number) else Unreadable("the cell is not a finite number")

    def _time(self, number: float) -> str | float:
        if self.column.unit in ("days", "months"):
            return f"{number:g}{self.column.unit[0]}"
        date = serial_date(number, self.grid.day_zero)
        return str(date) if date else number


def tenor_of(text: str) -> str | None:
    if match := _YEARS_AND_MONTHS.fullmatch(text):
        return f"{12 * int(match[1]) + int(match[2])}m"
    if text.lower() in ("on", "o/n", "overnight"):
        return "1d"
    match = _TENOR_IN_WORDS.fullmatch(text)
    return as_tenor("".join(filter(None, match.groups())) if match else text)


def _steps(cell: str) -> list[tuple[str, str]]:
    """The dates and numbers of 2025-03-19:5e7|2029-03-19:3e7."""
    steps = (step.rpartition(":") for step in re.split("[|;]", cell) if step.strip())
    return [(date.strip(), number.strip()) for date, _, number in steps]


def survey(grid: Grid, column: Column, cells: list[Cell], table: str, this_year: int) -> ColumnValues:
    choices = {"decimal_mark": DECIMAL_MARKS, "date_order": DATE_ORDERS}
    values = ColumnValues(column, cells, grid, {key: Ballot(f"tables.{table}.{key}", choices[key]) for key in choices})
    if column.path[-1] in BY_DATE and column.kind != "tag":
        dated = {cell for cell in cells if isinstance(cell, str) and ":" in cell}
        if texts := {cell: "|".join(date for date, _ in _steps(cell)) for cell in dated}:
            dates: list[Cell] = [texts.get(cell, "") if isinstance(cell, str) else "" for cell in cells]
            values.dates = survey(
                grid, replace(column, path=("dates",), kind="times", unit=""), dates, table, this_year
            )
    values.survey(this_year)
    return values


def settle(
    columns: Sequence[ColumnValues], settings: TableSettings, witnesses: Sequence[ColumnValues] = ()
) -> Iterator[tuple[ColumnValues, str, str]]:
    """Fill each column's `known`. Yields the columns left ambiguous, with a cell that shows it and the question.

    A setting decides first, then the column's own cells, then the other columns and `witnesses` if they all agree.
    """
    columns = [*columns, *(values.dates for values in columns if values.dates)]
    for key, all_choices in (("decimal_mark", DECIMAL_MARKS), ("date_order", DATE_ORDERS)):
        ballots = [values.ballots[key] for values in (*columns, *witnesses)]
        elsewhere = set(all_choices).intersection(*(ballot.fitting for ballot in ballots))
        for values, ballot in zip(columns, ballots, strict=False):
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
