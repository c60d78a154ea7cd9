"""How a sampled job's paths become replicates, its replicates chunks, and `target_std_error` more rounds.

A replicate is one scrambling of a Sobol sequence, or one batch of antithetic pairs. Its random numbers follow from its
index alone, so two scenarios share them even where their chunks are cut differently.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xvafarm_models.book.settings import Settings
from xvafarm_models.jobs.contract import CHUNK_SECONDS, Work
from xvafarm_models.jobs.records import Stage
from xvafarm_models.messages import Message
from xvafarm_models.numerics.arrays import Arrays, Floats
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.numerics.statistics import estimate, estimates
from xvafarm_models.numerics.streams import MAX_POINTS, Stream

SAMPLE = "sample"
MIN_REPLICATES = 32


_KEPT = "kept:"


def stream_of(work: Work[Any], stage: str, replicate: int) -> Stream:
    """The scenario is no part of the key, so all scenarios share their random numbers."""
    names = [work.book.seed, work.analytic, work.subject, stage]
    return Stream.named(names, replicate, sobol=work.settings.sampling == "sobol")


def replicate_shape(paths: int) -> tuple[int, int]:
    """The number of replicates, and the paths in each. Sobol needs a power of two, so `paths` is rounded up."""
    points = min(MAX_POINTS, 1 << max(1, (paths // MIN_REPLICATES).bit_length() - 1))
    return max(MIN_REPLICATES, -(-paths // points)), points


def first_round(paths: int, *, seconds_per_path: float, data: Arrays | None = None, name: str = SAMPLE) -> Stage:
    """`data` reaches every chunk of every round: a fitted rule, say."""
    count, points = replicate_shape(paths)
    return _round(name, 0, count, points, seconds_per_path * points, data or {})


def chunk_replicates(stage: Stage, index: int) -> tuple[range, int]:
    """The replicates that a chunk computes, and the paths in each. It returns arrays with one row for each."""
    first, count, points = map(int, stage.data["round"])
    return range(first + count * index // stage.chunks, first + count * (index + 1) // stage.chunks), points


@dataclass(frozen=True)
class Samples:
    """The replicates of all rounds so far, in order."""

    stage: Stage
    settings: Settings
    arrays: Arrays

    @classmethod
    def gather(cls, stage: Stage, settings: Settings, partials: Sequence[Arrays]) -> "Samples":
        kept = {name.removeprefix(_KEPT): array for name, array in stage.data.items() if name.startswith(_KEPT)}
        parts = [kept, *partials] if kept else partials
        return cls(stage, settings, {name: np.concatenate([part[name] for part in parts]) for name in partials[0]})

    @property
    def count(self) -> int:
        return int(self.stage.data["round"][:2].sum())

    @property
    def points(self) -> int:
        return int(self.stage.data["round"][2])

    @property
    def paths(self) -> int:
        return self.count * self.points

    def estimate(self, replicates: Floats) -> Estimate:
        return estimate(replicates, paths=self.paths, confidence=self.settings.confidence)

    def estimates(self, replicates: Floats) -> list[Estimate]:
        return estimates(replicates, paths=self.paths, confidence=self.settings.confidence)

    def next_round(self, headline: Estimate) -> Stage | None:
        """More paths, if the headline metric misses `target_std_error` and `max_paths` leaves room."""
        room = self.settings.max_paths // self.points - self.count
        excess = self._excess(headline)
        if not excess > 1 or room <= 0:
            return None
        # Aim a little past the target, so that the last round is seldom a lucky one; but a noisy error must not
        # commit the farm to more than 16 times the work.
        wanted = math.ceil(self.count * (1.2 * min(excess, 4.0) ** 2 - 1))
        wanted = min(wanted, room)
        seconds = self.stage.seconds / int(self.stage.data["round"][1])
        data = {name: array for name, array in self.stage.data.items() if not name.startswith(_KEPT)}
        paths = (self.count + wanted) * self.points
        _, points = replicate_shape(paths)
        if points >= 4 * self.points:
            # Start again with longer replicates: Sobol converges faster within one, and their number stays small.
            count = min(-(-paths // points), self.settings.max_paths // points)
            return _round(self.stage.name, 0, count, points, seconds * points / self.points, data)
        data |= {_KEPT + name: array for name, array in self.arrays.items()}
        return _round(self.stage.name, self.count, wanted, self.points, seconds, data)

    def missed_target(self, subject: str, headline: Estimate) -> list[Message]:
        if not self._excess(headline) > 1:
            return []
        text = (
            f"the standard error is {headline.std_error:.3g} after {self.paths:,} paths, over the target_std_error of "
            f"{self.settings.target_std_error:g}; raise max_paths"
        )
        return [Message("warning", subject, text)]

    def _excess(self, headline: Estimate) -> float:
        return (headline.std_error or 0.0) / (self.settings.target_std_error or math.inf)


def _round(name: str, first: int, count: int, points: int, seconds_each: float, data: Arrays) -> Stage:
    seconds = count * seconds_each
    chunks = max(1, min(count, round(seconds / CHUNK_SECONDS)))
    return Stage(name, chunks, seconds, data | {"round": np.array([first, count, points])})
