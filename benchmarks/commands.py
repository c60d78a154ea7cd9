"""Whole `xvafarm run --inline` commands, against Open Source Risk Engine (ORE) and against the first release."""

import json
import math
import subprocess
import tempfile
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from benchmarks.harness import children_seconds, print_table
from benchmarks.ore import run_ore
from benchmarks.ore.simulation import Simulation
from benchmarks.release import COMMIT, Installation, release, this_version
from benchmarks.swap_book import DATES, PATHS, SWAPS_A_SET, write_swaps
from xvafarm._reading import prepare

REPEATS = 3
SWAPS = 1000


@dataclass(frozen=True)
class Command:
    seconds: float
    cva: float
    std_error: float

    def cells(self) -> list[str]:
        return [f"{self.seconds:,.1f}", f"{self.cva:,.0f} ± {self.std_error:,.0f}"]


def run(installation: Installation, book: Path) -> Command:
    """On a new SQLite database. The CVA is the sum over the netting sets, whose streams are independent."""
    with tempfile.TemporaryDirectory() as folder:
        database, quiet = ["--database", f"sqlite:///{folder}/results.db"], subprocess.DEVNULL
        before = children_seconds()
        subprocess.check_call([installation.command, "run", book, "--inline", *database], stdout=quiet, stderr=quiet)
        seconds = children_seconds() - before
        results = [installation.command, "results", "latest", "--format", "json", *database]
        output = subprocess.check_output(results, stderr=quiet)
    rows = [
        row
        for row in json.loads(output)["results"]
        if row["metric"] == "cva" and row["netting_set"] and not row["trade_id"]
    ]
    return Command(seconds, sum(row["value"] for row in rows), math.hypot(*(row["std_error"] for row in rows)))


def fastest(installations: list[Installation], book: Path) -> list[Command]:
    """In turns, so that a busy spell of the host slows each. The first turn may compile, and does not count."""
    turns = [[run(installation, book) for installation in installations] for _ in range(1 + REPEATS)]
    return [min(runs, key=lambda command: command.seconds) for runs in zip(*turns[1:], strict=True)]


def against_ore(folder: Path) -> None:
    book, larger = (write_swaps(folder / str(swaps), swaps) for swaps in (SWAPS, 10 * SWAPS))
    theirs = run_ore(prepare(book).document, Simulation(dates=DATES, step="3m", paths=PATHS, regression=True))
    (ours,), (ours_larger,) = (fastest([this_version()], path) for path in (book, larger))
    print(
        f"Swaps of 2 to 9 years that start on scattered days, in sets of {SWAPS_A_SET}, on {DATES} quarterly dates and "
        f"{PATHS:,} paths. ORE {version('open-source-risk-engine')} runs once, in its regression mode, from its input "
        "files to its reports, without its import. Its time for the larger book is ten times that for the smaller.\n"
    )
    print_table(
        ["swaps", "ORE, CPU s", "its CVA", "XVA Farm, CPU s", "our CVA", "times as fast"],
        (
            [f"{swaps:,}", f"{seconds:,.1f}", cva, *command.cells(), f"{seconds / command.seconds:.0f}"]
            for swaps, seconds, cva, command in (
                (SWAPS, theirs.seconds, f"{sum(theirs.cva.values()):,.0f}", ours),
                (10 * SWAPS, 10 * theirs.seconds, "", ours_larger),
            )
        ),
    )


def against_release(folder: Path) -> None:
    first = release()
    write = [first.python, "-m", "benchmarks.nightly_book", folder, "--trades", "2000", "--netting-sets", "20"]
    subprocess.run(write, cwd=first.source, check=True, stdout=subprocess.DEVNULL)
    theirs, ours = fastest([first, this_version()], folder / "book.yaml")
    print(f"2,000 mixed trades in 20 sets, as `benchmarks.nightly_book` of {COMMIT} writes them.\n")
    print_table(
        [f"{COMMIT}, CPU s", "its CVA", "this version, CPU s", "our CVA", "times as fast"],
        [[*theirs.cells(), *ours.cells(), f"{theirs.seconds / ours.seconds:.2f}"]],
    )


def main() -> None:
    print(
        "Our times are of the whole command, with start-up, reading and storing, and with the kernels compiled. "
        f"Each is the least of {REPEATS}.\n"
    )
    with tempfile.TemporaryDirectory() as folder:
        against_ore(Path(folder))
        against_release(Path(folder) / "mixed")


if __name__ == "__main__":
    main()
