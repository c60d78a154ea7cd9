"""The report's section on scenarios."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

from sqlalchemy import Connection

from xvafarm._output.numbers import Amount
from xvafarm._reports.charts import Chart, Point, line_chart
from xvafarm._reports.comparison import Key, Results
from xvafarm._reports.layout import Gallery, Section, Table, bars, label, table, total
from xvafarm._reports.sweeps import Sweep, find_sweeps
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
    section = Section("Scenarios", "" if whole else "Incomplete: totals cover only the netting sets priced throughout")
    sweeps = find_sweeps(load_input(connection, run.run_id)[0])
    in_order = sorted(books.items(), key=lambda item: item[0][1] != NETTED_MODEL)
    charts = (chart for name, book in in_order for sweep in sweeps for chart in _charts(*name, book, sweep, whole))
    if drawn := list(islice(charts, _MAX_CHARTS + 1)):
        note = "Scenarios that move one input through a range."
        note += f" Only the first {_MAX_CHARTS} are drawn." * (len(drawn) > _MAX_CHARTS)
        section.parts.append(Gallery("Sweeps", note, drawn[:_MAX_CHARTS]))
    for (analytic, model), book in in_order:
        if model == NETTED_MODEL and set(book) != {"base"}:
            paired = {
                (k.scenario, k.subject): v for k, v in changes.items() if (k.analytic, k.metric) == (analytic, "xva")
            }
            section.parts.append(_totals(analytic, book, paired, whole))
    section.parts += _prices(results, changes)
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


def _totals(analytic: str, book: _Book, paired: dict[tuple[str, str], Amount], whole: bool) -> Table:
    names, base = list(book), book.get("base", {})
    kept = {name: _sets(book, name, names, whole) for name in names}
    changes = []
    for name in names:
        # A set with no paired change, because one side lacks it or the run has not ended, counts in full on each.
        added = [paired.get((name, one)) or book[name][one]["xva"] for one in kept[name]]
        gone = [base[one]["xva"] for one in kept.get("base", ()) if (name, one) not in paired]
        changes.append(Amount(0.0) if name == "base" else total([*added, *(Amount(-v, m) for v, m in gone)]))
    columns = {
        label(metric): [total(book[name][one][metric] for one in kept[name]) for name in names]
        for metric in ("clean_price", "cva", "dva", "xva")
    }
    note = "Scenarios share their random numbers, so a change has a narrower interval than its two sides suggest."
    return table(
        f"{analytic}: totals", note, {"Scenario": names, **columns, "Change in XVA": changes, "": bars(changes)}
    )


def _prices(results: Results, changes: Results) -> Iterator[Table]:
    moved = [
        key
        for key in results
        if key.scenario != "base" and key.model != NETTED_MODEL and key.metric in _PRICE_STYLES
        if key not in changes or changes[key].value
    ]
    moved.sort(key=lambda key: -abs(changes.get(key, results[key]).value))
    if moved:
        yield table(
            "Prices that change",
            "Largest first. A change is blank where the unchanged book has no such price.",
            {
                "Scenario": [key.scenario for key in moved],
                "Analytic": [key.analytic for key in moved],
                "Set or trade": [key.subject for key in moved],
                "Metric": [label(key.metric) for key in moved],
                "Value": [results[key] for key in moved],
                "Change": [changes.get(key) for key in moved],
            },
        )
