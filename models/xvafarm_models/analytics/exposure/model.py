"""`model: exposure`. See docs/models/exposure.md."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from xvafarm_models.analytics.exposure import planning
from xvafarm_models.analytics.exposure.buckets.planning import JACOBIAN, Buckets
from xvafarm_models.analytics.exposure.buckets.rows import bucket_changes, bumped_book
from xvafarm_models.analytics.exposure.measures.adjustments import ADJUSTMENTS, adjustment_weights, adjustments
from xvafarm_models.analytics.exposure.measures.control import controlled
from xvafarm_models.analytics.exposure.netting_set import NettingSet
from xvafarm_models.analytics.exposure.refits import refitted
from xvafarm_models.analytics.exposure.results import Results
from xvafarm_models.analytics.exposure.sampler import Sampler
from xvafarm_models.analytics.exposure.sensitivities import bumped, bumps, needs_paths
from xvafarm_models.analytics.exposure.settings import ExposureSettings
from xvafarm_models.jobs import rounds
from xvafarm_models.jobs.contract import Model, Planner, Work
from xvafarm_models.jobs.records import Bump, Outcome, Stage
from xvafarm_models.numerics.arrays import Arrays

BUMP = "bump"

_BUMP_SECONDS = 5.0
"""A bump's chunk sets up a valuation of its own, so it is longer than most."""
_SWAP = {"type": "swap", "netting_set": "NS", "notional": 1, "fixed_rate": 0.03, "pay": "fixed", "expiry": 0.5}
_INDEX = {"currency": "USD", "tenor": "1d", "calendar": "weekends", "day_count": "act/360", "spot_lag": 2}
_CAP = {"type": "cap", "netting_set": "NS", "index": "NIGHTLY", "notional": 1, "strike": 0.03, "expiry": 0.5}
_SWAPTION = _SWAP | {"type": "swaption", "index": "NIGHTLY", "expiry": 0.1, "start": 0.2, "tenor": "3m"}
_OPTION = {"type": "option", "netting_set": "NS", "underlying": "A", "right": "put", "strike": 90, "expiry": 0.1}


