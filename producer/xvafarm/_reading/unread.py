"""A column that is no field, as evidence that its rows are not priced as they were meant."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from xvafarm._reading.columns import Column
from xvafarm._reading.numbers import amount_readings
from xvafarm._reading.surroundings import Surroundings
from xvafarm._reading.table import Table
from xvafarm._reading.vocabulary import PLACEHOLDERS
from xvafarm._reading.words import spelt_out, word_set
from xvafarm_models.book.suggestions import quoted

Entry = Mapping[str, Any]

_LABELS = word_set(
    "desk trader dealer sales salesperson marketer broker book portfolio folder strategy comment comments note notes "
    "remark remarks memo sector industry region country domicile jurisdiction law city location site office branch "
    "entity division department team owner manager analyst user author name lei isin cusip sedol uti usi id ref "
    "number no code rating ratings tier segment source system venue version created modified updated booked approved "
    "reviewed review by email phone contact address language parent"
)
_QUALIFIERS = word_set(
    "trade trading deal counterparty client customer our their internal external legal short long full last next date "
    "time of governing credit booking front risk sub s p moody moodys fitch"
)
_WEAK_LABELS = word_set("name id ref number no code source system by version")
"""Beside a word of another kind they make no label: Payoff Code is a payoff."""
_SAMPLE = 100
_NOTHING = PLACEHOLDERS | word_set("0 0.0 0.00 0% n no false f off")


def is_label(header: str, also: str = "") -> bool:
    """Whether the header says that the column only describes or files its row, whatever its cells hold."""
    words = {word for word in spelt_out(header) if not word.isdigit()} - _QUALIFIERS
    labels = _LABELS | word_set(also)
    return bool(words) and (
        words <= labels or (spelt_out(header)[-1] in labels - _WEAK_LABELS and "currency" not in words)
    )


@dataclass
class UnreadColumn:
    table: Table
    column: Column
    filled: list[tuple[int, Entry, str]]
    """The line, the entry and the text of each cell that is not blank."""
    around: Surroundings

    @cached_property
    def words(self) -> frozenset[str]:
        return frozenset(spelt_out(self.column.header))

    @cached_property
    def texts(self) -> set[str]:
        """The distinct cells, without placeholders."""
        return {text for text in {text for _, _, text in self.filled} if text.lower() not in PLACEHOLDERS}

    def has(self, words: str) -> bool:
        return not self.words.isdisjoint(words.split())

    def holds(self, fits: Callable[[str], object]) -> bool:
        """Whether the column is of a kind. A few strays do not change that."""
        return 3 * sum(bool(fits(text)) for text in self._sample) >= 2 * len(self._sample) > 0

    @cached_property
    def _sample(self) -> list[str]:
        return sorted(self.texts)[:: 1 + len(self.texts) // _SAMPLE]

    def doubt(self, differs: Callable[[Entry, str], object], outcome: str, mend: str = "") -> str | None:
        """A warning of the rows on which the cell `differs` from what is priced, if there are any."""
        found = [(line, text) for line, entry, text in self.filled if text in self.texts and differs(entry, text)]
        if not found:
            return None
        header, part = self.column.header, self.table.part
        confirm = f"name it tags.{header}" if part == "trades" else f"set tables.{part}.columns to {{{header}: ignore}}"
        return (
            f"{header} is {'only a tag' if part == 'trades' else 'ignored'}, {outcome} "
            f"({quoted(found[0][1])} on {self.table.on([line for line, _ in found])}); "
            f"{f'{mend}, or ' if mend else ''}{confirm} to confirm that"
        )


def says_something(text: str) -> bool:
    return text.lower() not in _NOTHING


def number_in(text: str) -> float | None:
    return next(iter(amount_readings(text).values()), None)
