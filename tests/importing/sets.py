"""A folder of ORE's files, to edit and import."""

import contextlib
import shutil
from dataclasses import dataclass
from pathlib import Path

from benchmarks.ore.elements import element
from benchmarks.ore.sample import run_sample
from benchmarks.ore.sample_trades import fixed, floating, rules, trade
from tests.importing.trades import ACME, EURIBOR, EURO_FOR_DOLLARS
from xvafarm._importing.importer import import_ore
from xvafarm._reading import prepare

# The margin period is 0, since ORE sees none that is shorter than its grid's step.
_AT_ONCE = {"MarginPeriodOfRisk": "0D"}
_THRESHOLDS = {"ThresholdReceive": 2e5, "ThresholdPay": 5e4, "IndependentAmountHeld": 1e5}
CSAS = {
    "NORTH": None,
    "NORTH-thresholds": _AT_ONCE | _THRESHOLDS | {"CollateralCompoundingSpreadReceive": 0.01},
    "NORTH-posting": _AT_ONCE | {"Bilateral": "PostOnly"},
    "SOUTH-fx": None,
    "SOUTH-equity": None,
    "SOUTH-pounds": None,
    "SOUTH-dollars": None,
}


def swap(name, netting_set="NORTH", **terms):
    """It fixes on the dates of the grid. ORE takes any other fixing from the next of those, which adds to exposure."""
    yearly, half_yearly = (rules("2025-07-17", "2031-07-17", tenor) for tenor in ("1Y", "6M"))
    legs = fixed(yearly, 0.025, Payer="true"), floating(half_yearly, EURIBOR, Payer="false")
    return trade(name, "Swap", *legs, netting_set=netting_set, **terms)


def xva_trades():
    def overnight(index, rate):
        schedule = rules("2030-03-18", "2035-03-18", "1Y")
        return fixed(schedule, rate, Currency=index[:3]), floating(schedule, index)

    return [
        *(swap(f"in {name}", name) for name in CSAS if name.startswith("NORTH")),
        trade("fx", "FxForward", ValueDate="2031-03-17", netting_set="SOUTH-fx", **EURO_FOR_DOLLARS),
        trade("shares", "EquityForward", LongShort="Long", Maturity="2029-12-19", netting_set="SOUTH-equity", **ACME),
        trade("pounds", "Swap", *overnight("GBP-SONIA", 0.046), netting_set="SOUTH-pounds"),
        trade("dollars", "Swap", *overnight("USD-SOFR", 0.042), netting_set="SOUTH-dollars"),
    ]


@dataclass
class OreSet:
    folder: Path

    def copy(self, folder):
        unread = shutil.ignore_patterns("book*", "*cube*", "scenario*")
        return OreSet(shutil.copytree(self.folder, folder, ignore=unread))

    def edit(self, name, old, new):
        path = self.folder / ("Output" if name.endswith((".csv", "calibration.xml")) else "Input") / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def run_ore(self):
        """All of its results, the cube included."""
        # ORE holds each tenor's dividend yield as time passes, so only on a flat curve do its forwards keep their mean.
        for tenor, quote in (("6M", 0.01), ("2027-09-15", 0.03)):
            self.edit("market.txt", f"ACME/USD/{tenor} {quote}\n", f"ACME/USD/{tenor} 0.02\n")
        for beside, name, file in (
            ("cva", "netCubeOutputFile", "netcube.csv"),
            ("simulationConfigFile", "cubeFile", "cube.csv"),
            ("simulationConfigFile", "aggregationScenarioDataFileName", "scenariodata.csv"),
        ):
            start = f'<Parameter name="{beside}">'
            self.edit("ore.xml", start, f'<Parameter name="{name}">{file}</Parameter>{start}')
        run_sample(self.folder)

    def hold(self, *trades):
        (self.folder / "Input/portfolio.xml").write_text(element("Portfolio", *trades), encoding="utf-8")

    def imported(self, output="book", results="Output", **options):
        with contextlib.chdir(self.folder):
            return import_ore(Path("Input/ore.xml"), self.folder / output, results=results and Path(results), **options)

    def document(self, output="book", **options):
        return prepare(self.imported(output, **options).book).document
