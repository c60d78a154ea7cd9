"""An explanation and a quote, as text or JSON."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from xvafarm._output.formats import encode
from xvafarm._output.metrics import ADJUSTMENTS, NETTED_ORDER
from xvafarm._output.numbers import Amount, amounts_column, as_precise_as
from xvafarm._output.text import column, count, printable, side_by_side
from xvafarm._rows import ScenarioChange
from xvafarm_store.explanations import Step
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


def quote_text(run: RunRecord, changes: Sequence[ScenarioChange], market: str | None = None) -> str:
    merged = f", with {market} over its market" if market else ""
    paragraphs = [printable(f"Against {_named(run)}{merged}. Amounts in {run.currency}.")]
    for analytic, of_analytic in _grouped(changes, "analytic").items():
        paragraphs.append(printable(f"{analytic}: {_charge(of_analytic)}"))
        for rows in _grouped(of_analytic, "netting_set").values():
            title = printable(f"{rows[0].netting_set}, with {rows[0].counterparty}")
            paragraphs.append(f"{title}\n{_before_and_after(rows)}")
    return "\n\n".join(paragraphs)


def _charge(changes: Sequence[ScenarioChange]) -> str:
    """The answer in one line, over all the netting sets."""
    by_metric, clauses = _grouped(changes, "metric"), []
    for metric in ("xva", "kva"):
        if amounts := [_change(row) for row in by_metric[metric]]:
            total = math.fsum(amount.value for amount in amounts)
            size = Amount(abs(total), math.hypot(*(amount.margin or 0.0 for amount in amounts)))
            figure = " ± ".join(filter(None, size.parts()))
            clauses.append(f"{'gain' if total > 0 else 'cost'} us {figure} in {metric.upper()}")
    return f"the new trades {', and '.join(clauses)}."


def _before_and_after(rows: Sequence[ScenarioChange]) -> str:
    by_metric = {row.metric: row for row in rows if row.metric in ("xva", "peak_pfe") or row.value or row.base_value}
    shown = [by_metric[metric] for metric in dict.fromkeys((*NETTED_ORDER, *by_metric)) if metric in by_metric]
    return side_by_side(
        [
            column("metric", (row.metric for row in shown)),
            amounts_column("before", [as_precise_as(row.base_value or 0.0, _change(row)) for row in shown]),
            amounts_column("after", [as_precise_as(row.value, _change(row)) for row in shown]),
            amounts_column("change", [*map(_change, shown)]),
        ]
    )


def _change(row: ScenarioChange) -> Amount:
    return Amount.within(row.change or 0.0, row.ci_low, row.ci_high)


def _by_step(steps: Sequence[Step]) -> str:
    """The steps that moved something. Only XVA has its margins, so that the lines fit."""
    moved = {step.step for step in steps if step.change}
    names = [name for name in _grouped(steps, "step") if name in moved]
    by_metric, columns = _grouped(steps, "metric"), [column("step", [*names, "total"])]
    for metric in (*ADJUSTMENTS, "clean_price"):
        if metric == "xva" or any(step.change for step in by_metric[metric]):
            parts = _grouped(by_metric[metric], "step")
            cells = [_total(parts[name]) if metric == "xva" else _whole(parts[name]) for name in names]
            columns.append(amounts_column(metric, [*cells, _whole(by_metric[metric])]))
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
                amounts_column("change in xva", [_whole(each) for _, each in shown]),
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


def _whole(steps: Sequence[Step]) -> Amount | str:
    """Steps share their random numbers, so their errors do not tell that of their sum."""
    total = _total(steps)
    return as_precise_as(total.value, total)


def _grouped(rows: Iterable[Any], field: str) -> dict[str, list[Any]]:
    groups = defaultdict(list)
    for row in rows:
        groups[getattr(row, field)].append(row)
    return groups


def _named(run: RunRecord) -> str:
    return f"run {run.run_id} ({run.book}, {run.as_of})"
