"""Decide a decimal mark or a date order for a whole column, and never between two that both fit."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from xvafarm._reading.grid import Unreadable
from xvafarm_models.book.suggestions import quoted

Value = float | str
_WORDS = {
    "point": "a decimal point",
    "comma": "a decimal comma",
    "day_first": "the day first",
    "month_first": "the month first",
    "year_first": "the year first",
}


@dataclass
class Ballot:
    """The cells of one column that depend on one setting."""

    setting: str
    """As the user would write it, such as tables.trades.date_order."""
    choices: tuple[str, ...]
    readings: dict[str, Mapping[str, Value]] = field(default_factory=dict)
    """By a cell's text, its value under each choice that fits it."""
    counts: Counter[str] = field(default_factory=Counter)

    @cached_property
    def fitting(self) -> set[str]:
        """The choices that fit every cell."""
        return set(self.choices).intersection(*self.readings.values())

    def open_cell(self, choices: set[str]) -> str | None:
        """The first cell on whose value these choices differ."""
        if len(choices) > 1:
            for text, readings in self.readings.items():
                if len({readings[choice] for choice in choices}) > 1:
                    return text
        return None

    def question(self, text: str, choices: set[str]) -> str:
        order = [choice for choice in self.choices if choice in choices]
        values = " or ".join(dict.fromkeys(_shown(self.readings[text][choice]) for choice in order))
        return (
            f"{quoted(text)} could be {values}, and no other cell tells which; "
            f"set {self.setting} in the book to {' or '.join(order)}"
        )

    def under(self, choice: str) -> dict[str, Value | Unreadable]:
        return {
            text: readings[choice]
            if choice in readings
            else Unreadable(f"{quoted(text)} does not have {_WORDS[choice]}, as {self.setting} says")
            for text, readings in self.readings.items()
        }

    def without_doubtful(self) -> dict[str, Value | Unreadable]:
        """Only the cells that can be read one way."""
        return {
            text: next(iter(readings.values()))
            if len(set(readings.values())) == 1
            else Unreadable(f"{quoted(text)} is in doubt: the file mixes its forms; mend it, or set {self.setting}")
            for text, readings in self.readings.items()
        }

    def despite_conflict(self) -> dict[str, Value | Unreadable]:
        """No choice fits every cell. Only those that fit the usual one, and can be read one way only, are kept."""
        votes: Counter[str] = Counter()
        for text, readings in self.readings.items():
            votes.update(dict.fromkeys(readings, self.counts[text]))
        (usual, most), (_, next_most) = votes.most_common(2)
        example = next(text for text, readings in self.readings.items() if usual not in readings)
        other = next(iter(self.readings[example]))
        mixed = f"the column mixes {_WORDS[usual]} with {_WORDS[other]}; mend it, or set {self.setting}"
        return {
            text: next(iter(readings.values()))
            if len(set(readings.values())) == 1
            and (len(readings) == len(self.choices) or (usual in readings and most > next_most))
            else Unreadable(f"{quoted(text)} is in doubt: {mixed}")
            for text, readings in self.readings.items()
        }


def _shown(value: Value) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"
