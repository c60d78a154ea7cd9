"""Compile or load the kernels before workers fork, so that it is done once."""

from collections.abc import Iterable

from xvafarm_models.book.scenarios import merge_patch
from xvafarm_models.jobs.engine import run_job
from xvafarm_models.jobs.planning import plan_run
from xvafarm_models.jobs.registry import model_named

BOOK = {
    "as_of": "2026-01-15",
    "currency": "USD",
    "market": {
        "curves": {"USD": {"rate": 0.03}},
        "assets": {"A": {"spot": 100, "volatility": 0.2}, "B": {"spot": 100, "volatility": 0.3}},
    },
    "counterparties": {
        "CP": {"hazard_rate": 0.02, "balance_sheet": {"assets": 1000, "liabilities": 900, "asset_volatility": 0.2}}
    },
    "netting_sets": {"NS": {"counterparty": "CP"}},
    "trades": {
        "T": {"type": "option", "netting_set": "NS", "underlying": "A", "right": "put", "strike": 100, "expiry": 0.1}
    },
}


def warm_up(models: Iterable[str]) -> None:
    for name in models:
        for patch in model_named(name).warm_up:
            for planned in plan_run(merge_patch(BOOK, patch)).jobs:
                run_job(planned.job, planned.stage)
