"""Rows that share a key, so that each kind of row takes one pass over arrays."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from xvafarm_models.numerics.arrays import Bools, Ints

K = TypeVar("K", bound=Hashable)
Table = TypeVar("Table", bound=Any)


def groups(keys: Iterable[K], owners: Ints) -> Iterator[tuple[K, Ints]]:
    """Each key with its rows, where row i has the key `keys[owners[i]]`."""
    numbers: dict[K, int] = {}
    numbered = np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int32)[owners]
    for key, number in numbers.items():
        if len(rows := np.flatnonzero(numbered == number)):
            yield key, rows


def take(table: Table, rows: Ints | Bools | slice) -> Table:
    """These rows of a dataclass whose fields are columns."""
    return replace(table, **{field.name: getattr(table, field.name)[rows] for field in fields(table)})


def stack(first: Table, *others: Table) -> Table:
    """The rows of such dataclasses, one after another."""
    names = (field.name for field in fields(first))
    return replace(
        first, **{name: np.concatenate([getattr(table, name) for table in (first, *others)]) for name in names}
    )


def run_starts(keys: Ints) -> Bools:
    """Whether each row is the first of a run of equal keys."""
    return np.append(True, keys[1:] != keys[:-1])[: len(keys)]


def run_ends(keys: Ints) -> Bools:
    return run_starts(keys[::-1])[::-1]
