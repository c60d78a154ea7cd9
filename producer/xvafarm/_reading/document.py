"""Gather a book and the files that it names into one document."""

import datetime
import pathlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from xvafarm._reading.columns import Headers
from xvafarm._reading.files import Files
from xvafarm._reading.fixings import fixings_score, read_fixings
from xvafarm._reading.grid import Grid
from xvafarm._reading.in_memory import Given
from xvafarm._reading.joined import join
from xvafarm._reading.mapping import as_json
from xvafarm._reading.named_tables import Place, named_tables, replaced, value_at
from xvafarm._reading.quote_table import QuoteTable
from xvafarm._reading.series import read_series, series_score
from xvafarm._reading.settings import Tables
from xvafarm._reading.sources import Argument, Entries, Sources, refusal
from xvafarm._reading.surroundings import Surroundings
from xvafarm._reading.table import Table
from xvafarm._reading.table_reading import read_table
from xvafarm._reading.vocabulary import FIELDS
from xvafarm._reading.yaml_file import YamlFile
from xvafarm_models.book.faults import validated
from xvafarm_models.book.limits import MAX_SCENARIOS
from xvafarm_models.book.suggestions import listed
from xvafarm_models.errors import BookError, Path, Problem
from xvafarm_models.messages import Message

Withdrawn = Mapping[str, Mapping[int, str]]
"""By table and position, why a further column cannot be honoured."""

_FILED_PARTS = ("market", "counterparties", "netting_sets", "trades")
_YAML_SUFFIXES = (".yaml", ".yml", ".json")


