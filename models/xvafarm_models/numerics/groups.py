"""Rows that share a key, so that each kind of row takes one pass over arrays."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from xvafarm_models.numerics.arrays import Bools, Ints

K = TypeVar("K", bound=Hashable)
Table = TypeVar("Table", bound=Any)


def groups(keys: Iterable[K], owners: Ints) -> Iterator[tuple[K, Ints]]:
    """Each key with its rows, where row i has the key `keys[owners[i]]`."""
    numbers: dict[K, int] = {}
    of_owners = [numbers.setdefault(key, len(numbers)) for key in keys]
    if not len(owners):
        return
    numbered = np.array(of_owners, dtype=np.int32)[owners]
    for key, number in numbers.items():
        if len(rows := (numbered == number).nonzero()[0]):
            yield key, rows


def take(table: Table, rows: Ints | Bools | slice) -> Table:
    """These rows of a dataclass whose fields are columns."""
    taken: Table = type(table)(**{name: column[rows] for name, column in vars(table).items()})
    return taken


def stack(first: Table, *others: Table) -> Table:
    """The rows of such dataclasses, one after another."""
    tables = [vars(table) for table in (first, *others)]
    stacked: Table = type(first)(**{name: np.concatenate([table[name] for table in tables]) for name in vars(first)})
    return stacked


def run_starts(keys: Ints) -> Bools:
    """Whether each row is the first of a run of equal keys."""
    starts = np.ones(len(keys), dtype=bool)
    starts[1:] = keys[1:] != keys[:-1]
    return starts


def run_ends(keys: Ints) -> Bools:
    return run_starts(keys[::-1])[::-1]
