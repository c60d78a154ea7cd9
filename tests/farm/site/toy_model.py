"""A sampled model of two stages and no kernel, whose chunks a test can hold up or break through `ToyControl`."""

import datetime
import hashlib
import os
import signal
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

from xvafarm_models.book.settings import Settings
from xvafarm_models.errors import PricingError
from xvafarm_models.jobs.contract import Model
from xvafarm_models.jobs.records import Bump, Outcome, Row, Stage
from xvafarm_models.jobs.rounds import CHUNK_SECONDS, Samples, chunk_replicates, first_round
from xvafarm_models.messages import Message
from xvafarm_models.numerics.estimate import Estimate


class ToySettings(Settings):
    chunks: int = 4
    burn: float = 0.0
    """CPU seconds that each sampling chunk wastes."""
    nap: float = 0.0
    """Seconds that each sleeps."""
    buckets: bool = False
    small: bool = False
    """Whether a job is the one cheap chunk `sample.0`, unless its target asks for more."""


class Toy(Model):
    """`cva` is the mean of −max(spot × exp(0.2 z) − strike, 0), summed over a netting set's quantities."""

    settings = ToySettings
    metrics = ("cva",)

    def __init__(self):
        if os.environ.get("TOY_SICK") == "in Celery":
            patch("celery.concurrency.prefork.TaskPool.on_start", side_effect=OSError("no semaphores")).start()

    @property
    def warm_up(self):
        if os.environ.get("TOY_SICK") == "at warm-up":
            raise OSError("bad memory")
        return ()

    def plan(self, planner):
        for name, members in planner.select_netting_sets().items():
            settings = planner.settings
            if settings.small:
                spot = {"spot": np.array(planner.book.market.assets["A"].spot)}
                planner.add_job(name, members, first_round(settings.paths, seconds_per_path=1e-5, data=spot))
            else:
                planner.add_job(name, members, Stage("fit", 1, 0.1), later_seconds=settings.chunks * CHUNK_SECONDS)

    def compute(self, work, stage, index):
        _obey(f"{work.subject}.{stage.name}.{index}")
        if stage.name == "fit":
            return {"spot": np.array(work.book.market.assets["A"].spot)}
        time.sleep(work.settings.nap)
        began = time.process_time()
        while time.process_time() - began < work.settings.burn:
            pass
        replicates, points = chunk_replicates(stage, index)
        key = int.from_bytes(hashlib.sha256(repr((work.book.seed, work.subject)).encode()).digest())
        normals = np.array([np.random.default_rng([key, each]).standard_normal(points) for each in replicates])
        spots = stage.data["spot"] * np.exp(0.2 * normals)
        losses = [-t.quantity * np.maximum(spots - t.strike, 0).mean(axis=1) for t in work.book.trades.values()]
        return {"losses": np.array(losses).T}

    def reduce(self, work, stage, partials):
        _obey(f"{work.subject}.{stage.name}.reduce")
        settings = work.settings
        if stage.name == "fit":
            cost = settings.chunks * CHUNK_SECONDS / settings.paths
            return first_round(settings.paths, seconds_per_path=cost, data=partials[0])
        samples = Samples.gather(stage, settings, partials)
        losses = samples.arrays["losses"]
        cva = samples.estimate(losses.sum(axis=1))
        if more := samples.next_round(cva):
            return more
        head = work.set_row(work.subject, "cva", cva)
        names = {"counterparty": head.counterparty, "netting_set": head.netting_set}
        shares = zip(work.book.trades, samples.estimates(losses), strict=True)
        rows = [
            head,
            work.set_row(work.subject, "in_order", Estimate(float(losses[:, 0] @ np.arange(len(losses))))),
            *(work.trade_row(trade_id, "cva", share) for trade_id, share in shares),
            Row(**names, metric="pfe", estimate=cva, time=0.0, date=work.book.as_of),
            Row(**names, metric="pfe", estimate=cva, time=1.0, date=work.book.as_of + datetime.timedelta(365)),
            Row(**names, metric="cva", estimate=Estimate(cva.value / 100), bump=Bump("spot", "A", 0.01, True)),
        ]
        if settings.buckets:
            bump = Bump("credit", "CP", 1e-4, False, "cds_spread", "5y")
            rows.append(Row(**names, metric="cva", estimate=cva, bump=bump))
        return Outcome(rows, [Message("notice", work.subject, "priced")])


def _obey(step):
    if not (folder := os.environ.get("TOY_FOLDER")):
        return
    with Path(folder, "steps").open("a", encoding="utf-8") as steps:
        steps.write(f"{os.getpid()} {step!a}\n")

    def told(order):
        return os.path.exists(os.path.join(folder, f"{order} {step}"))

    while told("hold"):
        time.sleep(0.02)
    if told("crash"):
        os.kill(os.getpid(), signal.SIGKILL)
    if told("raise") or os.environ.get("TOY_SICK") == "at work":
        raise ZeroDivisionError("a slip")
    if told("refuse"):
        raise PricingError("no trustworthy answer")
