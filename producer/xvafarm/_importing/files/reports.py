"""The three reports of ORE's that an import rests on."""

import csv
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from xvafarm._importing.files import values
from xvafarm._importing.files.configuration import curve_id
from xvafarm._importing.files.xml import read_text
from xvafarm._importing.findings import UnfitError
from xvafarm._reading.sources import refusal
from xvafarm_models.book.times import DAYS_A_YEAR

PILLARS, MODEL, VALUES = "todaysmarketcalibration.csv", "calibration.xml", "npv.csv"
SWITCHES = {
    VALUES: "the analytic npv",
    PILLARS: "the analytic curves, with outputTodaysMarketCalibration set to Y",
    MODEL: "the analytic calibration, with configFile set to the simulation's file",
}
_FAILED = "Failed"


@dataclass(frozen=True)
class Failures:
    """From ORE's log, if the import ran it."""

    unbuilt: Sequence[str] = ()
    """Why each curve could not be built."""
    has_fallbacks: bool = False
    """Whether its model took made-up data in place of any that it lacked."""


@dataclass
class Pillars:
    """By curve, and day."""

    discount_factors: dict[str, dict[int, float]] = field(default_factory=lambda: defaultdict(dict))
    survival: dict[str, dict[int, float]] = field(default_factory=lambda: defaultdict(dict))
    failures: Failures = field(default_factory=Failures)

    def lack(self, what: str, curve: str) -> UnfitError:
        causes = (f"ORE says: {text}" for text in self.failures.unbuilt if curve_id(curve) in text)
        usual = "ORE reports only the curves that it has built and that the configuration default names"
        return UnfitError(f"{PILLARS} has no {what} for the curve {curve}; {next(causes, usual)}")


def report_path(folder: Path, name: str, usual_name: str | None = None) -> Path:
    """`name` is the one that ore.xml gives the report, if there is a `usual_name`."""
    for path in (folder / name, folder / (usual_name or name)):
        if path.is_file():
            return path
    raise refusal(str(folder), f"has no {usual_name or name}; in ore.xml, switch on {SWITCHES[usual_name or name]}")


def read_pillars(path: Path, today: int) -> Pillars:
    pillars, day_counts = Pillars(), {}
    columns = ("MarketObjectType", "MarketObjectId", "ResultId", "ResultKey1", "ResultValue")
    for line, (kind, name, result, key, text) in _rows(path, columns):
        try:
            if (kind, result) == ("yieldCurve", "discountFactor"):
                pillars.discount_factors[name][values.day(key)] = values.number(text)
            elif kind == "defaultCurve" and result.startswith("survivalProbabil"):
                pillars.survival[name][values.day(key)] = values.number(text)
            elif (kind, result) == ("yieldCurve", "dayCounter"):
                day_counts[name] = text
            elif (kind, result) == ("yieldCurve", "time") and day_counts.get(name) == "Actual/365 (Fixed)":
                _check_date(values.day(key) - round(values.number(text) * DAYS_A_YEAR), today)
        except UnfitError as error:
            raise refusal(f"{path} line {line}", str(error)) from None
    return pillars


def read_values(path: Path) -> dict[str, tuple[float, str]]:
    """By trade, its value and the currency of that. A trade that ORE failed to price is left out."""
    found = {}
    for line, (trade_id, kind, text, currency) in _rows(path, ("TradeId", "TradeType", "NPV(Base)", "BaseCurrency")):
        if kind != _FAILED and text != "#N/A":
            try:
                found[trade_id] = values.number(text), currency
            except UnfitError as error:
                raise refusal(f"{path} line {line}", str(error)) from None
    return found


def _check_date(reported: int, today: int) -> None:
    if reported != today:
        raise UnfitError(f"these results are of {values.iso(reported)}, and asofDate is {values.iso(today)}")


def _rows(path: Path, columns: tuple[str, ...]) -> Iterator[tuple[int, list[str]]]:
    lines = read_text(path).strip().splitlines() or [""]
    reader = csv.reader(lines, delimiter=max(",;|\t", key=lines[0].count))
    try:
        header = [name.strip().lstrip("#") for name in next(reader)]
        if lacking := [name for name in columns if name not in header]:
            raise refusal(str(path), f"has no column {lacking[0]}, so it is not the report that ORE writes")
        places = [header.index(name) for name in columns]
        for cells in filter(any, reader):
            if len(cells) <= max(places):
                raise refusal(f"{path} line {reader.line_num}", "the row has fewer cells than the header")
            yield reader.line_num, [cells[place].strip() for place in places]
    except csv.Error as error:
        raise refusal(f"{path} line {reader.line_num}", str(error)) from None
