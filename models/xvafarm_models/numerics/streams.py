"""Seeded sub-streams: the random numbers of one replicate of one stage of one job."""

import hashlib
import json
import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xvafarm_models.numerics.arrays import Floats, Ints, Singles
from xvafarm_models.numerics.disk_cache import Entry
from xvafarm_models.numerics.fingerprint import module_fingerprint
from xvafarm_models.numerics.normals import fill_normals, fill_pairs

MAX_POINTS = 8192
"""In one scrambling."""
SOBOL_DIMENSIONS = 1024
"""Later dimensions gain little from Sobol, and are pseudo-random."""


@dataclass(frozen=True)
class Stream:
    """Any point of any dimension can be drawn in any order, and is always the same number."""

    seed: np.random.SeedSequence
    sobol: bool

    @classmethod
    def named(cls, names: Sequence[object], replicate: int, *, sobol: bool) -> "Stream":
        digest = hashlib.sha256(json.dumps(names).encode()).digest()
        return cls(np.random.SeedSequence(int.from_bytes(digest[:16]), spawn_key=(replicate,)), sobol)

    def normals(self, dimensions: ArrayLike, first: int, count: int, out: Floats | None = None) -> Floats:
        """Standard normals (dimension, path). `first` and `count` are even; a Sobol stream has `MAX_POINTS` points."""
        if first % 2 or count % 2 or (self.sobol and first + count > MAX_POINTS):
            raise ValueError(f"a stream cannot give {count} points from point {first}")
        rows = np.asarray(dimensions, dtype=np.int64)
        out = np.empty((len(rows), count)) if out is None else out
        table = _sobol_table((first + count - 1).bit_length()) if self.sobol else _NO_SOBOL
        fill_normals(table, self._key, rows, first, out)
        return out

    def pairs(self, dimensions: Ints, first: int, count: int) -> Singles:
        """(dimension, pair): the even paths of `normals`, beyond `SOBOL_DIMENSIONS`. The odd ones are minus these."""
        out = np.empty((len(dimensions), count // 2), np.float32)
        fill_pairs(self._key, dimensions, first // 2, out)
        return out

    def child(self, *key: int) -> "Stream":
        """An independent Sobol stream, for a simulation that serves this one's paths."""
        return Stream(np.random.SeedSequence(self.seed.entropy, spawn_key=(*self.seed.spawn_key, *key)), sobol=True)

    def generator(self) -> np.random.Generator:
        """For draws that are not normal, such as a bootstrap's."""
        return np.random.default_rng(self.seed)

    @cached_property
    def _key(self) -> np.uint64:
        return np.uint64(self.seed.generate_state(1, np.uint64)[0])


_NO_SOBOL = np.empty((0, 0), np.uint16)


@cache
def _sobol_table(bits: int) -> NDArray[np.uint16]:
    """The first 2^bits points (dimension, point), with the leading binary digit in the lowest bit."""
    table = np.zeros((SOBOL_DIMENSIONS, 1), np.uint16)
    for direction in _sobol_directions()[:bits]:
        table = np.hstack([table, table ^ direction[:, None]])
    return table


@cache
def _sobol_directions() -> list[NDArray[np.uint16]]:
    """Kept on disk, since importing `scipy.stats` takes longer than a small run."""
    entry = Entry("sobol", module_fingerprint(Path(__file__)))
    directions: list[NDArray[np.uint16]] | None = entry.load()
    if directions is None:
        entry.save(pickle.dumps(directions := _directions_from_scipy()))
    return directions


def _directions_from_scipy() -> list[NDArray[np.uint16]]:
    """Points 1, 2, 4... of SciPy's sequence (Joe and Kuo's), which span the rest."""
    from scipy.stats import qmc

    engine, bits = qmc.Sobol(SOBOL_DIMENSIONS, scramble=False), MAX_POINTS.bit_length() - 1
    engine.random(1)
    directions: list[Any] = []
    for power in range(bits):
        point = (engine.fast_forward(2**power - engine.num_generated).random(1)[0] * MAX_POINTS).astype(np.int64)
        directions.append(
            np.sum([(point >> (bits - 1 - bit) & 1) << bit for bit in range(bits)], axis=0, dtype=np.uint16)
        )
    return directions
