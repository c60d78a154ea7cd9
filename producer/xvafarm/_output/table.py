"""The readable table: for each analytic its totals, its results, its scenarios' changes and its sensitivities."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sqlalchemy import Connection

from xvafarm._output.metrics import CAPITAL, CAPITAL_ORDER, NETTED_ORDER
from xvafarm._output.numbers import Amount, amounts_column
from xvafarm._output.text import column, count, printable, side_by_side, width
from xvafarm_models.book.suggestions import listed
from xvafarm_store.results import ADDITIVE_METRICS, CAPITAL_MODEL, IS_HEADLINE, NETTED_MODEL, stream
from xvafarm_store.status import RunRecord
from xvafarm_store.unpriced import unpriced_sets, withheld_sets

SCREEN_LINES, FEWEST_LINES = 20, 5
"""The tables share so many lines of numbers, and each may have at least so many."""

_HEADER_LINES = 3


class _Subject(NamedTuple):
    scenario: str
    counterparty: str = ""
    netting_set: str = ""
    trade: str = ""
    risk: str = ""
    factor: str = ""
    bucket: str = ""
    bump: str = ""
    moves: str = ""


Line = dict[str, Amount | str]
Lines = dict[_Subject, Line]


@dataclass
class _Block:
    """A line for each subject, and a column for each metric."""

    lines: Lines = field(default_factory=dict)
    models: set[str] = field(default_factory=set)

    def add(self, row: Any, cell: Amount | str, *bump: str) -> None:
        subject = ("", row.trade_id) if row.trade_id is not None else (row.netting_set, "")
        self.lines.setdefault(_Subject(row.scenario, row.counterparty, *subject, *bump), {})[row.metric] = cell
        self.models.add(row.model)


def render(connection: Connection, run: RunRecord, page_width: int, everything: bool = False) -> Iterator[str]:
    """The paragraphs, without the trades' shares of a netting set. Unless `everything`, they fill about a screen."""
    yield printable(f"Run {run.run_id}: {run.book} as of {run.as_of}, {run.status}. Amounts in {run.currency}.")
    without_capital = (one for one in withheld_sets(connection, run.run_id) if one.model == CAPITAL_MODEL)
    if unpriced := [*unpriced_sets(connection, run.run_id, NETTED_MODEL), *without_capital]:
        names = dict.fromkeys(f"{one.netting_set} of {one.counterparty}" for one in unpriced)
        shown = listed(names, len(names) if everything else 8)
        yield printable(f"Not priced, so there is no total: {count(len(names), 'netting set')}: {shown}.")
    values, changes, bumps, buckets = blocks = _blocks(connection, run)
    tables = max(sum(map(len, blocks)), 1)
    room = None if everything else max(SCREEN_LINES // tables, FEWEST_LINES)
    for analytic, block in values.items():
        title, lines = f"{analytic} ({', '.join(sorted(block.models))})", block.lines
        page = _Page(page_width, room, is_netted=block.models in ({NETTED_MODEL}, {CAPITAL_MODEL}))
        is_summed = page.is_netted and run.status == "done"  # The sums of an incomplete run would mislead.
        if is_summed:
            sums = _sums(lines, lambda subject: _Subject(subject.scenario))
            totals = {subject: line for subject, line in sums.items() if not subject.counterparty}
            yield from page.paragraphs(f"{title}: total", totals, every_column=True)
            if room and len(lines) > room:
                lines = _sums(lines, lambda subject: _Subject(subject.scenario, subject.counterparty))
        yield from page.paragraphs(f"{title}: largest first" if page.is_netted and len(lines) > 1 else title, lines)
        yield from page.paragraphs(f"{title}: change from base", changes[analytic].lines)
        for name, of_analytics in (("each bump", bumps), ("a bump to one quote", buckets)):
            moved = of_analytics[analytic].lines
            if is_summed and room and len(moved) > room:
                moved = _sums(moved, lambda subject: subject._replace(counterparty="", netting_set=""))
            yield from page.paragraphs(f"{title}: change under {name}", moved)
    cells = (cell for block in values.values() for line in block.lines.values() for cell in line.values())
    if any(isinstance(cell, Amount) and cell.margin for cell in cells):
        yield "± is the confidence interval (95% by default), for sampling error alone."


def _blocks(connection: Connection, run: RunRecord) -> Sequence[defaultdict[str, _Block]]:
    """By analytic: the results, their changes from base, and their changes under each bump and by quote."""
    values, changes, bumps, buckets = (defaultdict[str, _Block](_Block) for _ in range(4))
    for row in stream(connection, run.run_id, "results", IS_HEADLINE):
        values[row.analytic].add(row, Amount.within(row.value, row.ci_low, row.ci_high))
    for row in stream(connection, run.run_id, "scenario_changes", IS_HEADLINE):
        cell = "no base" if row.change is None else Amount.within(row.change, row.ci_low, row.ci_high)
        changes[row.analytic].add(row, cell)
    for section, moved in (("sensitivities", bumps), ("bucket_sensitivities", buckets)):
        for row in stream(connection, run.run_id, section, IS_HEADLINE):
            size = f"{100 * row.bump:+g}%" if row.relative else f"{row.bump:+g}"
            moves = (row.moves or "").replace("_", " ") if row.risk == "credit" else ""
            bump = (row.risk, row.factor, getattr(row, "bucket", ""), size, moves)
            moved[row.analytic].add(row, Amount.within(row.value, row.ci_low, row.ci_high), *bump)
    return values, changes, bumps, buckets


def _sums(lines: Lines, group_of: Callable[[_Subject], _Subject]) -> Lines:
    """One line for each group of netting sets. A set that is alone in its group stays as it is."""
    groups: dict[_Subject, Lines] = defaultdict(dict)
    for subject, line in lines.items():
        groups[group_of(subject)][subject] = line
    sums: Lines = {}
    for group, members in groups.items():
        label = group._replace(netting_set=count(len(members), "set"))
        sums |= members if len(members) == 1 else {label: _sum([*members.values()])}
    return sums


def _sum(lines: Sequence[Line]) -> Line:
    """The sets' random numbers are independent, so margins add in squares."""
    total: Line = {}
    for metric in (*ADDITIVE_METRICS, *CAPITAL):
        if amounts := [cell for line in lines if isinstance(cell := line.get(metric), Amount)]:
            margin = math.hypot(*(amount.margin or 0.0 for amount in amounts))
            total[metric] = Amount(math.fsum(amount.value for amount in amounts), margin)
    return total


@dataclass(frozen=True)
class _Page:
    width: int
    room: int | None
    """The most lines of numbers under one title."""
    is_netted: bool

    def paragraphs(self, title: str, lines: Lines, every_column: bool = False) -> list[str]:
        """A number is never cut: the columns that do not fit go in a further table, if there is room for one."""
        if not lines:
            return []
        shown = self._chosen(lines)
        metrics = [*dict.fromkeys(metric for line in shown.values() for metric in line)]
        if self.is_netted:
            metrics = [
                *dict.fromkeys(metric for metric in (*NETTED_ORDER, *CAPITAL_ORDER, *metrics) if metric in metrics)
            ]
        tables = self._tables(shown, metrics)
        kept = len(tables) if every_column or not self.room else max(self.room // (len(shown) + _HEADER_LINES), 1)
        texts = [text for text, _ in tables[:kept]]
        texts[0] = f"{printable(title)}\n{texts[0]}"
        hidden = {"more line": len(lines) - len(shown), "more column": sum(columns for _, columns in tables[kept:])}
        if rest := [count(number, noun) for noun, number in hidden.items() if number]:
            texts[-1] += f"\n... and {', '.join(rest)}; --all shows them."
        return texts

    def _chosen(self, lines: Lines) -> Lines:
        """Those of `base` come first, and the largest first. A sweep of prices that fits stays in its order."""
        if not self.is_netted and len(lines) <= (self.room or math.inf):
            return lines
        ranked = sorted(lines, key=lambda subject: (subject.scenario != "base", -_size(lines[subject])))[: self.room]
        scenarios = {scenario: place for place, scenario in enumerate(dict.fromkeys(each.scenario for each in lines))}
        return {subject: lines[subject] for subject in sorted(ranked, key=lambda each: scenarios[each.scenario])}

    def _tables(self, lines: Lines, metrics: Sequence[str]) -> list[tuple[str, int]]:
        """Each with its count of metrics."""
        labels = [
            column(name.replace("_", " "), cells)
            for name, *cells in zip(_Subject._fields, *lines, strict=True)
            if any(cells) and (name, set(cells)) != ("scenario", {"base"})
        ]
        tables: list[list[list[str]]] = []
        for metric in metrics:
            numbers = amounts_column(metric, [line.get(metric, "") for line in lines.values()])
            if not tables or sum(width(each[0]) + 2 for each in tables[-1]) + width(numbers[0]) > self.width:
                tables.append(list(labels))
            tables[-1].append(numbers)
        return [(_without_empty_lines(table, len(labels)), len(table) - len(labels)) for table in tables]


def _size(line: Line) -> float:
    """Of its XVA, its EAD, or else its first number."""
    cells = (line.get("xva"), line.get("ead"), *line.values())
    return next((abs(cell.value) for cell in cells if isinstance(cell, Amount)), 0.0)


def _without_empty_lines(columns: list[list[str]], labels: int) -> str:
    lines = [cells for cells in zip(*columns, strict=True) if "".join(cells[labels:]).strip()]
    return side_by_side(list(zip(*lines, strict=True)))
