"""Run Open Source Risk Engine (ORE) on one of our books.

The driver takes what the books in benchmarks/books use, and refuses the rest: one currency, flat curves, volatilities
and hazard rates, European options, plain swaps and swaptions, and no CSA. ORE's CVA is that of
`integration: end_of_period`.
"""

import datetime
import multiprocessing
import os
import tempfile
import time
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.ore.market import market_files
from benchmarks.ore.portfolio import portfolio_files
from benchmarks.ore.simulation import Simulation, simulation_files
from xvafarm_models.book.book import Book

# ORE's model builder asks for swaption data even when it calibrates nothing.
_HARMLESS = ("context 'short swap index'", "context 'swap index'", "context 'swaption vol", '"category": "Warning"')


@dataclass(frozen=True)
class OreRun:
    seconds: float
    """CPU time from reading its input files to writing its reports."""
    dates: int
    cva: dict[str, float]
    """By netting set, and negative as ours is."""


def run_ore(document: Mapping[str, Any], simulation: Simulation) -> OreRun:
    """In a new process, since ORE keeps global state."""
    context = {"as_of": datetime.date.fromisoformat(document["as_of"])}
    book = Book.model_validate({key: value for key, value in document.items() if key != "analytics"}, context=context)
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        folder = Path(name)
        (folder / "out").mkdir()
        for file, text in (
            market_files(book) | portfolio_files(book) | simulation_files(book, simulation, folder)
        ).items():
            (folder / file).write_text(text)
        return pool.submit(_run, folder).result()


def _run(folder: Path) -> OreRun:
    os.dup2(2, 1)  # Keeps whatever ORE prints out of our tables.
    import ORE

    start = time.process_time()
    parameters = ORE.Parameters()
    parameters.fromFile(str(folder / "ore.xml"))
    app = ORE.OREApp(parameters, False)
    app.run()
    seconds = time.process_time() - start

    # ORE values a failed trade at 0 and goes on, so its log must be clean.
    log = (folder / "out" / "log.txt").read_text().splitlines()
    errors = [line for line in log if line.startswith(("ALERT", "CRITICAL", "ERROR"))]
    errors = [line for line in errors if not any(text in line for text in _HARMLESS)]
    if errors or "xva" not in app.getReportNames():
        raise RuntimeError("\n".join(["ORE failed:", *(errors[:5] or log[-20:])]))
    report = app.getReport("xva")
    column = {report.header(index): index for index in range(report.columns())}
    trades, sets = (report.dataAsString(column[name]) for name in ("TradeId", "NettingSetId"))
    rows = zip(trades, sets, report.dataAsReal(column["CVA"]), strict=True)
    cva = {name: -value for trade, name, value in rows if not trade}
    return OreRun(seconds, app.getReport(f"exposure_nettingset_{next(iter(cva))}").rows() - 1, cva)
