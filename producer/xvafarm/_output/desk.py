"""An explanation and a quote, as text or JSON."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from xvafarm._output.formats import encode
from xvafarm._output.numbers import Amount, amounts_column
from xvafarm._output.text import column, count, printable, side_by_side
from xvafarm._rows import ScenarioChange
from xvafarm_store.explanations import Step
from xvafarm_store.results import ADDITIVE_METRICS
from xvafarm_store.status import RunRecord

if TYPE_CHECKING:
    from xvafarm._explaining import Explanation

_LARGEST = 10
_ERRORS = 2
"""Standard errors in a margin."""


def rows_json(key: str, rows: Iterable[Any]) -> str:
    return f'{{"{key}": [' + ",".join(f"\n  {encode(asdict(row))}" for row in rows) + "]}"


def explanation_text(explanation: "Explanation", everything: bool = False) -> str:
    earlier, later = map(_named, (explanation.earlier, explanation.later))
    heading = f"From {earlier} to {later}. Amounts in {explanation.later.currency}, ± two standard errors."
    paragraphs = [printable(heading)]
    for analytic, steps in _grouped(explanation.steps, "analytic").items():
        if any(step.change for step in steps):
            paragraphs += [printable(f"{analytic}:"), _by_step(steps), *_by_set(steps, everything)]
        else:
            paragraphs.append(printable(f"{analytic}: nothing moved."))
    return "\n\n".join(paragraphs)


def quote_text(run: RunRecord, changes: Sequence[ScenarioChange]) -> str:
    paragraphs = [printable(f"Against {_named(run)}. Amounts in {run.currency}.")]
    for of_analytic in _grouped(changes, "analytic").values():
        for rows in _grouped(of_analytic, "netting_set").values():
            shown = [row for row in rows if row.metric in ("xva", "peak_pfe") or row.value or row.base_value]
            columns = [
                column("metric", (row.metric for row in shown)),
                amounts_column("before", [Amount(row.base_value or 0.0) for row in shown]),
                amounts_column("after", [Amount(row.value) for row in shown]),
                amounts_column("change", [Amount.within(row.change or 0.0, row.ci_low, row.ci_high) for row in shown]),
            ]
            title = printable(f"{rows[0].analytic}: {rows[0].netting_set}, with {rows[0].counterparty}")
            paragraphs.append(f"{title}\n{side_by_side(columns)}")
    return "\n\n".join(paragraphs)


def _by_step(steps: Sequence[Step]) -> str:
    by_metric, names = _grouped(steps, "metric"), [*_grouped(steps, "step")]
    columns = [column("step", [*names, "total"])]
    for metric in ("xva", *(name for name in ADDITIVE_METRICS if name != "xva")):
        if metric == "xva" or any(step.change for step in by_metric[metric]):
            totals = [_total(part) for part in _grouped(by_metric[metric], "step").values()]
            whole = Amount(math.fsum(total.value for total in totals))
            columns.append(amounts_column(metric, [*(total if total.value else "" for total in totals), whole]))
    return side_by_side(columns)


def _by_set(steps: Sequence[Step], everything: bool) -> Iterator[str]:
    """The sets in which a step moved XVA most, each with that step."""
    sets = _grouped([step for step in steps if step.metric == "xva" and step.change], "netting_set").values()
    ranked = sorted(((max(each, key=_size), each) for each in sets), key=lambda pair: -_size(pair[0]))
    if shown := ranked if everything else ranked[:_LARGEST]:
        yield side_by_side(
            [
                column("netting set", (largest.netting_set for largest, _ in shown)),
                column("counterparty", (largest.counterparty for largest, _ in shown)),
                amounts_column("change in xva", [Amount(_total(each).value) for _, each in shown]),
                column("largest step", (largest.step for largest, _ in shown)),
                amounts_column("its part", [_total([largest]) for largest, _ in shown]),
            ]
        )
    if len(shown) < len(ranked):
        yield f"XVA moved in {count(len(ranked) - len(shown), 'more netting set')}; --all lists them."


def _size(step: Step) -> float:
    return abs(step.change)


def _total(steps: Sequence[Step]) -> Amount:
    """Over netting sets, whose random numbers are independent."""
    error = math.hypot(*(step.std_error or 0.0 for step in steps))
    return Amount(math.fsum(step.change for step in steps), _ERRORS * error or None)


def _grouped(rows: Iterable[Any], field: str) -> dict[str, list[Any]]:
    groups = defaultdict(list)
    for row in rows:
        groups[getattr(row, field)].append(row)
    return groups


def _named(run: RunRecord) -> str:
    return f"run {run.run_id} ({run.book}, {run.as_of})"
