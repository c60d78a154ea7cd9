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
from benchmarks.release import COMMIT, Installation, release, this_version
from tests.farm.services import Postgres, Valkey

BY_DEFAULT = False
TRADES_A_SET = 100


def measure(version: Installation, book: Path, postgres: Postgres, broker: Valkey) -> list[float]:
    command = [str(version.command), "submit", str(book), "--database", postgres.new_database()]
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
    return [*seconds, peak / 1e6]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trades", type=int, default=1_000_000)
    options = parser.parse_args()
    versions = this_version(), release()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        size = ["--trades", str(options.trades), "--netting-sets", str(max(options.trades // TRADES_A_SET, 1))]
        write = [sys.executable, "-m", "benchmarks.nightly_book", str(folder), *size]
        subprocess.run(write, stdout=subprocess.DEVNULL, check=True)
        stack.callback((postgres := Postgres()).close)
        stack.callback((broker := Valkey()).stop)
        ours, theirs = (measure(version, folder / "book.yaml", postgres, broker) for version in versions)
    rows = [[name, *(f"{each:,.0f}" for each in costs)] for name, costs in {"this": ours, COMMIT: theirs}.items()]
    rows.append(["ratio", *(f"{one / other:.2f}" for one, other in zip(ours, theirs, strict=True))])
    header = ["version", "seconds", "CPU seconds", "of which in its first process", "PostgreSQL's CPU seconds", "MB"]
    print_table(header, rows)
    print(f"{options.trades:,} trades. Memory is the peak of all the producer's processes together, sampled.")


if __name__ == "__main__":
    main()
