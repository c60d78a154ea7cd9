"""Run benchmarks in turn, each in a process of its own, and print their tables.

A benchmark is a module of this folder that defines `main()`. With `BY_DEFAULT = False` it runs only when named.
"""

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path

from benchmarks.harness import hardware

_FOLDER = Path(__file__).parent
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


def find(folder: Path = _FOLDER) -> dict[str, bool]:
    """Each benchmark, and whether it runs by default. None is imported, as its peer may be missing."""
    sources = {path.stem: path.read_text(encoding="utf-8") for path in sorted(folder.glob("[!_]*.py"))}
    return {
        name: not re.search(r"^BY_DEFAULT = False\b", source, re.MULTILINE)
        for name, source in sources.items()
        if re.search(r"^def main\(", source, re.MULTILINE)
    }


def main() -> None:
    found = find()
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(found)}")
    names = parser.parse_args().names or [name for name, by_default in found.items() if by_default]
    if unknown := [name for name in names if name not in found]:
        parser.error(f"there is no benchmark {unknown[0]}; choose from {', '.join(found)}")
    print(f"# Benchmarks\n\n{hardware()}", flush=True)
    failed = []
    for name in names:
        print(f"\n## {name}\n", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        if subprocess.run(command, cwd=_FOLDER.parent, env=os.environ | _ONE_THREAD).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
