"""The whole farm on generated nightly books: more workers, more trades, more paths, and one huge netting set."""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil
import yaml

from benchmarks.harness import children_seconds, print_table
from benchmarks.nightly_book import write_book

PATHS = 16_384
TRADES_A_SET = 100


@dataclass(frozen=True)
class Measured:
    wall: float
    cpu: float
    producer_bytes: int
    worker_bytes: int
    busy: list[float]
    """The CPU seconds of each process but the producer, busiest first."""
    results: object


def write(folder: Path, trades: int, netting_sets: int, paths: int) -> Path:
    """`end_of_period` keeps the grid to its 60 dates; `trapezoid` would add up to 120 expiries."""
    path = write_book(
        folder / f"{trades}-{netting_sets}-{paths}", trades=trades, netting_sets=netting_sets, paths=paths
    )
    book = yaml.safe_load(path.read_text())
    book["analytics"]["xva"]["integration"] = "end_of_period"
    path.write_text(yaml.safe_dump(book))
    return path


def measure(book: Path, *flags: str) -> Measured:
    """`xvafarm run` as a user types it, on a new SQLite database."""
    memory: dict[int, int] = {}
    busy: dict[int, float] = {}
    with tempfile.TemporaryDirectory() as folder:
        command, quiet = [sys.executable, "-m", "xvafarm"], subprocess.DEVNULL
        database = ["--database", f"sqlite:///{folder}/scale.db"]
        start, cpu = time.perf_counter(), children_seconds()
        producer = psutil.Popen([*command, "run", str(book), *flags, *database], stdout=quiet, stderr=quiet)
        while not _ended(producer):  # Seldom, since looking takes CPU from the workers.
            with contextlib.suppress(psutil.Error):
                for process in (producer, *producer.children(recursive=True)):
                    memory[process.pid] = max(memory.get(process.pid, 0), _peak_bytes(process))
                    busy[process.pid] = process.cpu_times().user
        wall, cpu = time.perf_counter() - start, children_seconds() - cpu
        if producer.returncode:
            raise RuntimeError(f"xvafarm run {book} {' '.join(flags)} ended with status {producer.returncode}")
        output = subprocess.check_output([*command, "results", "latest", "--format", "json", *database], stderr=quiet)
    own, _ = memory.pop(producer.pid), busy.pop(producer.pid)
    results = json.loads(output)["results"]
    return Measured(wall, cpu, own, max(memory.values(), default=0), sorted(busy.values(), reverse=True), results)


def _ended(process: psutil.Popen) -> bool:
    try:
        process.wait(1.0)
    except psutil.TimeoutExpired:
        return False
    return True


def _peak_bytes(process: psutil.Process) -> int:
    """Linux keeps the peak, which sampling could miss."""
    with contextlib.suppress(OSError, IndexError):
        return 1024 * int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])
    return process.memory_info().rss


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trades", type=int, default=10_000, help="the size of the base book")
    trades = parser.parse_args().trades
    sets, two = max(trades // TRADES_A_SET, 1), ("--workers", "2")
    print(
        "Each time is that of one whole `xvafarm run` on SQLite, with start-up, reading and storing, and with the "
        "kernels already compiled. CPU time counts every process. Memory is the peak resident size.\n"
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure(write(folder, 200, 2, 64), *two)
        book = write(folder, trades, sets, PATHS)
        cases = {
            f"{trades:,} trades in {sets} sets, inline": (book, "--inline"),
            "on one worker": (book, "--workers", "1"),
            "on two workers": (book, *two),
            "the same trades in one set": (write(folder, trades, 1, PATHS), *two),
            "ten times the trades and sets": (write(folder, 10 * trades, 10 * sets, PATHS), *two),
            "ten times the paths": (write(folder, trades, sets, 10 * PATHS), *two),
        }
        runs = {}
        for label, arguments in cases.items():
            runs[label] = run = measure(*arguments)
            print(f"{label}: {run.wall:.1f} s, {run.cpu:.1f} CPU s, {run.worker_bytes / 1e6:.0f} MB", file=sys.stderr)
    print_table(
        ["book", "seconds", "CPU seconds", "producer's MB", "largest worker's MB"],
        (
            [
                label,
                f"{run.wall:,.1f}",
                f"{run.cpu:,.1f}",
                *(f"{size / 1e6:,.0f}" for size in (run.producer_bytes, run.worker_bytes)),
            ]
            for label, run in runs.items()
        ),
    )
    inline, one, base, huge, wide, deep = runs.values()
    print_table(
        ["measure", "found"],
        [
            [
                "results inline, on one worker and on two",
                "identical" if inline.results == one.results == base.results else "DIFFERENT",
            ],
            ["two workers' speed over one's", f"{one.wall / base.wall:.2f}"],
            ["CPU time over inline, one worker", f"{one.cpu / inline.cpu - 1:+.1%}"],
            ["CPU time over inline, two workers", f"{base.cpu / inline.cpu - 1:+.1%}"],
            ["time for ten times the trades", f"× {wide.wall / base.wall:.1f}"],
            ["time for ten times the paths", f"× {deep.wall / base.wall:.1f}"],
            ["the less busy worker's share of one huge set", f"{huge.busy[1] / sum(huge.busy[:2]):.0%}"],
        ],
    )


if __name__ == "__main__":
    main()
