"""What the benchmarks share: timing, pricing in this process, and tables."""

import json
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, Generic, TypeVar

from xvafarm_models.jobs import engine
from xvafarm_models.jobs.planning import plan_run
from xvafarm_models.numerics.estimate import Estimate

T = TypeVar("T")

_ROOT = Path(__file__).parent.parent
_PRICE_ONCE = "import json, sys; from benchmarks.harness import price; price(json.load(sys.stdin))"


@dataclass(frozen=True)
class Timed(Generic[T]):
    result: T
    seconds: float


@dataclass(frozen=True)
class StartUp:
    """The CPU seconds that a new process spends beyond a warm call."""

    loading: float
    """Python, imports and the kernels' cache: once for each process."""
    compiling: float
    """Once for each installation."""

    def __str__(self) -> str:
        return (
            f"Not in our times: {self.loading:.2f} s to start a process and load its kernels, "
            f"and {self.compiling:.1f} s to compile them, once after installation."
        )


def timed(call: Callable[[], T], repeats: int = 5) -> Timed[T]:
    """The least CPU time of `repeats` calls, after one that warms up."""
    result, seconds = call(), []
    for _ in range(repeats):
        start = time.process_time()
        result = call()
        seconds.append(time.process_time() - start)
    return Timed(result, min(seconds))


def least_seconds(calls: list[Callable[[], object]], repeats: int) -> list[float]:
    """In turns, so that a busy spell of the host slows both sides."""
    seconds: list[list[float]] = [[] for _ in calls]
    for _ in range(repeats):
        for call, taken in zip(calls, seconds, strict=True):
            start = time.process_time()
            call()
            taken.append(time.process_time() - start)
    return [min(taken) for taken in seconds]


def price(document: Mapping[str, Any]) -> dict[tuple[str, str], Estimate]:
    """Validate, plan, compute and reduce a book of one analytic, with no ledger.

    The results are by trade or netting set, and metric. Profiles are computed, and left out.
    """
    engine.forget_job()  # A repeat must not reuse what the last call prepared.
    return {
        (row.trade_id or row.netting_set, row.metric): row.estimate
        for planned in plan_run(document).jobs
        for row in engine.run_job(planned.job, planned.stage).rows
        if row.time is None and row.bump is None
    }


def start_up(document: Mapping[str, Any]) -> StartUp:
    """Price the book in two new processes: with an empty cache of kernels, and then with a full one."""
    with tempfile.TemporaryDirectory() as cache:
        cold, cached = (_price_in_new_process(document, cache) for _ in range(2))
    return StartUp(loading=cached - timed(lambda: price(document), 1).seconds, compiling=cold - cached)


def _price_in_new_process(document: Mapping[str, Any], cache: str) -> float:
    before = children_seconds()
    subprocess.run(
        [sys.executable, "-c", _PRICE_ONCE],
        input=json.dumps(document).encode(),
        env=os.environ | {"NUMBA_CACHE_DIR": cache},
        cwd=_ROOT,
        check=True,
    )
    return children_seconds() - before


def children_seconds() -> float:
    """The CPU time so far of the child processes that have ended."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, with columns that also line up as plain text."""
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)) + " |")
    print(flush=True)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    facts = {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}
    flags = facts.get("flags", "").split()
    vectors = " with AVX-512" if "avx512f" in flags else " with AVX2" if "avx2" in flags else ""
    return (
        f"{facts.get('model name', platform.machine())}{vectors}, {os.cpu_count()} cores; {platform.system()}; "
        f"Python {platform.python_version()}, NumPy {version('numpy')}, Numba {version('numba')}"
    )