@dataclass
class Reader:
    """Goes on past a file that it cannot read, so that the rest of the book is still checked."""

    files: Files = field(default_factory=Files)
    withdrawn: Withdrawn = field(default_factory=dict)
    document: dict[str, Any] = field(default_factory=dict)
    sources: Sources = field(default_factory=Sources)
    problems: list[Problem] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)
    unread: set[Path] = field(default_factory=set)
    """The parts that are still a file's name."""
    tables: list[tuple[Place, Table]] = field(default_factory=list)
    """Of trades, counterparties and netting sets, each with the part that it supplies."""
    marked: dict[Path, str] = field(default_factory=dict)
    """The text of each number whose sign or unit may mean more than its value."""
    _stated_as_of: object = None
    _folder: pathlib.Path = field(default_factory=pathlib.Path)
    _settings: Tables = field(default_factory=Tables)

    @property
    def is_as_of_overridden(self) -> bool:
        """Whether the valuation date is one that the book itself does not state."""
        return str(self.document.get("as_of")).replace("-", "") != str(self._stated_as_of).replace("-", "")

    @property
    def table_settings(self) -> dict[str, Any]:
        return self._settings.model_dump(exclude_defaults=True)

    def open(self, book: pathlib.Path | Mapping[str, Any]) -> None:
        if isinstance(book, Mapping):
            self.document.update(as_json(book))
        else:
            if book.suffix.lower() in (".csv", ".tsv", ".xlsx"):
                raise refusal(
                    str(book), "is a table, not a book; name it under trades in a book, or pass it to --trades"
                )
            file = self._yaml(book)
            self._mount((), file)
            self.document.update({"name": book.stem, **file.data})
            self._folder = book.parent
        self.sources.document, self._stated_as_of = self.document, self.document.get("as_of")
        self._read_settings(self.document.pop("tables", None))

    def override(self, key: str, value: object) -> None:
        if value is not None:
            self.document[key] = as_json(value, (key,))
            self.sources.mounts[key,] = Argument(f"--{key.replace('_', '-')}")

    def read_files(self, given: Mapping[str, Given]) -> None:
        """`given` stand in for the book's own parts."""
        if self.document.get("as_of") == "today":
            self.document["as_of"] = str(datetime.date.today())
        self.marked = {path: text for path, text in self.marked.items() if path[0] not in given}
        for part in (*_FILED_PARTS, "own"):
            if part in given:
                self.document[part] = self.read_part(part, given[part])
            elif part in self.document:
                self.document[part] = self._part((part,), self.document[part])
        scenarios = self.document.get("scenarios")
        if isinstance(scenarios, dict) and len(scenarios) <= MAX_SCENARIOS:
            self.document["scenarios"] = {name: self._overlay(name, overlay) for name, overlay in scenarios.items()}

    def read_part(self, part: str, given: Given) -> Any:
        if isinstance(given, dict):
            self.sources.mounts[part,] = Entries()
            return given
        if isinstance(given, pathlib.Path):
            return self._from_file((part,), given)
        if (table := self._source((part,), given)) is None:
            return given.name
        self._mount((part,), table)
        return table.data

    def _overlay(self, name: str, overlay: Any) -> Any:
        if not isinstance(overlay, dict):
            return overlay
        parts = [part for part in (*_FILED_PARTS, "own") if part in overlay]
        return overlay | {part: self._part(("scenarios", name, part), overlay[part]) for part in parts}

    def _part(self, at: Place, written: Any) -> Any:
        if isinstance(written, str) and at[-1] in _FILED_PARTS:
            return self._from_file(at, _path(self._folder, written))
        if at[-1] == "trades" and isinstance(written, list) and written and all(type(one) is str for one in written):
            return self._from_files(at, [_path(self._folder, name) for name in written])
        return self._with_tables(at, written, self._folder)

    def _from_file(self, at: Place, path: pathlib.Path) -> Any:
        if (source := self._source(at, path)) is None:
            return str(path)
        self._mount(at, source)
        return self._with_tables(at, source.data, path.parent)

    def _from_files(self, at: Place, paths: list[pathlib.Path]) -> Any:
        if repeated := [str(path) for position, path in enumerate(paths) if path in paths[:position]]:
            self.problems.append(self.sources.trace(Problem(at, f"names {listed(repeated)} more than once")))
        read = [self._source(at, path) for path in dict.fromkeys(paths)]
        sources = [source for source in read if source is not None]
        if len(sources) < len(read):
            return str(paths[0])
        self.sources.mounts[at] = joined = join((source, source.data or {}) for source in sources)
        for source in sources:
            self.marked |= {(*at, *path): text for path, text in source.marked.items()}
        return joined.data

    def _source(self, at: Place, path: pathlib.Path | Grid) -> YamlFile | Table | None:
        part = at[-1]
        try:
            if not isinstance(path, Grid) and (part == "market" or path.suffix.lower() in _YAML_SUFFIXES):
                file = self._yaml(path)
                return file.under(part) if list(file.data) == [part] and isinstance(file.data[part], dict) else file
            around, settings = Surroundings.of(self.document), self._settings.of(part)
            score = Headers(part, settings.columns).score
            grid, doubts = (
                (path, [])
                if isinstance(path, Grid)
                else self.files.grid(path, part, settings, score, around.foreign_names)
            )
            table = read_table(grid, part, settings, around, self.withdrawn.get(grid.name, {}), len(at) > 1)
        except BookError as error:
            self._give_up(at, error)
            return None
        self._warn(grid.name, doubts)
        self.messages += table.messages
        self.tables.append((at, table))
        return table

    def _with_tables(self, at: Place, data: Any, folder: pathlib.Path) -> Any:
        """A part, with the mappings in place of the names of their tables."""
        mappings = {}
        for place, path in named_tables(at[-1], data, partial(_path, folder)):
            try:
                table = self._quotes((at[-1], *place), path)
            except BookError as error:
                self._give_up((*at, *place), error)
                continue
            self._mount((*at, *place), table)
            self.messages += table.messages
            mappings[place] = table.data
            before = value_at(self.document, (at[-1], *place)) if len(at) > 1 and place[0] != "fixings" else None
            if isinstance(before, dict) and (kept := [key for key in before if key not in table.data]):
                text = f"a scenario's table is merged with the book's, whose quotes at {listed(kept)} still count"
                self._warn(table.grid.name, [text])
        return replaced(data, mappings) if mappings else data

    def _quotes(self, place: Place, path: pathlib.Path) -> QuoteTable:
        """`place` starts at a part, such as ("market", "curves", "USD", "par_rates")."""
        is_fixings, year = place[:2] == ("market", "fixings"), Surroundings.year_of(self.document)
        depth = len(place) if is_fixings else {"market": 3, "counterparties": 2, "own": 1}[place[0]]
        settings = self._settings.of("market").model_copy(update={"sheet": place[depth - 1]})
        grid, doubts = self.files.grid(path, "market", settings, fixings_score if is_fixings else series_score)
        self._warn(grid.name, doubts)
        if is_fixings:
            return read_fixings(grid, place[2] if len(place) > 2 else None, settings, year)
        return read_series(grid, place[depth:], settings, year)

    def _yaml(self, path: pathlib.Path) -> YamlFile:
        file, doubts = self.files.yaml(path)
        self.problems += file.problems
        self._warn(str(path), doubts)
        return file

    def _mount(self, at: Place, source: YamlFile | Table | QuoteTable) -> None:
        self.sources.mounts[at] = source
        self.marked |= {(*at, *path): text for path, text in source.marked.items()}

    def _give_up(self, at: Place, error: BookError) -> None:
        self.problems += error.problems
        self.unread.add(at)

    def _warn(self, name: str, doubts: Iterable[str]) -> None:
        self.messages += [Message("warning", None, f"{name}: {doubt}") for doubt in doubts]

    def _read_settings(self, raw: Any) -> None:
        tables, faults = validated(Tables, raw or {}, datetime.date.min)
        self._settings = tables or self._settings
        for part in FIELDS:
            for header, meaning in self._settings.of(part).columns.items():
                if text := Headers(part, {}).setting_fault(meaning):
                    faults.append(((part, "columns", header), text))
        self.problems += [self.sources.trace(Problem(("tables", *path), text)) for path, text in faults]


def _path(folder: pathlib.Path, name: str) -> pathlib.Path:
    """A book written on Windows runs elsewhere too."""
    return folder / name.strip().replace("\\", "/")
