"""The market and fixings files: lines of a date, a key and a number."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from xvafarm._importing.files import values
from xvafarm._importing.files.conventions import index_key
from xvafarm._importing.files.xml import read_text
from xvafarm._importing.findings import UnfitError
from xvafarm._reading.sources import refusal

_SEPARATOR = re.compile(r"[,;\s]+")
_KINDS = ("FX/", "FX_OPTION/", "EQUITY", "RECOVERY_RATE/")
"""The other quotes reach us through ORE's reports."""


def read_quotes(paths: Iterable[Path], today: int) -> dict[str, float]:
    """Where a key repeats, the first counts."""
    quotes: dict[str, float] = {}
    for day, key, value in _lines(paths, lambda key: key.startswith(_KINDS)):
        if day == today:
            quotes.setdefault(key, value)
    return quotes


def read_fixings(paths: Iterable[Path], keys: set[str]) -> dict[str, dict[int, float]]:
    """By `index_key`, and day."""
    fixings: dict[str, dict[int, float]] = {key: {} for key in keys}
    for day, name, value in _lines(paths, lambda name: index_key(name) in keys):
        fixings[index_key(name)].setdefault(day, value)
    return fixings


def _lines(paths: Iterable[Path], is_wanted: Callable[[str], bool]) -> Iterator[tuple[int, str, float]]:
    for path in paths:
        for number, line in enumerate(read_text(path).splitlines(), 1):
            cells = _SEPARATOR.split(line.strip(" \t,;"))
            if cells == [""] or cells[0].startswith("#"):
                continue
            try:
                if len(cells) != 3:
                    raise UnfitError("expected a date, a key and a number")
                if is_wanted(cells[1]):
                    yield values.day(cells[0]), cells[1], values.number(cells[2])
            except UnfitError as error:
                raise refusal(f"{path} line {number}", str(error)) from None
