"""What the headers of each table mean."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache

from xvafarm._reading.grid import Cell, cell_text
from xvafarm._reading.lookalikes import Names, advice, meant_field
from xvafarm._reading.units import split_money, split_tenor, split_unit
from xvafarm._reading.vocabulary import CORE, FIELDS, FURTHER, LEG, Kind, Vocabulary
from xvafarm._reading.words import spelt_out, squeezed
from xvafarm_models.book.suggestions import suggest

_SWAP_RATES = {"fixed_rate", "floating_spread", "day_count"}
"""Rate, Spread and Basis mean something else in a table that has no swaps."""
_BY_TENOR = ("hazard_rate", "cds_spreads")
_LEG = re.compile(
    r"(?<![a-z])(?:(?:legs?|l)[ _.#-]*\[?(\d{1,2})\]?(?!\d)|(pay|rec)(?:eive)?[ _.-]*leg(?![a-z]))", re.IGNORECASE
)
_UNITS_OF_KIND = {"number": ("%", "bp"), "amount": ("%", "bp"), "time": ("days",), "count": ("days",)}


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    path: tuple[str, ...]
    """A leg's is ("legs", its number or side, its field)."""
    kind: Kind
    unit: str = ""
    """From the header: %, bp, days, or a scale such as m."""
    weak: bool = False
    further: bool = False
    """See `vocabulary`."""
    currency: str = ""
    """Of an amount, if the header names one."""

    @property
    def field(self) -> str:
        return ".".join(self.path)


@dataclass
class Header:
    """A table's header row, understood."""

    known: list[Column] = field(default_factory=list)
    unknown: list[Column] = field(default_factory=list)
    faults: list[tuple[str, str]] = field(default_factory=list)
    """Pairs of a header and what is wrong with it."""


def leg_of(header: str) -> tuple[str, str]:
    """The rest of the header, and the number or side of the leg that it names, if any."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    if not (match := _LEG.search(text)):
        return header, ""
    label = str(int(match[1])) if match[1] else "pay" if match[2].lower() == "pay" else "receive"
    return f"{text[: match.start()]} {text[match.end() :]}".replace("( )", "").strip(" _.-:/"), label


def _plain(header: str) -> str:
    return "".join(word for word in spelt_out(header) if word != "leg")


def _names(vocabulary: Vocabulary, is_core: bool) -> Names:
    key = squeezed if is_core else _plain
    return {
        key(synonym): (name, synonym.endswith("?"))
        for name, (_, synonyms) in vocabulary.items()
        for synonym in filter(None, (name, name.partition(".")[2], *synonyms.split(",")))
    }


@cache
def names_of(table: str) -> tuple[Names, Names, Names]:
    """The core names, the further ones, and those of a leg's fields."""
    return _names(CORE[table], True), _names(FURTHER[table], False), _names(LEG if table == "trades" else {}, False)


