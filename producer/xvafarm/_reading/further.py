"""Which cells of a further column are terms of their trade, and which stay tags.

A table that is complete in the core fields has run with its further columns as tags. It must still run, so there a
column that cannot be honoured is set aside with a warning. In any other table it is an error.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from xvafarm._reading.choices import choice_of, known_choice
from xvafarm._reading.columns import Column
from xvafarm._reading.grid import Cell, Row, cell_text
from xvafarm._reading.vocabulary import CORE, PLACEHOLDERS
from xvafarm._reading.words import squeezed
from xvafarm_models.book.trades import TRADE_TYPES

_OF_PAYOFFS = ("underlying", "strike", "expiry")
_REQUIRED = dict.fromkeys(("option", "forward"), _OF_PAYOFFS) | {
    "swap": ("notional", "fixed_rate", "pay", "fixed_period", "floating_period", "expiry")
}
_SUPPLIED_BY = {"fixed_period": ("index", "period"), "floating_period": ("index", "period")}
_NONE_IS_A_VALUE = ("calendar", "adjustment", "end_of_month", "exchange_notional")
_DESCRIPTIVE = {"tenor": ("swap", "forward", "option", "cap", "floor"), "settlement": ("forward", "option")}
"""By field, the types of trade on which it only repeats the dates, or does not change the value."""
_DATED_BY_PAYMENT = ("payment", "forward")
_BLANKS = {form for text in PLACEHOLDERS for form in (text, text.upper(), text.title(), "NaN")}


@dataclass
class Split:
    """A further column's cells. Each that is filled is in one of the two lists, unless it is a mere placeholder."""

    column: Column
    terms: list[Cell]
    tags: list[Cell]
    misfits: set[str] = field(default_factory=set)
    """The types of trade that have no such field, and so hold the cell as a tag."""

    def withdraw(self) -> None:
        self.tags = [tag if term == "" else term for term, tag in zip(self.terms, self.tags, strict=True)]
        self.terms = [""] * len(self.terms)


class TradeRows:
    def __init__(self, rows: Sequence[Row], columns: Sequence[Column]) -> None:
        self._rows = [cells for _, cells in rows]
        self._core: dict[str, list[int]] = {}
        self._further: dict[str, list[int]] = {}
        for column in columns:
            (self._further if column.further else self._core).setdefault(column.path[0], []).append(column.index)
        types = [cell_text(cells[self._core["type"][0]]) if "type" in self._core else "" for cells in self._rows]
        names = {text: _type_named(text) for text in set(types)}
        self._types = [names[text] for text in types]
        self.is_complete = not any(map(self._needs_further, self._types, self._rows))

    def split(self, column: Column) -> Split:
        split = Split(column, [], [])
        name = column.path[0]
        is_spare = column.weak and name in CORE["trades"]
        rivals = [*self._core.get(name, ()), *(index for index in self._further[name] if index < column.index)]
        fates: dict[tuple[str, Cell], str] = {}
        for kind, cells in zip(self._types, self._rows, strict=True):
            cell = cells[column.index]
            if cell == "":
                fate = ""
            elif is_spare:
                fate = "term" if not _filled(cells, rivals) and self._may_stand_in(name, kind, cells) else "tag"
            elif (fate := fates.get((kind, cell), "?")) == "?":
                fate = fates[kind, cell] = self._fate(split, kind, cell_text(cell).lower())
            split.terms.append(cell if fate == "term" else "")
            split.tags.append(cell if fate == "tag" else "")
        return split

    def _may_stand_in(self, name: str, kind: str, cells: list[Cell]) -> bool:
        """For a field that the row leaves blank."""
        if name == "expiry":
            return kind in _DATED_BY_PAYMENT
        if name == "notional" and kind in ("option", "forward"):
            return not _filled(cells, self._core.get("quantity", ()))
        return kind not in TRADE_TYPES or name in TRADE_TYPES[kind].model_fields

    def _fate(self, split: Split, kind: str, text: str) -> str:
        column, name = split.column, split.column.path[0]
        has_field = kind not in TRADE_TYPES or name == "side" or name in TRADE_TYPES[kind].model_fields
        if text in PLACEHOLDERS and not (has_field and text == "none" and column.path[-1] in _NONE_IS_A_VALUE):
            return "tag" if self.is_complete else ""
        if kind in _DESCRIPTIVE.get(name, ()) and (name == "tenor" or known_choice(name, text)):
            return "tag"
        if not has_field and known_choice("flag", text) == "no" and column.kind != "text":
            return "tag"
        if not self.is_complete:
            return "term"
        # Nobody can tell what selling a swap means, but its other columns say who pays.
        if name == "side" and kind == "swap":
            return "tag"
        if name == "legs" or not has_field:
            split.misfits.add(kind)
            return "tag"
        return "term"

    def _needs_further(self, kind: str, cells: list[Cell]) -> bool:
        if kind not in _REQUIRED:
            return kind in TRADE_TYPES or (kind != "" and _filled(cells, self._further.get("legs", ())))
        for name in _REQUIRED[kind]:
            if not _filled(cells, self._core.get(name, ())):
                suppliers = (name, *_SUPPLIED_BY.get(name, ()), *(("legs",) if kind == "swap" else ()))
                if any(_filled(cells, self._further.get(supplier, ())) for supplier in suppliers):
                    return True
        return False


def _type_named(text: str) -> str:
    name = choice_of("type", text)
    return "option" if squeezed(name) in ("call", "put") else name


def _filled(cells: list[Cell], positions: Sequence[int]) -> bool:
    return any((cell := cells[index]) != "" and cell not in _BLANKS for index in positions)