class Exposure(Model[ExposureSettings]):
    """With V a netting set's default-free value on a path, C the collateral held and D the path's discount factor:

        discounted_epe(t) = E[D (V - C)+]    discounted_ene(t) = E[D (C - V)+]    pfe(t) = a quantile of (V - C)+

    `adjustments.py` integrates these. The stages: sample, in rounds; sample again under each bump, if any.
    Reference: Pykhtin and Zhu (2007), A guide to modeling counterparty credit risk.
    """

    settings = ExposureSettings
    metrics = ("clean_price", *ADJUSTMENTS, "xva")
    warm_up = (
        {
            "netting_sets": {"NS": {"csa": {"initial_margin": {}}}},
            "trades": {
                "U": _OPTION,
                "V": _OPTION | {"exercise": "american"},
                "F": _OPTION | {"type": "forward", "right": None},
            },
            "analytics": {
                "a": {"model": "exposure", "paths": 64, "grid": 0.05, "default_model": "structural", "allocate": True}
            },
        },
        {
            "market": {
                "curves": {"USD": {"hull_white": {"mean_reversion": 0.03, "volatility": 0.01}}},
                "indices": {"NIGHTLY": _INDEX},
            },
            "netting_sets": {"IM": {"counterparty": "CP", "csa": {"initial_margin": {}}}},
            "trades": {
                "M": _SWAP | {"index": "NIGHTLY", "netting_set": "IM"},
                "O": _SWAP | {"index": "NIGHTLY"},
                "C": _CAP,
                "E": _SWAPTION,
                "B": _SWAPTION | {"exercise": "bermudan", "exercise_dates": [0.05]},
                "S": _SWAP | {"fixed_period": "3m", "floating_period": "3m"},
                "V": _OPTION | {"exercise": "american"},
                "W": _OPTION | {"exercise": "bermudan", "exercise_dates": 2, "basket": "sum", "weights": [0.5]},
            },
            "analytics": {"a": {"model": "exposure", "paths": 64, "grid": 0.3, "allocate": True, "kva": {}}},
        },
    )

    def plan(self, planner: Planner[ExposureSettings]) -> None:
        planning.plan(planner)

    def compute(self, work: Work[ExposureSettings], stage: Stage, index: int) -> Arrays:
        if stage.name == BUMP:
            return _sample_bumped(work, stage, index)
        return work.prepared(Sampler).sample(*rounds.chunk_replicates(stage, index))

    def reduce(self, work: Work[ExposureSettings], stage: Stage, partials: Sequence[Arrays]) -> Stage | Outcome:
        netting_set, settings = work.prepared(NettingSet), work.settings
        if stage.name == BUMP:
            samples = rounds.Samples(stage, settings, stage.data)
        else:
            samples = rounds.Samples.gather(stage, settings, partials)
        results, repeated, repeats = Results(netting_set, samples), _repeated(work), _repeats(work)
        least_sure = max(results.totals, key=lambda total: total.std_error or 0.0)
        if stage.name != BUMP and (more := samples.next_round(least_sure)):
            return more
        jacobian = {JACOBIAN: stage.data[JACOBIAN]} if settings.buckets else {}
        if stage.name != BUMP and repeats:
            seconds = _seconds_per_path(netting_set) * samples.paths
            pieces = min(samples.count, 1 + int(seconds / _BUMP_SECONDS))
            every = {"round": np.array([0, samples.count, samples.points]), "slopes": results.slopes}
            return Stage(BUMP, pieces * repeats, seconds * repeats, samples.arrays | every | jacobian)

        rows = [*results.rows()]
        values = [np.concatenate([part["moved"] for part in partials[each::repeats]]) for each in range(repeats)]
        for bump in bumps(work.book, work.subject, settings):
            if needs_paths(bump):
                moved = values[repeated.index(bump)][:, 1:]
            else:
                weights = adjustment_weights(bumped(work.book, bump), work.subject, settings, netting_set.timeline)
                moved = adjustments(weights, results.measures)
            rows += results.changes(bump, moved)
        if buckets := _buckets(work):
            arrays = samples.arrays | jacobian
            rows += results.bucket_rows(
                bucket_changes(netting_set, buckets, arrays, results.measures, values[len(repeated) :])
            )
        return Outcome(rows, samples.missed_target(work.subject, least_sure) + results.doubts())


def _repeated(work: Work[ExposureSettings]) -> list[Bump]:
    return [*filter(needs_paths, bumps(work.book, work.subject, work.settings))] if work.settings.sensitivities else []


def _buckets(work: Work[ExposureSettings]) -> Buckets | None:
    return Buckets.from_json(work.extra["buckets"]) if work.extra["buckets"] else None


def _repeats(work: Work[ExposureSettings]) -> int:
    """How often the set is sampled again: under each bump of `_repeated`, and then under each move of a parameter."""
    buckets = _buckets(work)
    return len(_repeated(work)) + (2 * len(buckets.bumped) if buckets else 0)


def _sample_bumped(work: Work[ExposureSettings], stage: Stage, index: int) -> Arrays:
    repeated, buckets = _repeated(work), _buckets(work)
    piece, which = divmod(index, _repeats(work))
    if buckets and which >= len(repeated):
        book = bumped_book(work.book, buckets, which - len(repeated))
    else:
        book = refitted(work.book, repeated[which], work.extra["refits"])
    settings = work.settings.model_copy(update={"allocate": False, "buckets": False})
    moved = Work(work.analytic, work.subject, book, settings, work.extra)
    netting_set = moved.prepared(NettingSet)
    sampled = Sampler(moved).sample(
        *rounds.chunk_replicates(replace(stage, chunks=stage.chunks // _repeats(work)), piece)
    )
    measures = controlled(netting_set, sampled, stage.data["slopes"])
    return {"moved": np.column_stack([sampled["clean"], adjustments(netting_set.weights, measures)])}


def _seconds_per_path(netting_set: NettingSet) -> float:
    methods = Counter[str](netting_set.methods.values())
    return planning.seconds_per_path(netting_set.layout, methods, netting_set.settings, netting_set.agreement)
