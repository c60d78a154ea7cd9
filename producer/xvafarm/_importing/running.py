"""Run ORE for just the reports that an import needs. It keeps global state and can crash, so it has its own process."""

import copy
import importlib.util
import re
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

from xvafarm._importing.files.configuration import Configuration
from xvafarm._importing.files.reports import MODEL, PILLARS, SWITCHES, VALUES, Failures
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
_COMPLAINT = re.compile(r'"message": "((?:[^"\\]|\\.)*)"|Error in ORE analytics: (.*)')


def check_installed() -> None:
    if importlib.util.find_spec("ORE") is None:
        switches = "".join(f"\n  {name}: {switch}" for name, switch in SWITCHES.items())
        raise UsageError(
            "the import needs three of ORE's reports. Install ORE with `pip install 'xvafarm[ore]'`, or name a folder "
            f"that has them with --results. In ore.xml, switch on:{switches}"
        )


def run_ore(
    settings: Settings, configuration: Configuration, deals: Iterable[Deal], folder: Path, *, calibrate: bool
) -> Failures:
    """Leaves the reports in `folder`, and writes nowhere else."""
    for path in settings.needed_files("setup", "pricingEnginesFile"):
        read_xml(path, "PricingEngines")  # For the limits: only ORE reads it.
    # ORE builds and reports only the curves that something asks for, and pricing asks for no credit or funding curve.
    parties = {settings.text("xva", "dvaName"), *(deal.counterparty for deal in deals)}
    market = configuration.with_selection(_SELECTION, parties)
    ElementTree(market).write(folder / _MARKET, encoding="utf-8")
    ElementTree(_parameters(settings, folder, calibrate)).write(folder / "ore.xml", encoding="utf-8")
    command = [sys.executable, "-P", "-c", _PROGRAM, str(folder / "ore.xml")]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL)
    log = (folder / _LOG).read_text(errors="replace") if (folder / _LOG).is_file() else ""
    complaints = [*dict.fromkeys("".join(found)[:500] for found in _COMPLAINT.findall(log))]
    unbuilt = [text for text in complaints if "building failed" in text]
    if lacking := [name for name in (VALUES, PILLARS, *[MODEL] * calibrate) if not (folder / name).is_file()]:
        last = complaints[-3:] or [line[:500] for line in (log.splitlines() + done.stderr.splitlines())[-3:]]
        causes = dict.fromkeys([*unbuilt[:1], *last])
        raise UsageError("\n  ".join([f"ORE wrote no {lacking[0]}, and ended with status {done.returncode}", *causes]))
    return Failures(unbuilt, "Using a fallback" in log)


def _parameters(settings: Settings, folder: Path, calibrate: bool) -> Element:
    root = Element("ORE")
    setup = {each.get("name", ""): (each.text or "").strip() for each in settings.root.iterfind("Setup/Parameter")}
    kept = {name: text for name, text in setup.items() if not name.startswith(("log", "csv", "progress", "structured"))}
    # A curve that fails to build is an error only if a trade needs it.
    ours = {"outputPath": str(folder), "marketConfigFile": str(folder / _MARKET), "continueOnError": "true"}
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
