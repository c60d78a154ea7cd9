"""How long the command takes to answer, and whether a second run compiles anything."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import print_table

BOOK = Path(__file__).parent.parent / "examples" / "nightly" / "book.yaml"
XVAFARM = str(Path(sys.executable).with_name("xvafarm"))
NUMERICAL = {"numpy", "scipy", "numba", "pandas"}


def seconds(*command: str, repeats: int = 1, **environment: str) -> float:
    """The least wall time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    floor = seconds(sys.executable, "-c", "import typer, rich", repeats=15)
    ours = seconds(XVAFARM, "--help", repeats=15)
    trace = subprocess.run(
        [sys.executable, "-X", "importtime", XVAFARM, "--help"], capture_output=True, text=True
    ).stderr
    imported = NUMERICAL & {line.rpartition("|")[2].strip() for line in trace.splitlines()}
    rows = [
        ['python -c "import typer, rich"', f"{floor:.3f}", ""],
        [
            "xvafarm --help",
            f"{ours:.3f}",
            f"{ours / floor:.1f} times that; imports {', '.join(imported) or 'no numerical library'}",
        ],
    ]
    with tempfile.TemporaryDirectory() as folder:
        cache, known = Path(folder, "cache"), set()
        for label in ("the example, first run", "the example, second run"):
            taken = seconds(
                XVAFARM, "run", str(BOOK), "--database", f"sqlite:///{folder}/demo.db", NUMBA_CACHE_DIR=str(cache)
            )
            files = {(path, path.stat().st_mtime_ns) for path in cache.rglob("*.nbc")}
            rows.append([label, f"{taken:.1f}", f"compiles {len(files - known)} kernels"])
            known = files
    print("Wall time of whole commands. The example runs on the embedded farm, as in `make demo`.\n")
    print_table(["command", "seconds", ""], rows)


if __name__ == "__main__":
    main()
