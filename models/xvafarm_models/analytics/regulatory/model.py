"""`model: regulatory`. See docs/models/regulatory.md."""

import json
from collections.abc import Sequence

import numpy as np

from xvafarm_models.analytics.regulatory import planning
from xvafarm_models.analytics.regulatory.batch import of_batch
from xvafarm_models.analytics.regulatory.planning import Shape
from xvafarm_models.analytics.regulatory.results import TRADE_METRICS, Results
from xvafarm_models.analytics.regulatory.settings import RegulatorySettings
from xvafarm_models.jobs.contract import Model, Planner, Work
from xvafarm_models.jobs.engine import run_aside
from xvafarm_models.jobs.margin_scale import PATHS_FOR_BASKETS
from xvafarm_models.jobs.records import Outcome, Stage
from xvafarm_models.messages import Message
from xvafarm_models.numerics.arrays import Arrays
from xvafarm_models.products.needs import subset


class Regulatory(Model[RegulatorySettings]):
    """Each netting set's exposure at default by SA-CCR, and its capital for default and for CVA.

    `pricers/basel` has the rules. Reference: the Basel Framework, chapters CRE52 and MAR50.
    """

    settings = RegulatorySettings
    metrics = TRADE_METRICS
    warm_up = ({"analytics": {"a": {"model": "regulatory"}}},)

    def plan(self, planner: Planner[RegulatorySettings]) -> None:
        planning.plan(planner)

    def compute(self, work: Work[RegulatorySettings], stage: Stage, index: int) -> Arrays:
        shape = Shape(**work.extra)
        if index >= len(shape.batch_ends):
            return _sampled_value(work, shape.sampled[index - len(shape.batch_ends)])
        names = [*work.book.members][shape.batch_ends[index - 1] if index else 0 : shape.batch_ends[index]]
        return of_batch(work.book, names, shape.margins, work.settings.allocate)

    def reduce(self, work: Work[RegulatorySettings], stage: Stage, partials: Sequence[Arrays]) -> Stage | Outcome:
        book, shape = work.book, Shape(**work.extra)
        batches, simulations = partials[: len(shape.batch_ends)], partials[len(shape.batch_ends) :]
        arrays = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
        arrays["variance"], row_of = np.zeros(len(book.members)), {name: row for row, name in enumerate(book.members)}
        messages, paths = list[Message](), list[int]()
        for trade_id, simulation in zip(shape.sampled, simulations, strict=True):
            row, (value, error, count) = row_of[book.netting_set_of(trade_id)], simulation["estimate"]
            arrays["value"][row] += value
            arrays["variance"][row] += error**2
            paths.append(int(count))
            messages += (Message(*fields) for fields in json.loads(simulation["messages"].tobytes()))
        results = Results(work, arrays, min(paths, default=PATHS_FOR_BASKETS))
        return Outcome([*results.rows(shape.is_whole)], messages)


def _sampled_value(work: Work[RegulatorySettings], trade_id: str) -> Arrays:
    """A chunk gives arrays alone, so the simulation's warnings travel as bytes."""
    outcome = run_aside(subset(work.book, [trade_id]), work.analytic, work.settings.for_clean)
    (price,) = (row.estimate for row in outcome.rows)
    messages = json.dumps([(each.severity, each.subject, each.text) for each in outcome.messages])
    return {
        "estimate": np.array([price.value, price.std_error or 0.0, price.paths or work.settings.paths]),
        "messages": np.frombuffer(messages.encode(), dtype=np.uint8),
    }
