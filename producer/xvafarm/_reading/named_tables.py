"""Where a book may name a table in place of a mapping by tenor or date."""

import pathlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from xvafarm._reading.numbers import number_readings
from xvafarm._reading.opening import TABLE_SUFFIXES

Place = tuple[str, ...]

CURVE_FIELDS = ("zero_rates", "par_rates", "discount_factors", "fx_forwards")
CREDIT_FIELDS = ("hazard_rate", "cds_spreads")
FUNDING_FIELDS = ("lending_spread", "borrowing_spread")
_ANY = "*"
_PLACES: dict[str, list[Place]] = {
    "market": [
        *((section, _ANY, field) for section in ("curves", "indices") for field in CURVE_FIELDS),
        ("curves", _ANY, "hull_white", "volatility"),
        *((section, _ANY, field) for section in ("fx", "assets") for field in ("volatility", "implied_volatility")),
        ("assets", _ANY, "dividend_yield"),
        ("fixings",),
        ("fixings", _ANY),
    ],
    "counterparties": [(_ANY, field) for field in CREDIT_FIELDS],
    "own": [*((field,) for field in (*CREDIT_FIELDS, *FUNDING_FIELDS)), *((field, _ANY) for field in FUNDING_FIELDS)],
}
TABLE_FIELDS = {place[-1] for places in _PLACES.values() for place in places} - {_ANY}


def named_tables(part: str, data: Any, path_of: Callable[[str], pathlib.Path]) -> Iterator[tuple[Place, pathlib.Path]]:
    """Each place inside a part of the book that holds a file's name. Other text is left for validation to refuse."""
    for pattern in _PLACES.get(part, ()):
        for place, text in _texts(data, pattern, ()):
            if text.strip().lower().endswith(TABLE_SUFFIXES) or (not number_readings(text) and _exists(path_of(text))):
                yield place, path_of(text)


def replaced(data: Mapping[str, Any], values: Mapping[Place, Any]) -> dict[str, Any]:
    """A copy with these values, since an alias may share a mapping between two places."""
    copy = dict(data)
    inner: dict[str, dict[Place, Any]] = {}
    for place, value in values.items():
        if len(place) == 1:
            copy[place[0]] = value
        else:
            inner.setdefault(place[0], {})[place[1:]] = value
    return copy | {key: replaced(data[key], below) for key, below in inner.items()}


def value_at(data: Any, place: tuple[str | int, ...]) -> Any:
    for key in place:
        data = data.get(key) if isinstance(data, Mapping) else None
    return data


def _texts(node: Any, pattern: Place, place: Place) -> Iterator[tuple[Place, str]]:
    if not pattern:
        if isinstance(node, str):
            yield place, node
    elif isinstance(node, Mapping):
        for key in node if pattern[0] == _ANY else (pattern[0],):
            yield from _texts(node.get(key), pattern[1:], (*place, key))


def _exists(path: pathlib.Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False
