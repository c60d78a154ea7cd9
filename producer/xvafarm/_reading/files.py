"""A book's files, each opened once however often it is named or read."""

import pathlib
from collections.abc import Collection
from dataclasses import dataclass, field

from xvafarm._reading.grid import Grid, HeaderScore
from xvafarm._reading.limits import MAX_YAML_BYTES
from xvafarm._reading.opening import open_grid
from xvafarm._reading.settings import TableSettings
from xvafarm._reading.sources import refusal
from xvafarm._reading.text import decode, read_bytes
from xvafarm._reading.yaml_file import YamlFile, parse_yaml


@dataclass
class Files:
    """Each comes with the warnings of how it was read."""

    _yaml: dict[pathlib.Path, tuple[YamlFile, list[str]]] = field(default_factory=dict)
    _grids: dict[tuple[pathlib.Path, str, str | None, str], tuple[Grid, list[str]]] = field(default_factory=dict)

    def yaml(self, path: pathlib.Path) -> tuple[YamlFile, list[str]]:
        if path not in self._yaml:
            decoded = decode(read_bytes(path, MAX_YAML_BYTES), str(path))
            file = parse_yaml(decoded.text, str(path))
            if not isinstance(file.data, dict):
                cause = "is empty" if file.data is None else "does not hold a YAML mapping of key: value"
                raise refusal(str(path), cause)
            self._yaml[path] = file, [f"{decoded.doubt}; save it as UTF-8 to be sure"] if decoded.doubt else []
        return self._yaml[path]

    def grid(
        self, path: pathlib.Path, part: str, settings: TableSettings, score: HeaderScore, known: Collection[str] = ()
    ) -> tuple[Grid, list[str]]:
        key = (path, part, settings.sheet, score.__name__)
        if key not in self._grids:
            self._grids[key] = open_grid(path, part, settings, score, known)
        return self._grids[key]
