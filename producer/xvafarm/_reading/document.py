"""Gather a book and the files that it names into one document."""

import datetime
import pathlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from xvafarm._reading.columns import FIELDS, Headers
from xvafarm._reading.limits import MAX_YAML_BYTES
from xvafarm._reading.mapping import as_json
from xvafarm._reading.settings import Tables
from xvafarm._reading.sources import Argument, Sources, refusal
from xvafarm._reading.table import read_table
from xvafarm._reading.text import decode, read_bytes
from xvafarm._reading.yaml_file import YamlFile, parse_yaml
from xvafarm_models.book.faults import validated
from xvafarm_models.book.limits import MAX_SCENARIOS
from xvafarm_models.errors import BookError, Path, Problem
from xvafarm_models.messages import Message

_FILED_PARTS = ("market", "counterparties", "netting_sets", "trades")
_YAML_SUFFIXES = (".yaml", ".yml", ".json")


@dataclass
class Reader:
    """Goes on past a file that it cannot read, so that the rest of the book is still checked."""

    document: dict[str, Any] = field(default_factory=dict)
    sources: Sources = field(default_factory=Sources)
    problems: list[Problem] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)
    unread: set[Path] = field(default_factory=set)
    """The parts that are still a file's name."""
    _folder: pathlib.Path = field(default_factory=pathlib.Path)
    _tables: Tables = field(default_factory=Tables)

    def open(self, book: pathlib.Path | Mapping[str, Any]) -> None:
        if isinstance(book, Mapping):
            self.document.update(as_json(book))
        else:
            if book.suffix.lower() in (".csv", ".tsv", ".xlsx"):
                raise refusal(
                    str(book), "is a table, not a book; name it under trades in a book, or pass it to --trades"
                )
            self.sources.mounts[()] = file = self._yaml(book)
            self.document.update({"name": book.stem, **file.data})
            self._folder = book.parent
        self.sources.document = self.document
        self._read_settings(self.document.pop("tables", None))

    def override(self, key: str, value: object) -> None:
        if value is not None:
            self.document[key] = as_json(value, (key,))
            self.sources.mounts[key,] = Argument(f"--{key.replace('_', '-')}")

    def read_files(self, given: Mapping[str, pathlib.Path]) -> None:
        """`given` stand in for the book's own parts."""
        if self.document.get("as_of") == "today":
            self.document["as_of"] = str(datetime.date.today())
        for part in _FILED_PARTS:
            if part in given or isinstance(self.document.get(part), str):
                self.document[part] = self._part((part,), given.get(part) or self._path(self.document[part]))
        scenarios = self.document.get("scenarios")
        if isinstance(scenarios, dict) and len(scenarios) <= MAX_SCENARIOS:
            self.document["scenarios"] = {name: self._overlay(name, overlay) for name, overlay in scenarios.items()}

    def _overlay(self, name: str, overlay: Any) -> Any:
        if not isinstance(overlay, dict):
            return overlay
        files = {part: self._path(overlay[part]) for part in _FILED_PARTS if isinstance(overlay.get(part), str)}
        return overlay | {part: self._part(("scenarios", name, part), path) for part, path in files.items()}

    def _path(self, name: str) -> pathlib.Path:
        """A book written on Windows runs elsewhere too."""
        return self._folder / name.strip().replace("\\", "/")

    def _part(self, at: Path, path: pathlib.Path) -> Any:
        part = str(at[-1])
        try:
            if part == "market" or path.suffix.lower() in _YAML_SUFFIXES:
                self.sources.mounts[at] = file = self._yaml(path)
                if list(file.data) == [part]:
                    file.data = file.data[part]
                return file.data
            year = str(self.document.get("as_of"))[:4]
            known = {name for name in _names(self.document) if not name.isascii()}
            this_year, settings = int(year) if year.isdecimal() else 0, self._tables.of(part)
            table = read_table(path, part, settings, known=known, this_year=this_year, is_overlay=len(at) > 1)
        except BookError as error:
            self.problems += error.problems
            self.unread.add(at)
            return str(path)
        self.sources.mounts[at] = table
        self.messages += table.messages
        return table.data

    def _yaml(self, path: pathlib.Path) -> YamlFile:
        decoded = decode(read_bytes(path, MAX_YAML_BYTES), str(path))
        file = parse_yaml(decoded.text, str(path))
        if not isinstance(file.data, dict):
            raise refusal(str(path), "is empty" if file.data is None else "does not hold a YAML mapping of key: value")
        self.problems += file.problems
        if decoded.doubt:
            self.messages.append(Message("warning", None, f"{path}: {decoded.doubt}; save it as UTF-8 to be sure"))
        return file

    def _read_settings(self, raw: Any) -> None:
        tables, faults = validated(Tables, raw or {}, datetime.date.min)
        self._tables = tables or self._tables
        for part in FIELDS:
            for header, meaning in self._tables.of(part).columns.items():
                if text := Headers(part, {}).setting_fault(meaning):
                    faults.append(((part, "columns", header), text))
        self.problems += [self.sources.trace(Problem(("tables", *path), text)) for path, text in faults]


def _names(document: Mapping[str, Any]) -> Iterator[str]:
    """Those that a table may refer to."""
    market = document.get("market")
    for part in (
        document.get("counterparties"),
        document.get("netting_sets"),
        isinstance(market, dict) and market.get("assets"),
    ):
        yield from part if isinstance(part, dict) else ()
