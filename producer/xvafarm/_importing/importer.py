"""The steps of an import: read the trades, get ORE's reports, assemble the book, and check it as a run would."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from xvafarm._importing.checking import is_sound
from xvafarm._importing.document import Inputs, assemble
from xvafarm._importing.files import reports
from xvafarm._importing.files.calendars import Calendars
from xvafarm._importing.files.configuration import Configuration
from xvafarm._importing.files.conventions import Conventions
from xvafarm._importing.files.settings import Settings
from xvafarm._importing.files.xml import read_xml
from xvafarm._importing.findings import Warnings
from xvafarm._importing.market.model import Model
from xvafarm._importing.market.simulation import Simulation
from xvafarm._importing.market.sources import Sources
from xvafarm._importing.running import check_installed, run_ore
from xvafarm._importing.trades.deal import Context, Deal
from xvafarm._importing.trades.netting import Agreements
from xvafarm._importing.trades.portfolio import read_portfolio
from xvafarm._importing.writing import check_free, write_book
from xvafarm._reading.sources import refusal
from xvafarm_models.book.limits import MAX_PROBLEMS
from xvafarm_models.book.suggestions import listed
from xvafarm_models.errors import BookError, Problem
from xvafarm_models.jobs.collector import collector_paused


@dataclass(frozen=True)
class Imported:
    book: Path
    trades: int
    """As ORE counts them."""
    netting_sets: int
    errors: list[str]
    """Why netting sets were left out."""
    warnings: list[str]


@collector_paused()
def import_ore(
    path: Path,
    output: Path,
    *,
    results: Path | None = None,
    keep_going: bool = False,
    tell: Callable[[str], None] = lambda _: None,
) -> Imported:
    """Raises `BookError` or `UsageError`, and then writes nothing."""
    check_free(output)
    settings = Settings(path)
    if results is None:
        check_installed()
    calendars = Calendars(settings.today, settings.files("setup", "calendarAdjustment"))
    conventions = Conventions(settings.files("setup", "conventionsFile"), calendars)
    context = Context(settings.today, calendars, conventions, settings.is_on("xva", "exerciseNextBreak"))
    deals = [*read_portfolio(settings.needed_files("setup", "portfolioFile"), context).values()]
    _fill_netting_sets(deals)
    _kept(deals, keep_going, path)
    inputs = _read_inputs(settings, context, deals, results, tell)
    while True:
        kept, warnings = _kept(deals, keep_going, path), Warnings()
        document = assemble(inputs, kept, warnings)
        if not any(deal.fault for deal in kept) and is_sound(document, kept, keep_going):
            break
    settings.warn_of_skipped(warnings)
    if (failures := inputs.sources.pillars.failures).unbuilt and failures.has_fallbacks:
        warnings.add("AllowModelFallbacks", f"ORE's model may rest on made-up data, since {failures.unbuilt[0]}")
    errors = [str(problem) for problem in _problems(deals, left_out=True)]
    book = write_book(output, document, path.name, errors, warnings.lines())
    return Imported(book, len(kept), len(document["netting_sets"]), errors, warnings.lines())


def _read_inputs(
    settings: Settings, context: Context, deals: list[Deal], results: Path | None, tell: Callable[[str], None]
) -> Inputs:
    configuration = Configuration(settings)
    simulation = Simulation(settings.simulation_file, context.calendars) if settings.simulation_file else None
    with tempfile.TemporaryDirectory(prefix="xvafarm-ore-") as scratch:
        folder, failures = results or Path(scratch), reports.Failures()
        if results is None:
            tell("running ORE for its curves, its calibrated model and its values")
            calibrate = bool(simulation and simulation.is_calibrated)
            failures = run_ore(settings, configuration, deals, folder, calibrate=calibrate)
        elif not results.is_dir():
            raise refusal(str(results), "there is no such folder")
        pillars = reports.read_pillars(reports.report_path(folder, reports.PILLARS), settings.today)
        pillars.failures = failures
        values_name = settings.text("npv", "outputFileName") or reports.VALUES
        values = reports.read_values(reports.report_path(folder, values_name, reports.VALUES))
        model = _model(settings, simulation, folder) if simulation else None
    sources = Sources(settings, context, configuration, pillars)
    agreements = Agreements(settings, simulation.close_out_lag if simulation else None, sources.spot)
    return Inputs(sources, simulation, model, agreements, values)


def _model(settings: Settings, simulation: Simulation, results: Path) -> Model:
    calibrated = simulation.model
    if simulation.is_calibrated:
        calibrated = read_xml(reports.report_path(results, reports.MODEL), "CrossAssetModel")
    model = Model(settings.today, calibrated, simulation.model)
    if model.currency != settings.currency:
        text = f"DomesticCcy is {model.currency or 'missing'}, and must be the base currency, {settings.currency}"
        raise refusal(str(simulation.path), text)
    return model


def _fill_netting_sets(deals: Iterable[Deal]) -> None:
    """A book's netting set has one counterparty, and every trade has a set."""
    parties: dict[str, str] = {}
    for deal in deals:
        if not deal.netting_set:
            deal.netting_set = deal.id
            deal.warnings.append("a trade with no NettingSetId is a netting set of its own")
        if (
            deal.counterparty
            and (party := parties.setdefault(deal.netting_set, deal.counterparty)) != deal.counterparty
        ):
            deal.fault = f"its CounterParty is {deal.counterparty}, but {deal.netting_set} is a netting set of {party}"


def _kept(deals: list[Deal], keep_going: bool, path: Path) -> list[Deal]:
    """Those of the netting sets in which no trade is at fault."""
    spoilt = {deal.netting_set for deal in deals if deal.fault}
    kept = [deal for deal in deals if deal.netting_set not in spoilt]
    has_trades = any(deal.parts for deal in kept)
    if spoilt and not (keep_going and has_trades):
        raise BookError(_problems(deals, left_out=False))
    if not has_trades:
        raise refusal(str(path), "its portfolio has no trade with anything left to pay")
    return kept


def _problems(deals: Iterable[Deal], left_out: bool) -> list[Problem]:
    """One for each cause, with the trades that have it."""
    by_cause: dict[tuple[str, str], list[Deal]] = defaultdict(list)
    for deal in deals:
        if deal.fault:
            by_cause[deal.file, deal.fault].append(deal)
    problems = []
    for (file, text), found in [*by_cause.items()][:MAX_PROBLEMS]:
        if left_out:
            sets = dict.fromkeys(deal.netting_set for deal in found)
            text += f" (netting set {listed(sets)} is" if len(sets) == 1 else f" (netting sets {listed(sets, 20)} are"
            text += " left out)"
        where = f"{file}, trade{'s' * (len(found) > 1)} {listed([deal.id for deal in found], 20)}"
        problems.append(Problem((), text, location=where))
    if len(by_cause) > MAX_PROBLEMS:
        problems.append(Problem((), f"has {len(by_cause) - MAX_PROBLEMS:,} more problems", location="the portfolio"))
    return problems
