"""`ore.xml`: the date, the other files, and what to compute."""

from collections.abc import Callable
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TypeVar
from xml.etree.ElementTree import Element

from xvafarm._importing.files import values
from xvafarm._importing.files.xml import read_xml
from xvafarm._importing.findings import UnfitError, Warnings, inside
from xvafarm._reading.sources import refusal

T = TypeVar("T")

_COVERED = {"npv", "cashflow", "curves", "calibration", "simulation", "xva"}
_READ = (
    "active asofDate inputPath baseCurrency marketDataFile fixingDataFile implyTodaysFixings curveConfigFile "
    "conventionsFile marketConfigFile portfolioFile calendarAdjustment simulationConfigFile csaFile quantile "
    "calculationType allocationMethod exerciseNextBreak cva dva dvaName fva fvaBorrowingCurve fvaLendingCurve colva"
)
_OF_NO_EFFECT = (
    # What ORE writes, and how it runs.
    "output* *Output* log* progress* structured* csv* report* store* write* exposureProfiles* *cubeFile *CubeFile "
    "scenario* aggregationScenarioData* additionalResults* nThreads observationModel continueOn* lazyMarketBuilding "
    "buildFailedTrades entireMarket allFixings eomInflationFixings useMarketDataFixings useAtParCouponsCurves "
    "*ricingEnginesFile amc* xvaCg* marginalAllocationLimit "
    # What serves only a trade that is refused, or a switch that gets a warning of its own.
    "currencyConfiguration referenceDataFile scriptLibrary dividendDataFile counterpartyFile dim?* kva?* cvaSensi?* "
    "creditMigration?* flipView?*"
)
_OFF = ("", "false", "n", "no", "0", "none", "unspecified")


class Settings:
    """A section is `setup`, `markets` or an analytic's type."""

    def __init__(self, path: Path) -> None:
        self.path, self.root = path, read_xml(path, "ORE")
        self._analytics = {each.get("type", ""): _parameters(each) for each in self.root.iterfind("Analytics/Analytic")}
        self._sections = self._analytics | {
            name.lower(): _parameters(each) for name in ("Setup", "Markets") for each in self.root.iterfind(name)
        }
        self.today = self._need("setup", "asofDate", values.day)
        stated = [each for each in ("xva", "simulation", "npv") if self.is_active(each)] + ["setup", "xva", "npv"]
        section = next((each for each in stated if self.text(each, "baseCurrency")), "npv")
        self.currency = self._need(section, "baseCurrency", values.currency)
        if self.is_on("xva", "flipViewXVA"):
            raise refusal(str(path), "flipViewXVA is not supported; a book is valued from our own side")

    def text(self, section: str, name: str) -> str:
        return self._sections.get(section, {}).get(name, "")

    def get(self, section: str, name: str, read: Callable[[str], T], default: T) -> T:
        return self._need(section, name, read) if self.text(section, name) else default

    def is_on(self, section: str, name: str) -> bool:
        return self.get(section, name, values.flag, False)

    def is_active(self, analytic: str) -> bool:
        return self.is_on(analytic, "active")

    def files(self, section: str, name: str) -> list[Path]:
        folder = Path(self.text("setup", "inputPath"))
        paths = [folder / each for each in values.items(self.text(section, name))]
        if paths and not folder.is_absolute() and not folder.is_dir():
            text = f"inputPath is {folder}, which is not in the working directory; import from where you run ORE"
            raise refusal(str(self.path), text)
        return paths

    def needed_files(self, section: str, name: str) -> list[Path]:
        self._need(section, name, str)
        return self.files(section, name)

    def configuration(self, purpose: str) -> str:
        return self.text("markets", purpose) or "default"

    @property
    def simulation_file(self) -> Path | None:
        return next(iter(self.files("simulation", "simulationConfigFile")), None)

    def warn_of_skipped(self, warnings: Warnings) -> None:
        for analytic in self._analytics:
            if analytic not in _COVERED and self.is_active(analytic):
                warnings.add(analytic, "an analytic of ORE's that is skipped")
        known = f"{_READ} {_OF_NO_EFFECT}".split()
        for section in ("setup", "npv", "simulation", "xva"):
            for name, text in self._sections.get(section, {}).items():
                if text.lower() not in _OFF and not any(fnmatchcase(name, pattern) for pattern in known):
                    warnings.add(name, "a setting of ORE's that is skipped")

    def _need(self, section: str, name: str, read: Callable[[str], T]) -> T:
        with inside(f"{self.path}, {name}"):
            if not (text := self.text(section, name)):
                raise UnfitError(f"is missing from {section}")
            return read(text)


def _parameters(section: Element) -> dict[str, str]:
    return {each.get("name", ""): (each.text or "").strip() for each in section.iterfind("Parameter")}
