"""What MVA and KVA add to a run, and `regulatory` beside reading its book."""

import random
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import rate_options
from benchmarks.conventions import write_book
from benchmarks.harness import least_seconds, price, print_table
from xvafarm._reading import prepare
from xvafarm_models.book.scenarios import merge_patch
from xvafarm_models.jobs import engine

Document = dict[str, Any]

TRADES = 100_000
_CSA = {"netting_sets": {"SET0": {"csa": {}}}}
_MARGIN = {"netting_sets": {"SET0": {"csa": {"initial_margin": {}}}}}
_KVA = {"analytics": {"xva": {"kva": {}}}}


def _sets(folder: Path) -> dict[str, Document]:
    draw, books = random.Random(1), {}
    for count in (20, 200):
        books[f"{count} swaps"] = dict(prepare(write_book(folder, swaps=count, netting_sets=1, real=True)).document)
    terms = ({"expiry": draw.uniform(0.1, 5), "quantity": draw.uniform(-1e6, 1e6)} for _ in range(20))
    forward = {"type": "forward", "netting_set": "SET0", "underlying": "EUR", "strike": 1.17}
    forwards = {f"F{number}": forward | each for number, each in enumerate(terms)}
    options = {name: each | {"type": "option", "right": "call"} for name, each in forwards.items()}
    on_rates = rate_options.book(dict(list(rate_options.scattered(("cap", "swaption")))[:10]))
    on_rates["netting_sets"] = {"SET0": {"counterparty": "CP"}}
    on_rates["trades"] = {name: each | {"netting_set": "SET0"} for name, each in on_rates["trades"].items()}
    return books | {
        "20 FX forwards": books["20 swaps"] | {"trades": forwards},
        "20 swaps and 20 FX forwards": merge_patch(books["20 swaps"], {"trades": forwards}),
        "20 FX options": books["20 swaps"] | {"trades": options},
        "5 caps and 5 swaptions": on_rates,
    }


def _adjustments(folder: Path) -> None:
    rows = []
    for label, plain in _sets(folder).items():
        margined = merge_patch(plain, _CSA)
        books = (plain, merge_patch(plain, _KVA), margined, merge_patch(margined, _KVA), merge_patch(plain, _MARGIN))
        bare, kva, csa, csa_kva, mva = least_seconds([partial(price, book) for book in books], 3)
        rows.append([label, *(f"{each:.2f}" for each in (bare, kva / bare, csa, csa_kva / csa, mva / csa))])
    print("One set, on the default grid and 16,384 paths. CPU seconds, and ratios to them.\n")
    print_table(["set", "no CSA", "× with KVA", "CSA", "× with KVA", "× with initial margin"], rows)


def _regulatory(folder: Path) -> None:
    book = write_book(folder, swaps=TRADES, netting_sets=TRADES // 100, real=True)
    book.write_text(book.read_text().replace("model: exposure", "model: regulatory"))
    (planned,) = prepare(book).jobs

    def compute() -> None:
        engine.forget_job()
        engine.run_job(planned.job, planned.stage)

    reading, computing = least_seconds([lambda: prepare(book), compute], 2)
    print(f"`regulatory` on {TRADES:,} swaps in sets of 100. CPU seconds.\n")
    print_table(
        ["read and plan", "compute", "ratio"], [[f"{each:.2f}" for each in (reading, computing, computing / reading)]]
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _adjustments(Path(folder))
        _regulatory(Path(folder))


if __name__ == "__main__":
    main()
