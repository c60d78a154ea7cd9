"""The report's section on scenarios."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from sqlalchemy import Connection

from xvafarm._output.metrics import CAPITAL, present
from xvafarm._output.numbers import Amount
from xvafarm._reports.charts import Chart, Point, line_chart
from xvafarm._reports.comparison import Key, Results
from xvafarm._reports.layout import ROUNDING, Content, Gallery, Section, Table, bars, label, table, total
from xvafarm._reports.sweeps import Sweep, find_sweeps
from xvafarm_models.book.scenarios import merge_patch
from xvafarm_store.results import IS_HEADLINE, NETTED_MODEL, stream
from xvafarm_store.status import RunRecord
from xvafarm_store.submission import load_input

_MAX_CHARTS = 300
_PORTFOLIO_STYLES = {"xva": "total", "cva": "pfe", "dva": "ene", "fca": "collateral"}
_PRICE_STYLES = {"price": "epe", "buyer_price": "epe", "seller_price": "pfe", "clean_price": "total"}

_Book = dict[str, dict[str, dict[str, Amount]]]
"""By scenario, subject and metric."""


def scenarios_section(connection: Connection, run: RunRecord, results: Results) -> Section:
    changes = {
        Key._make(row[:7]): Amount.within(row.change, row.ci_low, row.ci_high)
        for row in stream(connection, run.run_id, "scenario_changes", IS_HEADLINE)
        if row.change is not None
    }
    books: defaultdict[tuple[str, str], _Book] = defaultdict(lambda: defaultdict(lambda: defaultdict(dict)))
    for key, amount in results.items():
        books[key.analytic, key.model][key.scenario][key.subject][key.metric] = amount
    whole = run.status == "done"
    section = Section(
        "Scenarios", "" if whole else "Incomplete: a sweep covers only the netting sets priced throughout"
    )
    document, _ = load_input(connection, run.run_id)
    in_order = sorted(books.items(), key=lambda item: item[0][1] != NETTED_MODEL)
    charts = (
        chart
        for (analytic, model), book in in_order
        for sweep in find_sweeps(document, analytic)
        for chart in _charts(analytic, model, book, sweep, whole)
    )
    if drawn := list(islice(charts, _MAX_CHARTS + 1)):
        note = "Scenarios that move one input through a range."
        note += f" Only the first {_MAX_CHARTS} are drawn." * (len(drawn) > _MAX_CHARTS)
        section.parts.append(Gallery("Sweeps", note, drawn[:_MAX_CHARTS]))
    for (analytic, model), book in in_order:
        if model == NETTED_MODEL and set(book) != {"base"}:
            paired = {
                (k.scenario, k.subject): v for k, v in changes.items() if (k.analytic, k.metric) == (analytic, "xva")
            }
            section.parts.append(_totals(analytic, book, paired, document))
    section.parts += _changed("Capital that changes", CAPITAL, results, changes)
    section.parts += _changed("Prices that change", _PRICE_STYLES, results, changes)
    return section


def _sets(book: _Book, scenario: str, among: Sequence[str], whole: bool) -> list[str]:
    """In an incomplete run, a set that one scenario lacks may have failed there, and would pass for a change."""
    return [name for name in book[scenario] if whole or all(name in book[other] for other in among)]


def _charts(analytic: str, model: str, book: _Book, sweep: Sweep, whole: bool) -> Iterator[Chart]:
    names = [name for name in sweep.points if name in book]
    if len(names) < 2:
        return
    lines: defaultdict[str, defaultdict[str, list[Point]]] = defaultdict(lambda: defaultdict(list))
    styles = _PORTFOLIO_STYLES if model == NETTED_MODEL else _PRICE_STYLES
    for name in names:
        subjects = book[name]
        if model == NETTED_MODEL:
            sets = [book[name][one] for one in _sets(book, name, names, whole)]
            subjects = {"all netting sets": {metric: total(one[metric] for one in sets) for metric in styles}}
        for subject, amounts in subjects.items():
            for metric in (metric for metric in styles if metric in amounts):
                value, margin = amounts[metric].value, amounts[metric].margin or 0.0
                lines[subject][metric].append(Point(sweep.points[name], value, value - margin, value + margin))
    for subject, metrics in lines.items():
        if any(len({point.y for point in line}) > 1 for line in metrics.values()):
            series = [(label(metric), styles[metric], line) for metric, line in metrics.items()]
            caption = f"against {sweep.input}" + (f", with {sweep.others}" if sweep.others else "")
            yield line_chart(f"{analytic}: {subject}", caption, sweep.input, series, is_sweep=True)


def _totals(analytic: str, book: _Book, paired: dict[tuple[str, str], Amount], document: Mapping[str, Any]) -> Table:
    names, base = list(book), book.get("base", {})
    in_base, changes = _netting_sets(document, "base"), []
    for name, sets in book.items():
        # A set that one side lacks is a change only if it has no trades there. It may just be filtered out, or failed.
        parts = [sets[one]["xva"] for one in sets if one not in in_base]
        if unpriced := [one for one in base if one not in sets]:
            left = _netting_sets(document, name)
            parts += [_negated(base[one]["xva"]) for one in unpriced if one not in left]
        for one in (one for one in sets if one in base and name != "base"):
            # Changes are paired only once the run has ended.
            parts.append(paired.get((name, one)) or total([sets[one]["xva"], _negated(base[one]["xva"])]))
        changes.append(total(parts))
    columns: dict[str, Content] = {"Scenario": names}
    note = "Scenarios share their random numbers, so a change has a narrower interval than its two sides suggest."
    if any(sets.keys() != base.keys() for sets in book.values()):
        columns["Sets priced"] = [f"{len(sets):,}" for sets in book.values()]
        note += " These price different netting sets: a change leaves out those that either side has but did not price."
    lines = (amounts for sets in book.values() for amounts in sets.values())
    for metric in present(("clean_price", "cva", "dva", "mva", "kva", "xva"), lines):
        columns[label(metric)] = [
            total(one[metric] for one in sets.values() if metric in one) for sets in book.values()
        ]
    return table(f"{analytic}: totals", note, {**columns, "Change in XVA": changes, "": bars(changes)})


def _netting_sets(document: Mapping[str, Any], scenario: str) -> set[str]:
    """Those with a trade, priced or not."""
    overlay = (document.get("scenarios") or {}).get(scenario) or {}
    trades = merge_patch(document["trades"], overlay.get("trades", {}))
    return {str(trade.get("netting_set") or trade_id) for trade_id, trade in trades.items()}


def _negated(amount: Amount) -> Amount:
    return Amount(-amount.value, amount.margin)


def _changed(title: str, metrics: Collection[str], results: Results, changes: Results) -> Iterator[Table]:
    moved = [
        key
        for key in results
        if key.scenario != "base" and key.model != NETTED_MODEL and key.metric in metrics
        if key not in changes or abs(changes[key].value) > ROUNDING * abs(results[key].value)
    ]
    moved.sort(key=lambda key: -abs(changes.get(key, results[key]).value))
    if moved:
        yield table(
            title,
            "Largest first. A change is blank where the unchanged book has no such result.",
            {
                "Scenario": [key.scenario for key in moved],
                "Analytic": [key.analytic for key in moved],
                "Set or trade": [key.subject for key in moved],
                "Metric": [label(key.metric) for key in moved],
                "Value": [results[key] for key in moved],
                "Change": [changes.get(key) for key in moved],
            },
        )
