"""`Run.quote` of one swap that joins 200 seasoned ones, beside one valuation of those, in books of several sizes."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import xvafarm
from benchmarks.conventions import write_book
from benchmarks.harness import price, print_table
from xvafarm._reading import prepare

SWAPS_IN_A_SET, BOOKS = 200, (200, 20_000)

_SWAP = {"type": "swap", "index": "SOFR", "notional": 1e7, "fixed_rate": 0.037, "pay": "fixed"}
_NEW = {"NEW": _SWAP | {"netting_set": "SET0", "start": "2026-01-20", "expiry": "2036-01-20"}}


def _stored(folder: Path, swaps: int) -> tuple[xvafarm.Run, dict[str, Any]]:
    """The run, and the book of its first set alone. Only that set is priced; all are stored."""
    document = dict(prepare(write_book(folder, swaps=swaps, netting_sets=swaps // SWAPS_IN_A_SET, real=True)).document)
    document["analytics"] = {"xva": document["analytics"]["xva"] | {"netting_sets": ["SET0"]}}
    alone = document | {"trades": {name: x for name, x in document["trades"].items() if x["netting_set"] == "SET0"}}
    return xvafarm.run(document, database=folder / "ledger.db", inline=True), alone


def _seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def main() -> None:
    print("CPU seconds on one core, once warm; the least of 5, in turns. `exposure` on 16,384 paths.\n")
    rows = []
    for swaps in BOOKS:
        with tempfile.TemporaryDirectory() as folder:
            run, alone = _stored(Path(folder), swaps)
            turns = [(_seconds(partial(price, alone)), _seconds(partial(run.quote, _NEW))) for _ in range(5)]
        valuation, quote = map(min, zip(*turns, strict=True))
        rows.append([f"{swaps:,}", f"{valuation:.2f}", f"{quote:.2f}", f"{quote / valuation:.2f}"])
    print_table(["trades in the book", "one valuation", "quote", "ratio"], rows)


if __name__ == "__main__":
    main()
