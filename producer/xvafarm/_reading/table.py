"""A table of trades, counterparties or netting sets, once read: its entries, and where each came from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from xvafarm._reading.columns import Column
from xvafarm._reading.entries import unreadable
from xvafarm._reading.grid import Cell, Grid
from xvafarm._reading.trade_entries import in_leg_order
from xvafarm_models.book.suggestions import listed, quoted
from xvafarm_models.errors import Path
from xvafarm_models.messages import Message, Severity


@dataclass
class Table:
    part: str
    grid: Grid
    data: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, Column] = field(default_factory=dict)
    """By field."""
    lines: dict[str, int] = field(default_factory=dict)
    messages: list[Message] = field(default_factory=list)
    marked: dict[Path, str] = field(default_factory=dict)
    """The text of each number whose sign or unit may mean more than its value."""
    honoured: dict[Column, list[Cell]] = field(default_factory=dict)
    """The further columns that give terms, with those cells, entry by entry."""
    optional: list[Column] = field(default_factory=list)
    """Those among them without which the table would still be complete."""

    def add(self, line: int, entry: dict[str, Any]) -> None:
        name = entry.pop("id", None)
        if not isinstance(name, str):
            here = self.grid.line_name(line)
            entry["id"], name = name or unreadable("is blank, and every row needs an id"), f"({here})"
        elif name in self.data:
            # Nobody can tell which of the two is right, so neither is priced.
            first, here = self.grid.line_name(self.lines[name]), self.grid.line_name(line)
            self.data[name].setdefault("id", unreadable(f"the id {quoted(name)} is repeated on {here}"))
            entry["id"] = unreadable(f"the id {quoted(name)} is a duplicate of the one on {first}")
            name = f"{name} ({here})"
        while name in self.data:
            name += "'"
        self.data[name], self.lines[name] = entry, line

    def locate(self, path: Path, prefix: Path) -> str:
        if not path or path[0] not in self.lines:
            return self.grid.name
        where, keys = self.grid.at(self.lines[str(path[0])]), self._keys(path)
        if (column := self.column_at(path)) is None:
            name = " ".join(("leg", *keys[1:3])) if keys[:1] == ["legs"] and keys[1:] else ".".join(keys)
            return f"{where}, {name}" if name else where
        if column.weak and column.kind not in ("text", "names") and not (column.unit or column.currency):
            return f"{where}, {column.header} (read as {column.field}; tables.{self.part}.columns can change that)"
        return f"{where}, {column.header}"

    def column_at(self, path: Path) -> Column | None:
        """`path` starts at one of this table's entries."""
        keys, given = self._keys(path), self.further_of(str(path[0]))
        for length in range(len(keys), 0, -1):
            name = ".".join(keys[:length])
            if column := next((one for one in given if one.field == name), self.columns.get(name)):
                return column
        return None

    def further_of(self, name: str) -> list[Column]:
        """The further columns that give an entry a term."""
        return [column for column, cells in self.honoured.items() if cells[self._positions[self.lines[name]]] != ""]

    def say(self, severity: Severity, text: str) -> None:
        self.messages.append(Message(severity, None, f"{self.grid.name}: {text}"))

    def on(self, lines: list[int]) -> str:
        name = self.grid.line_name(listed(map(str, lines), limit=5))
        return name.replace(" ", "s ", 1) if len(lines) > 1 else name

    @cached_property
    def _positions(self) -> dict[int, int]:
        return {line: position for position, line in enumerate(self.lines.values())}

    def _keys(self, path: Path) -> list[str]:
        """The field's path, with a leg named as its columns name it."""
        if path[1:2] == ("legs",) and len(path) > 2 and isinstance(path[2], int):
            labels = in_leg_order({one.path[1] for one in self.further_of(str(path[0])) if one.path[0] == "legs"})
            path = (*path[:2], *labels[path[2] : path[2] + 1], *path[3:])
        return [key for key in path[1:] if isinstance(key, str)]
