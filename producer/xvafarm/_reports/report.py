"""A run as one HTML file that needs nothing else."""

import base64
import hashlib
from collections import defaultdict
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined
from sqlalchemy import Connection

from xvafarm._output.text import count, duration
from xvafarm._reports import charts
from xvafarm._reports.comparison import Comparison, Results, compare, headline_results, previous_run
from xvafarm._reports.files import replacing
from xvafarm._reports.layout import MAX_ROWS, Content, Section, label, table
from xvafarm._reports.portfolio import portfolio_section
from xvafarm._reports.prices import is_hedge, prices_section
from xvafarm._reports.references import references_section
from xvafarm._reports.scenarios import scenarios_section
from xvafarm_store.errors import UsageError
from xvafarm_store.planned import load_references
from xvafarm_store.results import NETTED_MODEL, stream
from xvafarm_store.status import RunRecord, progress

_TOP_MOVES = 200


def write_report(connection: Connection, run: RunRecord, target: Path) -> None:
    if target.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"a report is HTML, so end the name {target} in .html")
    with replacing(target) as path:
        path.write_bytes(_render(connection, run).encode(errors="backslashreplace"))


def _render(connection: Connection, run: RunRecord) -> str:
    messages: dict[str, list[Any]] = {"error": [], "warning": [], "notice": []}
    for message in stream(connection, run.run_id, "messages"):
        messages[message.severity].append(message)
    previous = previous_run(connection, run)
    template, style, script = (
        files("xvafarm._reports").joinpath(f"page.{kind}").read_text(encoding="utf-8") for kind in ("html", "css", "js")
    )
    jinja = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    jinja.tests["a"] = lambda value, kind: type(value).__name__ == kind
    jinja.globals.update(count=count, duration=duration, frame=charts, max_rows=MAX_ROWS)
    return jinja.from_string(template).render(
        run=run,
        previous=previous,
        progress=progress(connection, run.run_id),
        messages=messages,
        sections=_sections(connection, run, previous),
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _sections(connection: Connection, run: RunRecord, previous: RunRecord | None) -> list[Section]:
    results = headline_results(connection, run.run_id)
    # A total that lacks a set on one side would pass for a move.
    comparable = previous and run.status == previous.status == "done"
    earlier = _by_analytic(headline_results(connection, previous.run_id) if previous and comparable else {})
    analytics = _by_analytic(results)
    sections = [
        portfolio_section(connection, run, analytic, theirs, earlier.get((analytic, model), {}))
        for (analytic, model), theirs in analytics.items()
        if model == NETTED_MODEL
    ]
    sections += [prices_section(*name, theirs) for name, theirs in analytics.items() if name[1] != NETTED_MODEL]
    if references := load_references(connection, run.run_id):
        sections.append(references_section(references))
    if any(key.scenario != "base" for key in results):
        sections.append(scenarios_section(connection, run, results))
    if previous:
        sections.append(_changes_section(compare(connection, previous, run)))
    return sections


def _by_analytic(results: Results) -> dict[tuple[str, str], Results]:
    analytics: defaultdict[tuple[str, str], Results] = defaultdict(dict)
    for key, amount in results.items():
        if key.scenario == "base":
            analytics[key.analytic, key.model][key] = amount
    return analytics


def _changes_section(comparison: Comparison) -> Section:
    before = comparison.before
    caveat = "" if before.status == "done" else ", which is incomplete"
    section = Section("Changes", f"Since the previous run: run {before.run_id}, as of {before.as_of}{caveat}")
    moves = [move for move in comparison.moves if move.key.scenario == "base" and not is_hedge(move.key.metric)]
    adjustments = [move for move in moves if move.key.model == NETTED_MODEL and move.key.metric == "xva"]
    others = [move for move in moves if move.key.model != NETTED_MODEL or move.key.metric != "xva"]
    for title, chosen in {"XVA that moved": adjustments, "Other results that moved": others}.items():
        if shown := chosen[:_TOP_MOVES]:
            columns: dict[str, Content] = {
                "Analytic": [move.key.analytic for move in shown],
                "Set or trade": [move.key.subject for move in shown],
                "Metric": [label(move.key.metric) for move in shown],
                "Before": [move.before for move in shown],
                "Now": [move.after for move in shown],
                "Change": [move.change for move in shown],
                "Remark": [move.remark for move in shown],
            }
            section.parts.append(table(title, "Largest first.", columns, left_out=len(chosen) - len(shown)))
    if comparison.unmatched:
        section.parts.append(f"Not compared, since only one run has them: {', '.join(comparison.unmatched)}.")
    if not moves:
        section.parts.append("No result of the unchanged book moved.")
    trades = dict.fromkeys(comparison.new_trades, "new") | dict.fromkeys(comparison.vanished_trades, "vanished")
    trades |= {name: f"amended: {', '.join(fields)}" for name, fields in comparison.amended_trades.items()}
    counts = (len(comparison.new_trades), len(comparison.vanished_trades), len(comparison.amended_trades))
    note = "{:,} new, {:,} vanished and {:,} amended.".format(*counts)
    section.parts.append(
        table("Trades", note, {"Trade": [*trades], "Change": [*trades.values()]})
        if trades
        else "The trades are the same."
    )
    return section
