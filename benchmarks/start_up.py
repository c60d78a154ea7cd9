"""How long whole commands take before they have much to price: `--help`, one option, and the first run of all."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import children_seconds, print_table
from benchmarks.release import COMMIT, Installation, release, this_version
from xvafarm_workers.threads import ONE_THREAD

IMPORTS = "import numpy, scipy.special, sqlalchemy, pydantic, numba"
CALL = {"type": "option", "counterparty": "NORTH", "underlying": "ACME", "right": "call", "strike": 105, "expiry": "2y"}
ONE_OPTION = {
    "as_of": "2026-01-15",
    "currency": "USD",
    "market": {"curves": {"USD": {"rate": 0.04}}, "assets": {"ACME": {"spot": 100, "volatility": 0.25}}},
    "counterparties": {"NORTH": {"hazard_rate": 0.02}},
    "trades": {"CALL": CALL},
    "analytics": {"xva": {"model": "exposure"}},
}
WARM_REPEATS, FIRST_REPEATS = 11, 3


class Cost(NamedTuple):
    wall: float
    cpu: float


def cost(folder: Path, *command: str | Path) -> Cost:
    """The ledger and the cache of kernels lie in `folder`."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("XVAFARM_")}
    environment = inherited | ONE_THREAD | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    start, cpu = time.perf_counter(), children_seconds()
    subprocess.run(command, check=True, capture_output=True, cwd=folder, env=environment)
    return Cost(time.perf_counter() - start, children_seconds() - cpu)


def first_run(installation: Installation) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        cost(Path(folder), installation.command, "init")
        return cost(Path(folder), installation.command, "run", "book.yaml")


def compare(sides: Sequence[Callable[[], Cost]], repeats: int) -> list[str]:
    """Ours, then the peer. In turns, so that a busy spell of the host slows both."""
    turns = [[side() for side in sides] for _ in range(repeats)]
    ours, theirs = (Cost(*map(min, zip(*costs, strict=True))) for costs in zip(*turns, strict=True))
    return [f"{each:.2f}" for one, other in zip(ours, theirs, strict=True) for each in (one, other, one / other)]


def main() -> None:
    ours, old = this_version(), release()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "book.json").write_text(json.dumps(ONE_OPTION))
        cost(folder, *(run := (ours.command, "run", "book.json", "--inline")))
        warm = {
            "--help": ((ours.command, "--help"), "import typer, rich"),
            "run --inline of one option, warm": (run, IMPORTS),
        }
        rows = []
        for label, (command, imports) in warm.items():
            sides = partial(cost, folder, *command), partial(cost, folder, sys.executable, "-c", imports)
            rows.append([label, f'python -c "{imports}"', *compare(sides, WARM_REPEATS)])
    sides = partial(first_run, ours), partial(first_run, old)
    rows.append(["the first run after installing", f"the same in {COMMIT}", *compare(sides, FIRST_REPEATS)])
    print_table(["xvafarm", "peer", "seconds", "the peer's", "ratio", "CPU seconds", "the peer's", "ratio"], rows)
    print(
        f"Whole commands, the least of {WARM_REPEATS} or, for the first run, of {FIRST_REPEATS}. That one prices the "
        "book of each version's `xvafarm init` on the embedded farm, with no ledger and no compiled kernel."
    )


if __name__ == "__main__":
    main()
