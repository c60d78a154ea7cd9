"""An explanation of the move between two runs, step by step."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from sqlalchemy import Connection, select

from xvafarm._output.metrics import ADJUSTMENTS
from xvafarm._output.numbers import Amount
from xvafarm._reports.layout import KVA_APART, Bar, Content, Table, label, table, total
from xvafarm_models.jobs.explaining.steps import STEPS
from xvafarm_store.explanations import explained_against, load_explanation
from xvafarm_store.results import IS_RESULT
from xvafarm_store.status import RunRecord, find_run
from xvafarm_store.tables import rows

_NORMAL_WIDTH = 1.96


class Step(NamedTuple):
    analytic: str
    counterparty: str
    netting_set: str
    metric: str
    name: str
    change: Amount


def explained_from(connection: Connection, run: RunRecord) -> RunRecord | None:
    """The latest run from which the move to this one has been explained."""
    return next((find_run(connection, earlier) for earlier in explained_against(connection, run.run_id)), None)


def load_steps(connection: Connection, before: RunRecord, after: RunRecord) -> list[Step]:
    """Those that moved something."""
    if not (found := load_explanation(connection, after.run_id, before.run_id)):
        return []
    # An explanation holds standard errors, and the page shows intervals as wide as the run's own.
    widths = select((rows.c.ci_high - rows.c.ci_low) / 2 / rows.c.std_error).where(rows.c.run_id == after.run_id)
    widths = widths.where(IS_RESULT, rows.c.metric == "xva", rows.c.std_error > 0).order_by(*rows.c["job", "position"])
    width = connection.scalar(widths.limit(1)) or _NORMAL_WIDTH
    return [
        Step(one.analytic, one.counterparty, one.netting_set, one.metric, one.step, change)
        for one in found
        if one.metric in ADJUSTMENTS and (change := Amount(one.change, width * (one.std_error or 0) or None)).value
    ]


def waterfalls(steps: Iterable[Step]) -> Iterator[Table]:
    """One for each analytic."""
    analytics: defaultdict[str, defaultdict[str, list[Step]]] = defaultdict(lambda: defaultdict(list))
    for step in steps:
        analytics[step.analytic][step.name].append(step)
    for analytic, by_name in analytics.items():
        names = sorted(by_name, key=lambda name: STEPS.index(name) if name in STEPS else len(STEPS))
        changes = {metric: [_sum(by_name[name], metric) for name in names] for metric in ADJUSTMENTS}
        columns: dict[str, Content] = {"Step": [*map(label, names), "Whole move"]}
        for metric, amounts in changes.items():
            if metric == "xva" or any(amount.value for amount in amounts):
                # The steps share their random numbers, so their errors do not add in squares.
                whole = Amount(total(amounts).value)
                columns[label(metric)] = [*(one if metric == "xva" else Amount(one.value) for one in amounts), whole]
            if metric == "xva":
                columns[""] = _falling(amounts)
        note = "One group of inputs changes at a time, on the same random numbers. The steps add up to the whole move."
        note += f" {KVA_APART}" * (label("kva") in columns)
        title = "Why XVA moved" + f": {analytic}" * (len(analytics) > 1)
        yield replace(table(title, note, columns), style="waterfall")


def main_steps(steps: Iterable[Step]) -> dict[tuple[str, str], str]:
    """By analytic and netting set, the step that moved its XVA most."""
    ordered = sorted((step for step in steps if step.metric == "xva"), key=lambda step: abs(step.change.value))
    return {(step.analytic, step.netting_set): step.name for step in ordered}


def _sum(steps: Sequence[Step], metric: str) -> Amount:
    return total(step.change for step in steps if step.metric == metric)


def _falling(changes: Sequence[Amount]) -> list[Bar]:
    """Each bar starts where the last ended, and a further one spans them all."""
    levels = [0.0, *accumulate(change.value for change in changes)]
    low = min(levels)
    unit = 100 / ((max(levels) - low) or 1)
    places, zero = [(level - low) * unit for level in levels], -low * unit
    steps = zip(places, places[1:], changes, strict=False)
    bars = [Bar(start, end, zero, "cost" if change.value < 0 else "gain") for start, end, change in steps]
    return [*bars, Bar(zero, places[-1], zero, "whole")]
