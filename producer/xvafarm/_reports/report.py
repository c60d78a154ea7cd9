"""A run as one HTML file that needs nothing else."""

import base64
import hashlib
from collections import defaultdict
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from sqlalchemy import Connection

from xvafarm._output.causes import Remark, by_cause, told
from xvafarm._output.messages import ROOM
from xvafarm._output.text import count, duration
from xvafarm._reports import charts
from xvafarm._reports.capital import capital_section, load_capital
from xvafarm._reports.comparison import Results, headline_results
from xvafarm._reports.counterparty import counterparty_views
from xvafarm._reports.files import replacing
from xvafarm._reports.layout import MAX_ROWS, Gallery, Section, View
from xvafarm._reports.overnight import Night, changes_section, move_section
from xvafarm._reports.portfolio import load_portfolio, portfolio_section
from xvafarm._reports.prices import prices_section
from xvafarm._reports.references import references_section
from xvafarm._reports.scenarios import scenarios_section
from xvafarm._reports.waterfall import explained_from
from xvafarm_store.errors import UsageError
from xvafarm_store.planned import load_market, load_references
from xvafarm_store.results import CAPITAL_MODEL, NETTED_MODEL, stream
from xvafarm_store.status import RunRecord, previous_run, progress
from xvafarm_store.submission import load_input
from xvafarm_store.unpriced import unpriced_sets, withheld_sets


def write_report(connection: Connection, run: RunRecord, target: Path, against: RunRecord | None = None) -> None:
    """`against` is the run to compare with, in place of the previous one."""
    if target.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"a report is HTML, so end the name {target} in .html")
    with replacing(target) as path:
        path.write_bytes(_render(connection, run, against).encode(errors="backslashreplace"))


def _render(connection: Connection, run: RunRecord, against: RunRecord | None) -> str:
    remarks: dict[str, list[Remark]] = {"error": [], "warning": [], "notice": []}
    for message in stream(connection, run.run_id, "messages"):
        remarks[message.severity].append(Remark.of_message(message))
    results = headline_results(connection, run.run_id)
    sections, views = _contents(connection, run, results, against)
    galleries = [part for section in sections for part in section.parts if isinstance(part, Gallery)]
    template, style, script = (
        files("xvafarm._reports").joinpath(f"page.{kind}").read_text(encoding="utf-8") for kind in ("html", "css", "js")
    )
    jinja = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    jinja.tests["a"] = lambda value, kind: type(value).__name__ == kind
    jinja.globals.update(count=count, duration=duration, told=told, frame=charts, max_rows=MAX_ROWS)
    return jinja.from_string(template).render(
        run=run,
        progress=progress(connection, run.run_id),
        messages={severity: by_cause(found, ROOM[severity]) for severity, found in remarks.items() if found},
        has_results=bool(results),
        sections=sections,
        views=views,
        view_numbers={view.name: number for number, view in enumerate(views, 1)},
        gallery_number=lambda gallery: next(at for at, one in enumerate(galleries) if one is gallery),
        style=style,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _contents(
    connection: Connection, run: RunRecord, results: Results, against: RunRecord | None
) -> tuple[list[Section], list[View]]:
    previous = previous_run(connection, run)
    earlier = against or previous or explained_from(connection, run)
    night = Night.between(connection, earlier, run) if earlier else None
    document, _ = load_input(connection, run.run_id)
    unpriced = [one for one in unpriced_sets(connection, run.run_id, NETTED_MODEL) if one.scenario == "base"]
    analytics = {(one.analytic, one.model): Results() for one in unpriced} | _by_analytic(results)
    portfolios = [
        load_portfolio(connection, run, document, analytic, theirs, unpriced)
        for (analytic, model), theirs in analytics.items()
        if model == NETTED_MODEL
    ]
    withheld = [one for one in withheld_sets(connection, run.run_id) if one.scenario == "base"]
    capitals = [
        load_capital(connection, run.run_id, analytic, theirs, withheld)
        for (analytic, model), theirs in analytics.items()
        if model == CAPITAL_MODEL
    ]
    others = {name: theirs for name, theirs in analytics.items() if name[1] not in (NETTED_MODEL, CAPITAL_MODEL)}
    sections = [move_section(night, earlier == previous)] if night else []
    sections += [portfolio_section(connection, run, portfolio) for portfolio in portfolios]
    sections += [capital_section(capital, night.comparison if night else None) for capital in capitals]
    sections += [prices_section(*name, theirs) for name, theirs in others.items()]
    if references := load_references(connection, run.run_id):
        sections.append(references_section(references))
    if any(key.scenario != "base" for key in results):
        sections.append(scenarios_section(connection, run, results))
    if night and (changes := changes_section(night)).parts:
        sections.append(changes)
    market = load_market(connection, run.run_id)
    return sections, counterparty_views(document, portfolios, capitals, night, market, references)


def _by_analytic(results: Results) -> dict[tuple[str, str], Results]:
    analytics: defaultdict[tuple[str, str], Results] = defaultdict(dict)
    for key, amount in results.items():
        if key.scenario == "base":
            analytics[key.analytic, key.model][key] = amount
    return analytics
