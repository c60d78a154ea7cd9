"""Run ORE for just the reports that an import needs. It keeps global state and can crash, so it has its own process."""

import copy
import importlib.util
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

from xvafarm._importing.files.configuration import Configuration
from xvafarm._importing.files.reports import MODEL, PILLARS, SWITCHES, VALUES
from xvafarm._importing.files.settings import Settings
from xvafarm._importing.files.xml import read_xml
from xvafarm._importing.trades.deal import Deal
from xvafarm_store.errors import UsageError

_PROGRAM = """
import sys, ORE
parameters = ORE.Parameters()
parameters.fromFile(sys.argv[1])
ORE.OREApp(parameters, False).run()
"""
_LOG = "log.txt"
_ERRORS_ONLY = "7"
_MARKET = "todaysmarket.xml"
_SELECTION = "xvafarm-import"


def check_installed() -> None:
    if importlib.util.find_spec("ORE") is None:
        switches = "".join(f"\n  {name}: {switch}" for name, switch in SWITCHES.items())
        raise UsageError(
            "the import needs three of ORE's reports. Install ORE with `pip install 'xvafarm[ore]'`, or name a folder "
            f"that has them with --results. In ore.xml, switch on:{switches}"
        )


def run_ore(
    settings: Settings, configuration: Configuration, deals: Iterable[Deal], folder: Path, *, calibrate: bool
) -> None:
    """Leaves the reports in `folder`, and writes nowhere else."""
    for path in settings.needed_files("setup", "pricingEnginesFile"):
        read_xml(path, "PricingEngines")  # For the limits: only ORE reads it.
    # ORE builds and reports only the curves that something asks for, and pricing asks for no credit or funding curve.
    market = configuration.with_selection(_SELECTION, _curve_names(settings, deals))
    ElementTree(market).write(folder / _MARKET, encoding="utf-8")
    ElementTree(_parameters(settings, folder, calibrate)).write(folder / "ore.xml", encoding="utf-8")
    command = [sys.executable, "-P", "-c", _PROGRAM, str(folder / "ore.xml")]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL)
    if lacking := [name for name in (VALUES, PILLARS, *[MODEL] * calibrate) if not (folder / name).is_file()]:
        log = (folder / _LOG).read_text(errors="replace") if (folder / _LOG).is_file() else ""
        causes = [line[:500] for line in (log.splitlines() + done.stderr.splitlines())[-3:]]
        raise UsageError("\n  ".join([f"ORE wrote no {lacking[0]}, and ended with status {done.returncode}", *causes]))


def _curve_names(settings: Settings, deals: Iterable[Deal]) -> set[str]:
    names = {settings.text("xva", name) for name in ("dvaName", "fvaBorrowingCurve", "fvaLendingCurve")}
    for deal in deals:
        names.update((deal.counterparty, *(index.ore_name for index in deal.indices)))
    return names


def _parameters(settings: Settings, folder: Path, calibrate: bool) -> Element:
    root = Element("ORE")
    setup = {each.get("name", ""): (each.text or "").strip() for each in settings.root.iterfind("Setup/Parameter")}
    kept = {name: text for name, text in setup.items() if not name.startswith(("log", "csv", "progress", "structured"))}
    ours = {"outputPath": str(folder), "marketConfigFile": str(folder / _MARKET)}
    _add(SubElement(root, "Setup"), kept | ours | {"logFile": _LOG, "logMask": _ERRORS_ONLY})
    root.extend(copy.deepcopy(settings.root.findall("Markets")))
    analytics = {
        "npv": {"baseCurrency": settings.currency, "outputFileName": VALUES},
        "curves": {
            "configuration": _SELECTION,
            "grid": "1,1Y",
            "outputFileName": "curves.csv",
            "outputTodaysMarketCalibration": "Y",
        },
    }
    if calibrate:
        model = settings.text("simulation", "simulationConfigFile")
        analytics["calibration"] = {"configFile": model, "outputFile": "calibration.csv"}
    section = SubElement(root, "Analytics")
    for kind, parameters in analytics.items():
        _add(SubElement(section, "Analytic", type=kind), {"active": "Y"} | parameters)
    return root


def _add(section: Element, parameters: dict[str, str]) -> None:
    for name, text in parameters.items():
        SubElement(section, "Parameter", name=name).text = text
