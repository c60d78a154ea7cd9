"""The readable table: for each analytic its results, its scenarios' changes and its sensitivities."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection

from xvafarm._output.numbers import Amount, amounts_column
from xvafarm._output.text import column, count, printable, side_by_side, width
from xvafarm_store.results import ADDITIVE_METRICS, IS_HEADLINE, NETTED_MODEL, stream
from xvafarm_store.status import RunRecord

MAX_LINES = 200

_HEADERS = ("scenario", "counterparty", "netting set", "trade", "risk", "factor", "bump")
_TOTAL = "total"

Line = dict[str, Amount | str]


@dataclass
class _Block:
    """A line for each subject, keyed as in `_HEADERS`, and a column for each metric."""

    lines: defaultdict[tuple[str, ...], Line] = field(default_factory=lambda: defaultdict(dict))
    models: set[str] = field(default_factory=set)

    def add(self, row: Any, cell: Amount | str, bump: tuple[str, str, str] = ("", "", "")) -> None:
        subject = ("", row.trade_id) if row.trade_id is not None else (row.netting_set, "")
        self.lines[row.scenario, row.counterparty, *subject, *bump][row.metric] = cell
        self.models.add(row.model)


def render(connection: Connection, run: RunRecord, page_width: int) -> Iterator[str]:
    """The paragraphs, without the trades' shares of a netting set."""
    yield printable(f"Run {run.run_id}: {run.book} as of {run.as_of}, {run.status}. Amounts in {run.currency}.")
    values, changes, bumps = (defaultdict[str, _Block](_Block) for _ in range(3))
    for row in stream(connection, run.run_id, "results", IS_HEADLINE):
        values[row.analytic].add(row, Amount.within(row.value, row.ci_low, row.ci_high))
    for row in stream(connection, run.run_id, "scenario_changes", IS_HEADLINE):
        cell = "no base" if row.change is None else Amount.within(row.change, row.ci_low, row.ci_high)
        changes[row.analytic].add(row, cell)
    for row in stream(connection, run.run_id, "sensitivities", IS_HEADLINE):
        size = f"{100 * row.bump:+g}%" if row.relative else f"{row.bump:+g}"
        bumps[row.analytic].add(row, Amount.within(row.value, row.ci_low, row.ci_high), (row.risk, row.factor, size))
    for analytic, block in values.items():
        title = f"{analytic} ({', '.join(sorted(block.models))})"
        totals = _totals(block) if block.models == {NETTED_MODEL} and run.status == "done" else {}
        yield from _paragraphs(title, block, totals, page_width)
        yield from _paragraphs(f"{title}: change from base", changes[analytic], {}, page_width)
        yield from _paragraphs(f"{title}: change under each bump", bumps[analytic], {}, page_width)
    cells = (cell for block in values.values() for line in block.lines.values() for cell in line.values())
    if any(isinstance(cell, Amount) and cell.margin for cell in cells):
        yield "± is the confidence interval (95% unless the analytic sets another), for sampling error alone."


def _totals(block: _Block) -> dict[tuple[str, ...], Line]:
    """For each scenario with several netting sets. Their random numbers are independent, so margins add in squares."""
    scenarios = defaultdict(list)
    for key, line in block.lines.items():
        scenarios[key[0]].append(line)
    totals: dict[tuple[str, ...], Line] = {}
    for scenario, lines in scenarios.items():
        if len(lines) > 1:
            total = totals[scenario, _TOTAL, *[""] * (len(_HEADERS) - 2)] = {}
            for metric in ADDITIVE_METRICS:
                if amounts := [cell for line in lines if isinstance(cell := line.get(metric), Amount)]:
                    margin = math.hypot(*(amount.margin or 0.0 for amount in amounts))
                    total[metric] = Amount(math.fsum(amount.value for amount in amounts), margin)
    return totals


def _paragraphs(title: str, block: _Block, totals: dict[tuple[str, ...], Line], page_width: int) -> Iterator[str]:
    """A number is never cut: the columns that do not fit go in a further table."""
    if not block.lines:
        return
    order = {scenario: at for at, scenario in enumerate(dict.fromkeys(key[0] for key in block.lines))}
    shown = sorted([*list(block.lines.items())[:MAX_LINES], *totals.items()], key=lambda item: order[item[0][0]])
    labels = [
        column(header, cells)
        for header, *cells in zip(_HEADERS, *(key for key, _ in shown), strict=True)
        if any(cells) and (header, set(cells)) != ("scenario", {"base"})
    ]
    pages: list[list[list[str]]] = []
    for metric in dict.fromkeys(metric for _, line in shown for metric in line):
        numbers = amounts_column(metric, [line.get(metric, "") for _, line in shown])
        if not pages or sum(width(each[0]) + 2 for each in pages[-1]) + width(numbers[0]) > page_width:
            pages.append(list(labels))
        pages[-1].append(numbers)
    first, *others = (_without_empty_lines(page, len(labels)) for page in pages)
    yield f"{printable(title)}\n{first}"
    yield from others
    if (hidden := len(block.lines) - MAX_LINES) > 0:
        yield f"... and {count(hidden, 'more line')}; --format json has them all."


def _without_empty_lines(columns: list[list[str]], labels: int) -> str:
    lines = [cells for cells in zip(*columns, strict=True) if "".join(cells[labels:]).strip()]
    return side_by_side(list(zip(*lines, strict=True)))
