"""One trade's Monte Carlo on the farm: fit the rule once, price in independent chunks, then bound from above."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xvafarm_models.jobs import rounds
from xvafarm_models.jobs.contract import CHUNK_SECONDS, Planner, Work
from xvafarm_models.jobs.records import Stage
from xvafarm_models.jobs.rounds import stream_of
from xvafarm_models.jobs.stages.exercise_settings import FEW_FIT_PATHS, FEW_PATHS, Workload
from xvafarm_models.messages import Message
from xvafarm_models.numerics.arrays import Arrays, Floats
from xvafarm_models.numerics.estimate import Estimate
from xvafarm_models.numerics.longstaff_schwartz.claim import Claim
from xvafarm_models.numerics.longstaff_schwartz.fit import fit_rule
from xvafarm_models.numerics.longstaff_schwartz.rule import Rule, Walk
from xvafarm_models.numerics.longstaff_schwartz.upper_bound import duality_gaps
from xvafarm_models.numerics.paths import Paths
from xvafarm_models.numerics.statistics import estimate
from xvafarm_models.numerics.streams import MAX_POINTS, Stream

FIT, BOUND = "fit", "upper bound"

_TILE_VALUES = 2**15
_BLOCK_VALUES = 2**21
_BLOCK_PATHS = 2**15
_POOL_DATES = 1024


def add_simulation(planner: Planner[Any], trade_id: str, workload: Workload) -> None:
    later = workload.seconds_per_path * planner.settings.paths + workload.bound_seconds
    planner.add_job(trade_id, [trade_id], Stage(FIT, 1, workload.fit_seconds), later_seconds=later)
    if workload.early_exercise and workload.fit_paths < workload.wanted_fit_paths:
        planner.notice(trade_id, f"the exercise rule is fitted on {workload.fit_paths:,} paths, to fit in memory")


@dataclass(frozen=True)
class Result:
    """For one bought unit, by replicate."""

    samples: rounds.Samples
    values: Floats
    """(claim, replicate)"""
    ended: Floats
    """The share of paths that the first claim ends by force, were it never exercised."""
    cut_short: int
    """How many paths it does end by force, with something at stake."""
    upper: Estimate | None
    """For the whole position."""
    messages: list[Message]


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """Claims on the same paths. The first is the trade; any others are for comparison."""

    work: Work[Any]
    workload: Workload
    paths: Paths
    claims: Sequence[Claim]
    quantity: float
    signed: bool = False
    """Whether the payoff at expiry may be negative."""

    def compute(self, stage: Stage, index: int) -> Arrays:
        if stage.name == FIT:
            return self._fit()
        rules = [Rule.from_arrays(stage.data, f"rule {number}:") for number in range(len(self.claims))]
        if stage.name == BOUND:
            replicates = range(index, rounds.MIN_REPLICATES, stage.chunks)
            return {"replicates": np.array(replicates), "gaps": np.array([self._gap(rules[0], r) for r in replicates])}
        return self._sample(rules, *rounds.chunk_replicates(stage, index))

    def reduce(self, stage: Stage, partials: Sequence[Arrays]) -> Stage | Result:
        settings, load = self.work.settings, self.workload
        if stage.name == FIT:
            return rounds.first_round(settings.paths, seconds_per_path=load.seconds_per_path, data=partials[0])
        if stage.name == BOUND:
            samples = rounds.Samples(stage, settings, stage.data)
        else:
            samples = rounds.Samples.gather(stage, settings, partials)
        raw = samples.arrays["values"].T
        values = np.array([self._floored(claim, row) for claim, row in zip(self.claims, raw, strict=True)])
        headline = samples.estimate(self.quantity * values[0])
        upper = headline if settings.upper_bound else None
        if stage.name == BOUND:
            gaps = np.empty(rounds.MIN_REPLICATES)
            for partial in partials:
                gaps[partial["replicates"]] = partial["gaps"]
            bound = _regrouped(raw[0], len(gaps)) + gaps
            bound += max(values[0].mean() - bound.mean(), 0.0)
            upper = estimate(self.quantity * bound, paths=samples.paths, confidence=settings.confidence)
        elif more := samples.next_round(headline):
            return more
        elif load.bounded:
            chunks = min(max(round(load.bound_seconds / CHUNK_SECONDS), 1), rounds.MIN_REPLICATES)
            return Stage(BOUND, chunks, load.bound_seconds, stage.data | samples.arrays)
        messages = samples.missed_target(self.work.subject, headline) + self._doubts(samples)
        return Result(samples, values, samples.arrays["ended"], int(samples.arrays["cut"].sum()), upper, messages)

    def _doubts(self, samples: rounds.Samples) -> list[Message]:
        """A sample cannot show the error from a region that it hardly reaches."""
        paying, fitted = int(samples.arrays["paying"].sum()), int(samples.stage.data["in the money"][0])
        if not samples.stage.data["random"][0]:
            return []
        if paying < min(FEW_PATHS, samples.paths / 4):
            text = f"only {paying} of {samples.paths:,} paths pay anything, too few to trust the interval; raise paths"
        elif self.workload.early_exercise and fitted < FEW_FIT_PATHS and paying < samples.paths / 4:
            text = f"only {fitted} of the paths that fit the exercise rule end in the money, so the price may be low"
            text += "; raise fit_paths"
        else:
            return []
        return [Message("warning", self.work.subject, text)]

    def _floored(self, claim: Claim, values: Floats) -> Floats:
        """Noise must not put an option below 0, or below what exercise pays today. The error stays as it was."""
        payoff = claim.offer(0, np.zeros((self.paths.size, 1)))[0][0] if claim.exercisable[0] else 0.0
        return values if self.signed else values + max(float(payoff - values.mean()), 0.0)

    def _fit(self) -> Arrays:
        states = self._fit_states(self.workload.fit_paths)
        if (count := self.workload.grown_fit_paths(self._in_the_money(states))) > states.shape[2]:
            states = self._fit_states(count)
        data = {"in the money": np.array([self._in_the_money(states)]), "random": np.array([states[-1].any()], int)}
        for number, claim in enumerate(self.claims):
            data |= fit_rule(claim, states).arrays(f"rule {number}:")
        return data

    def _in_the_money(self, states: NDArray[np.float32]) -> int:
        return int(np.count_nonzero(self.claims[-1].offer(len(states) - 1, states[-1].astype(float))[0]))

    def _fit_states(self, count: int) -> NDArray[np.float32]:
        points = MAX_POINTS
        states = np.empty((len(self.paths.times), self.paths.size, count), np.float32)
        for replicate, start in enumerate(range(0, count, points)):
            self._fill(stream_of(self.work, FIT, replicate), 0, states[:, :, start : start + points])
        return states

    def _sample(self, rules: list[Rule], replicates: range, points: int) -> Arrays:
        sums = np.zeros((len(replicates), len(rules) + 3))
        for rows, states in self._blocks(replicates, points):
            walks = [Walk(claim, rule, states.shape[2]) for claim, rule in zip(self.claims, rules, strict=True)]
            for date, now in enumerate(states):
                for walk in walks:
                    walk.step(date, now)
            events = (walks[0].ever_ended, walks[0].cut_short, (walks[-1].cash != 0) | walks[-1].cut_short)
            for column, outcome in enumerate([*(walk.hedged for walk in walks), *events]):
                sums[rows, column] += outcome.reshape(len(rows), -1).sum(axis=1)
        ended, cut, paying = sums[:, -3:].T.copy()
        return {"values": sums[:, :-3] / points, "ended": ended / points, "cut": cut, "paying": paying}

    def _blocks(self, replicates: range, points: int) -> Iterator[tuple[list[int], Floats]]:
        """Several whole replicates or part of one: enough paths that a date's Python calls cost little."""
        shape = (len(self.paths.times), self.paths.size)
        width = min(self._power_of_two(_BLOCK_VALUES), _BLOCK_PATHS)
        piece = min(width, points)
        pieces = [(row, first) for row in range(len(replicates)) for first in range(0, points, piece)]
        memory = np.empty(shape[0] * shape[1] * width)
        for start in range(0, len(pieces), width // piece):
            group = pieces[start : start + width // piece]
            states = memory[: shape[0] * shape[1] * piece * len(group)].reshape(*shape, -1)
            for place, (row, first) in enumerate(group):
                stream = stream_of(self.work, rounds.SAMPLE, replicates[row])
                self._fill(stream, first, states[:, :, place * piece : (place + 1) * piece])
            yield [row for row, _ in group], states

    def _gap(self, rule: Rule, replicate: int) -> float:
        load = self.workload
        outer = self.paths.states(stream_of(self.work, "outer", replicate), 0, load.outer_paths)
        inner = self.paths.states(stream_of(self.work, "inner", replicate), 0, load.inner_paths)
        parts = np.array_split(outer, min(-(-load.outer_paths * load.dates // _POOL_DATES), load.outer_paths), axis=2)
        gaps = [
            duality_gaps(self.claims[0], rule, outer=part.copy(), inner=inner, transitions=self.paths.transitions)
            for part in parts
        ]
        return float(np.concatenate(gaps).mean())

    def _fill(self, stream: Stream, first: int, out: Any) -> None:
        """Tile by tile, so that the bridge works in the cache."""
        count = out.shape[2]
        tile = np.empty((*out.shape[:2], min(max(self._power_of_two(_TILE_VALUES), 64), count & -count)))
        for start in range(0, count, width := tile.shape[2]):
            out[:, :, start : start + width] = self.paths.states(stream, first + start, width, tile)

    def _power_of_two(self, values: int) -> int:
        """The most paths whose states are no more than this many values."""
        return 1 << max((values // (len(self.paths.times) * self.paths.size)).bit_length() - 1, 1)


def _regrouped(replicates: Floats, count: int) -> Floats:
    """`count` independent values whose mean has the same value and the same variance."""
    mean = replicates.mean()
    deviations = np.bincount(np.arange(len(replicates)) % count, replicates - mean)
    regrouped: Floats = mean + deviations * count / len(replicates)
    return regrouped
