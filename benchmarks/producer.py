"""`xvafarm submit` of a million generated trades to PostgreSQL: all that comes before the first chunk."""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from benchmarks.harness import children_seconds, print_table
from benchmarks.ledger import cpu_seconds
from tests.farm.services import Postgres, Valkey

BY_DEFAULT = False
TRADES_A_SET = 100


def measure(python: str, book: Path, postgres: Postgres, broker: Valkey) -> list[str]:
    command = [python, "-P", "-m", "xvafarm", "submit", str(book), "--database", postgres.new_database()]
    start, cpu, server_cpu = time.perf_counter(), children_seconds(), cpu_seconds(postgres.process)
    own_cpu, peak = 0.0, 0
    with subprocess.Popen([*command, "--broker", broker.url], stdout=subprocess.DEVNULL) as producer:
        top = psutil.Process(producer.pid)
        while producer.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (top, *top.children())))
                own_cpu = sum(top.cpu_times()[:2])
            time.sleep(0.2)
    if producer.returncode:
        raise RuntimeError(f"xvafarm submit ended with status {producer.returncode}")
    seconds = time.perf_counter() - start, children_seconds() - cpu, own_cpu, cpu_seconds(postgres.process) - server_cpu
    return [*(f"{each:,.0f}" for each in seconds), f"{peak / 1e6:,.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trades", type=int, default=1_000_000)
    parser.add_argument("--peer", metavar="PYTHON", help="of an environment with another version, to time as well")
    options = parser.parse_args()
    pythons = {"this version": sys.executable} | ({"the peer": options.peer} if options.peer else {})
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        size = ["--trades", str(options.trades), "--netting-sets", str(max(options.trades // TRADES_A_SET, 1))]
        write = [sys.executable, "-m", "benchmarks.nightly_book", str(folder), *size]
        subprocess.run(write, stdout=subprocess.DEVNULL, check=True)
        stack.callback((postgres := Postgres()).close)
        stack.callback((broker := Valkey()).stop)
        rows = [[name, *measure(python, folder / "book.yaml", postgres, broker)] for name, python in pythons.items()]
    header = ["producer", "seconds", "CPU seconds", "of which in its first process", "PostgreSQL's CPU seconds", "MB"]
    print_table(header, rows)
    print(f"{options.trades:,} trades. Memory is the peak of all the producer's processes together, sampled.")


if __name__ == "__main__":
    main()
