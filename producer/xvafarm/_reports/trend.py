"""An analytic's totals over the book's recent runs."""

from collections import defaultdict

from sqlalchemy import Connection, func, select

from xvafarm._reports.charts import Chart, Point, line_chart
from xvafarm._reports.layout import Gallery, label
from xvafarm_models.book.times import DAYS_A_YEAR
from xvafarm_store.status import RunRecord
from xvafarm_store.tables import runs, totals

MAX_DATES = 30
_CHARTS = {
    "XVA": {"xva": "total"},
    "Its parts": {"cva": "pfe", "dva": "ene", "fca": "collateral", "fba": "epe", "colva": "total", "mva": "margin"},
    "KVA": {"kva": "capital"},
}


def trend(connection: Connection, run: RunRecord, analytic: str) -> list[Gallery]:
    """Of the last `done` run of each date, since a partial total would pass for a move. Empty for a single date."""
    done = select(runs.c.as_of, func.max(runs.c.run_id)).filter_by(book=run.book, currency=run.currency, status="done")
    done = done.where(runs.c.run_id > 0, runs.c.as_of < run.as_of).group_by(runs.c.as_of).order_by(runs.c.as_of.desc())
    dates = {run.run_id: run.as_of} if run.status == "done" else {}
    dates |= {run_id: as_of for as_of, run_id in connection.execute(done.limit(MAX_DATES - len(dates)))}
    query = select(totals.c.run_id, totals.c.metric, func.sum(totals.c.value)).filter_by(
        analytic=analytic, scenario="base"
    )
    lines: defaultdict[str, list[Point]] = defaultdict(list)
    for run_id, metric, value in connection.execute(
        query.where(totals.c.run_id.in_(dates)).group_by("run_id", "metric")
    ):
        lines[metric].append(Point((dates[run_id] - run.as_of).days / DAYS_A_YEAR, value, value, value))
    if len(lines["xva"]) < 2:
        return []
    charts: list[Chart] = []
    for title, styles in _CHARTS.items():
        shown = [metric for metric in styles if metric == "xva" or any(point.y for point in lines[metric])]
        if series := [(label(metric), styles[metric], sorted(lines[metric])) for metric in shown]:
            charts.append(line_chart(title, "", "", series, is_sweep=True, dated_from=run.as_of))
    return [Gallery("Trend", f"The book's last done run of each of {len(lines['xva'])} dates.", charts)]
