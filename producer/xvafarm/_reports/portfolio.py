"""The report's section on an exposure analytic."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from sqlalchemy import ColumnElement, Connection, func, select

from xvafarm._output.numbers import Amount
from xvafarm._reports.charts import Chart, Point, line_chart
from xvafarm._reports.comparison import Results
from xvafarm._reports.layout import MAX_ROWS, Gallery, Section, Table, Tile, bars, figure, label, table, total
from xvafarm_store.results import ADDITIVE_METRICS, ROWS_OF_JOBS, stream
from xvafarm_store.status import RunRecord
from xvafarm_store.tables import jobs, rows

_TOP = 100
_TILES = ("xva", "cva", "dva", "fca", "fba", "colva", "clean_price")
_ZERO = Amount(0.0)
_STYLES = {"pfe": "pfe", "discounted_epe": "epe", "discounted_ene": "ene", "expected_collateral": "collateral"}

_Sets = dict[tuple[str, str], dict[str, Amount]]
"""By netting set and counterparty, then by metric."""


def portfolio_section(
    connection: Connection, run: RunRecord, analytic: str, results: Results, earlier: Results
) -> Section:
    """`results` and `earlier` are the analytic's in the scenario base. `earlier` is empty if totals do not compare."""
    sets: _Sets = defaultdict(dict)
    for key, amount in results.items():
        sets[key.netting_set, key.counterparty][key.metric] = amount
    sets = dict(sorted(sets.items(), key=lambda item: -abs(item[1].get("xva", _ZERO).value)))
    priced = f"{len(sets):,} netting set{'s' * (len(sets) != 1)}"
    scope = f"Portfolio XVA of {priced}" if run.status == "done" else f"Incomplete: only the {priced} priced"
    section = Section(analytic, scope, [_tile(metric, results, earlier) for metric in _TILES])
    here = (jobs.c.analytic == analytic) & (jobs.c.scenario == "base")
    section.parts += [_counterparties(sets), _profiles(connection, run.run_id, here, sets), _netting_sets(sets)]
    section.parts += [_contributors(connection, run.run_id, here), *_sensitivities(connection, run.run_id, here)]
    return section


def _tile(metric: str, results: Results, earlier: Results) -> Tile:
    now, before = (total(amount for key, amount in one.items() if key.metric == metric) for one in (results, earlier))
    if not earlier:
        return Tile(label(metric), figure(now))
    change = total([now, Amount(-before.value, before.margin)])
    if not change.value:
        return Tile(label(metric), figure(now), "unchanged")
    text = f"{'▲' if change.value > 0 else '▼'} {figure(Amount(abs(change.value)), abs(now.value)).text}"
    return Tile(label(metric), figure(now), text + (" (noise)" if abs(change.value) <= (change.margin or 0) else ""))


def _counterparties(sets: _Sets) -> Table:
    members = defaultdict(list)
    for (_, counterparty), amounts in sets.items():
        members[counterparty].append(amounts)
    totals = {
        name: {metric: total(amounts.get(metric, _ZERO) for amounts in theirs) for metric in ADDITIVE_METRICS}
        for name, theirs in members.items()
    }
    names = sorted(totals, key=lambda name: -abs(totals[name]["xva"].value))
    columns = {label(metric): [totals[name][metric] for name in names] for metric in ADDITIVE_METRICS[1:]}
    note = "An adjustment is the change in value to us, so a cost is negative."
    return table("XVA by counterparty", note, {"Counterparty": names, **columns, "": bars(columns["XVA"])})


def _netting_sets(sets: _Sets) -> Table:
    metrics = ("clean_price", "cva", "dva", "xva", "peak_pfe", "eepe")
    columns = {label(metric): [amounts.get(metric) for amounts in sets.values()] for metric in metrics}
    names = {"Netting set": [name for name, _ in sets], "Counterparty": [party for _, party in sets]}
    return table("Netting sets", "", {**names, **columns})


def _profiles(connection: Connection, run: int, here: ColumnElement[bool], sets: _Sets) -> Gallery:
    charts: dict[tuple[str, str], Chart | None] = dict.fromkeys(list(sets)[:MAX_ROWS])
    # Only what is drawn: a thousand sets have a million points.
    band = (func.coalesce(end, rows.c.value) for end in rows.c["ci_low", "ci_high"])
    query = select(*rows.c["netting_set", "counterparty", "metric", "time", "value"], *band).select_from(ROWS_OF_JOBS)
    query = query.where(rows.c.run_id == run, here, rows.c.time.is_not(None), rows.c.trade_id.is_(None))
    found = connection.execute(query.order_by(rows.c.job, rows.c.position).execution_options(yield_per=5000))
    for name, points in groupby(map(tuple, found), itemgetter(0, 1)):
        if name not in charts:
            continue
        lines: dict[str, list[Point]] = {metric: [] for metric in _STYLES}
        for row in points:
            if row[2] in lines:
                lines[row[2]].append(Point._make(row[3:]))
        if not any(point.y for point in lines["expected_collateral"]):
            del lines["expected_collateral"]
        if series := [(label(metric), _STYLES[metric], sorted(line)) for metric, line in lines.items() if line]:
            peak = f"; peak PFE {figure(sets[name]['peak_pfe']).text}" if "peak_pfe" in sets[name] else ""
            charts[name] = line_chart(name[0], f"with {name[1]}{peak}", "years", series)
    note = "Largest XVA first. A band is the confidence interval, and is often thinner than its line."
    if len(sets) > MAX_ROWS:
        note += f" Only the {MAX_ROWS:,} largest sets are drawn."
    return Gallery("Exposure profiles", note, [chart for chart in charts.values() if chart])


def _contributors(connection: Connection, run: int, here: ColumnElement[bool]) -> Table | str:
    shares: defaultdict[tuple[str, str], dict[str, Amount]] = defaultdict(dict)
    for row in stream(connection, run, "results", here, rows.c.trade_id.is_not(None)):
        shares[row.trade_id, row.netting_set][row.metric] = Amount.within(row.value, row.ci_low, row.ci_high)
    if not shares:
        return "To see which trades contribute most, set allocate: true on this analytic."
    top = heapq.nlargest(_TOP, shares, key=lambda name: abs(shares[name].get("xva", _ZERO).value))
    columns = {
        label(metric): [shares[name].get(metric) for name in top] for metric in ("cva", "dva", "fca", "fba", "xva")
    }
    return table(
        "Trades that contribute most",
        "Each trade's share of its netting set's adjustments. The shares of a set add up to the set's.",
        {
            "Trade": [trade for trade, _ in top],
            "Netting set": [name for _, name in top],
            **columns,
            "": bars([shares[name].get("xva", _ZERO) for name in top]),
        },
        left_out=len(shares) - len(top),
    )


def _sensitivities(connection: Connection, run: int, here: ColumnElement[bool]) -> Iterator[Table]:
    changes = defaultdict(list)
    for row in stream(connection, run, "sensitivities", here, rows.c.trade_id.is_(None), rows.c.metric == "xva"):
        size = f"{100 * row.bump:+g}%" if row.relative else f"{row.bump:+g}"
        changes[row.risk, row.factor, size].append(Amount.within(row.value, row.ci_low, row.ci_high))
    if changes:
        totals = sorted(((bump, total(parts)) for bump, parts in changes.items()), key=lambda item: -abs(item[1].value))
        names = {header: [bump[at] for bump, _ in totals] for at, header in enumerate(("Risk", "Factor", "Bump"))}
        amounts = [amount for _, amount in totals]
        yield table("Sensitivities", "Over all netting sets.", {**names, "Change in XVA": amounts, "": bars(amounts)})
