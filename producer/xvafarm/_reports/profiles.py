"""Each netting set's exposure through time."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from operator import attrgetter, itemgetter

from sqlalchemy import ColumnElement, Connection, func, select

from xvafarm._output.numbers import Amount
from xvafarm._reports.charts import Chart, Point, line_chart
from xvafarm._reports.comparison import Document
from xvafarm._reports.layout import MAX_ROWS, Gallery, figure, label
from xvafarm_models.book.times import date_at
from xvafarm_store.results import ROWS_OF_JOBS
from xvafarm_store.status import RunRecord
from xvafarm_store.tables import rows

DEFAULT_QUANTILE = 0.95
_EXPOSURES = {"pfe": "pfe", "discounted_epe": "epe", "discounted_ene": "ene", "expected_collateral": "collateral"}
_COSTS = {"expected_initial_margin": "margin", "expected_capital": "capital"}
"""These get a chart of their own, since they would dwarf the exposure that margin leaves."""
_STYLES = _EXPOSURES | _COSTS


def pfe_label(document: Document, analytic: str) -> str:
    settings = (document.get("analytics") or {}).get(analytic) or {}
    return f"PFE {100 * float(settings.get('pfe_quantile') or DEFAULT_QUANTILE):g}%"


def profiles(
    connection: Connection,
    run: RunRecord,
    here: ColumnElement[bool],
    peaks: dict[tuple[str, str], Amount | None],
    pfe: str,
) -> Gallery:
    """`peaks` has the peak PFE by netting set and counterparty, in the order to draw them. `pfe` names that line."""
    charts: dict[tuple[str, str], list[Chart]] = {name: [] for name in list(peaks)[:MAX_ROWS]}
    # Only what is drawn: a thousand sets have a million points.
    band = (func.coalesce(end, rows.c.value) for end in rows.c["ci_low", "ci_high"])
    query = select(*rows.c["netting_set", "counterparty", "metric", "time", "value"], *band).select_from(ROWS_OF_JOBS)
    query = query.where(rows.c.run_id == run.run_id, here, rows.c.time.is_not(None), rows.c.trade_id.is_(None))
    query = query.where(rows.c.metric.in_(_STYLES)).order_by(rows.c.job, rows.c.position)
    found = connection.execute(query.execution_options(yield_per=5000))
    for name, points in groupby(map(tuple, found), itemgetter(0, 1)):
        if name not in charts:
            continue
        lines: dict[str, list[Point]] = {metric: [] for metric in _STYLES}
        for row in points:
            lines[row[2]].append(Point._make(row[3:]))
        if not any(point.y for point in lines["expected_collateral"]):
            lines["expected_collateral"] = []
        captions = (_peak(run, peaks[name], lines["pfe"], pfe), "; margin and capital, not discounted")
        for styles, caption in zip((_EXPOSURES, _COSTS), captions, strict=True):
            drawn = [metric for metric in styles if lines[metric]]
            if series := [(pfe if key == "pfe" else label(key), styles[key], sorted(lines[key])) for key in drawn]:
                chart = line_chart(name[0], f"with {name[1]}{caption}", "", series, dated_from=run.as_of)
                charts[name].append(replace(chart, owner=name[1]))
    note = "Largest XVA first. A band is the confidence interval, and is often thinner than its line."
    note += " Lines show the exposure after a date's payments; PFE may peak higher, just before them."
    if len(peaks) > MAX_ROWS:
        note += f" Only the {MAX_ROWS:,} largest sets are drawn."
    return Gallery("Exposure profiles", note, [chart for of_set in charts.values() for chart in of_set])


def _peak(run: RunRecord, peak: Amount | None, line: Sequence[Point], pfe: str) -> str:
    if peak is None or not peak.value or not line:
        return ""
    return f"; {pfe} peaks at {figure(peak).text} near {date_at(run.as_of, max(line, key=attrgetter('y')).x)}"