class Headers:
    def __init__(self, table: str, chosen: Mapping[str, str]) -> None:
        """`chosen` is the setting `columns`."""
        self.table, self.fields = table, FIELDS[table]
        self.chosen = {squeezed(header) or header: meaning for header, meaning in chosen.items()}
        self._core, self._further, self._leg = names_of(table)

    def score(self, cells: list[Cell]) -> int:
        """How many fields a row names."""
        found = (self._known(0, cell) for cell in cells[:1000] if isinstance(cell, str) and 0 < len(cell) < 100)
        return len({column.path for column in found if column and not (column.further and column.weak)})

    def setting_fault(self, meaning: str) -> str | None:
        if meaning in ("tag", "ignore") or self._field(0, meaning):
            return None
        return f'"{meaning}" is not a field, tag or ignore{suggest(meaning, [*self.fields, "tag", "ignore"])}'

    def read(self, cells: list[Cell]) -> Header:
        headers = [" ".join(cell_text(cell).split()) for cell in cells]
        known = {index: column for index, header in enumerate(headers) if (column := self._known(index, header))}
        outranked = self._outranked(known)
        present = {name for column in known.values() for name in (column.field, column.path[0])}
        core = {name for column in known.values() if not column.further for name in (column.field, column.path[0])}
        found = Header()
        for index, header in enumerate(headers):
            if index in outranked:
                found.unknown.append(self.other(index, header))
            elif column := known.get(index):
                # What would be refused as a lookalike has never run as a tag, so it binds.
                binds = column.further and self.table != "trades" and meant_field(header, self._core, core)
                found.known.append(replace(column, further=False) if binds else column)
            elif not leg_of(header)[1] and (meant := meant_field(header, self._core, present)):
                found.faults.append((header, advice(self.table, header, meant, self._core)))
            else:
                found.unknown.append(self.other(index, header))
        return found

    def other(self, index: int, header: str) -> Column:
        header = header or f"column {index + 1}"
        return Column(index, header, ("tags", header), "tag" if self.table == "trades" else "ignore")

    def _outranked(self, known: Mapping[int, Column]) -> set[int]:
        """The columns that a better one makes into tags. A trade's further columns are judged row by row."""
        strong = {column.path for column in known.values() if not column.weak and not column.further}
        strong |= {
            column.path for column in known.values() if not column.weak and column.path[0] not in CORE[self.table]
        }
        fields = {column.path[0] for column in known.values() if not column.further}
        outranked = set()
        for index, column in known.items():
            is_spare = column.further and self.table == "trades" and column.path[0] in CORE["trades"]
            lacks_swaps = "type" in fields and not any(one.path[-1] == "notional" for one in known.values())
            if (
                (column.weak and column.path in strong and not is_spare)
                or (column.weak and column.field in _SWAP_RATES and lacks_swaps)
                or (column.further and column.weak and column.path[0] in _BY_TENOR and fields & set(_BY_TENOR))
                or (column.further and column.field == "lgd" and "recovery" in fields)
                or (column.further and self.table == "netting_sets" and column.path in strong)
            ):
                outranked.add(index)
        return outranked

    def _known(self, index: int, header: str) -> Column | None:
        meaning = self.chosen.get(squeezed(header) or header)
        if meaning == "ignore":
            return Column(index, header, ("",), "ignore")
        if meaning == "tag" or (meaning is None and header.lower().startswith("tags.")):
            return self.other(index, header if meaning else header[5:])
        column = self._field(index, meaning or header)
        return self._as_chosen(column, header) if column and meaning else column

    def _as_chosen(self, column: Column, header: str) -> Column:
        """The setting says which field a column is. Its header still gives the unit and the tenor."""
        text, unit = split_unit(header)
        _, scale, currency = split_money(header) if column.kind == "amount" else ("", "", "")
        path = column.path
        if path in (("hazard_rate",), ("cds_spreads",)) and (tenor := split_tenor(text)[1]):
            path = (*path, tenor)
        unit = column.unit or unit or scale
        return replace(column, header=header, path=path, unit=unit, currency=currency, weak=False, further=False)

    def _field(self, index: int, header: str) -> Column | None:
        if column := self._named(index, header, header, self._core, self.fields):
            return column
        text, leg = leg_of(header)
        if leg and self._leg:
            column = self._named(index, header, text, self._leg, LEG) or self._money(
                index, header, text, self._leg, LEG
            )
            return column and replace(column, path=("legs", leg, *column.path), further=True)
        column = self._named(index, header, header, self._further, self.fields)
        for names in (self._core, self._further):
            column = column or self._money(index, header, header, names, self.fields)
        return column and replace(column, further=True)

    def _named(self, index: int, header: str, text: str, names: Names, fields: Vocabulary) -> Column | None:
        text, unit = split_unit(text)
        text, tenor = split_tenor(text) if self.table == "counterparties" else (text, "")
        name, weak = names.get(squeezed(text) if names is self._core else _plain(text), ("", False))
        if not name or (tenor and name not in _BY_TENOR) or (name in _BY_TENOR and weak and not tenor):
            return None
        kind = fields[name][0]
        if unit and unit not in _UNITS_OF_KIND.get(kind, ()):
            return None
        return Column(index, header, (*name.split("."), *filter(None, [tenor])), kind, unit, weak)

    def _money(self, index: int, header: str, text: str, names: Names, fields: Vocabulary) -> Column | None:
        """An amount whose header ends in a scale or a currency. Beside a plain one, it is likely a conversion."""
        text, scale, currency = split_money(text)
        column = self._named(index, header, text, names, fields) if scale or currency else None
        if column is None or column.kind != "amount":
            return None
        return replace(column, unit=scale, currency=currency, weak=True)
