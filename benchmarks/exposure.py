"""Portfolio XVA on one core, against Open Source Risk Engine (ORE): valuations a CPU second, and the CVAs' errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from benchmarks.harness import Timed, price, print_table, start_up, timed
from benchmarks.ore import run_ore
from benchmarks.ore.simulation import Simulation
from xvafarm._reading import prepare
from xvafarm_models.book.scenarios import merge_patch
from xvafarm_models.numerics.estimate import Estimate

BOOKS = Path(__file__).parent / "books"
REFERENCE_PATHS = 2**20
ORE_REPEATS = 2


@dataclass(frozen=True, kw_only=True)
class Case:
    book: str
    ore_paths: int
    regression: bool


CASES = (
    Case(book="options-100", ore_paths=1024, regression=False),
    Case(book="swaps-20", ore_paths=8192, regression=True),
)


def our_cva(document: Mapping[str, Any], paths: int) -> dict[str, Estimate]:
    results = price(merge_patch(document, {"analytics": {"xva": {"paths": paths}}}))
    return {name: estimate for (name, metric), estimate in results.items() if metric == "cva"}


def ore_cva(document: Mapping[str, Any], case: Case, dates: int) -> Timed[dict[str, Estimate]]:
    step = document["analytics"]["xva"]["grid"]
    simulation = Simulation(dates=dates, step=step, paths=case.ore_paths, regression=case.regression)
    best = min((run_ore(document, simulation) for _ in range(ORE_REPEATS)), key=lambda run: run.seconds)
    assert best.dates == dates
    return Timed({name: Estimate(value) for name, value in best.cva.items()}, best.seconds)


def compare(case: Case) -> None:
    document = prepare(BOOKS / f"{case.book}.yaml").document
    settings, trades = document["analytics"]["xva"], len(document["trades"])
    dates = int(settings["horizon"].removesuffix("m")) // int(settings["grid"].removesuffix("m"))
    theirs = ore_cva(document, case, dates)
    runs = [(f"ORE, {'regression' if case.regression else 'classic'}", case.ore_paths, theirs)]
    for paths in (case.ore_paths, settings["paths"]):
        runs.append(("XVA Farm", paths, timed(partial(our_cva, document, paths), 10)))
    reference = our_cva(merge_patch(document, {"seed": document["seed"] + 1}), REFERENCE_PATHS)

    def error(cva: dict[str, Estimate], name: str) -> float:
        return cva[name].value / reference[name].value - 1

    print(f"### {case.book}\n\n{trades} trades on {dates} dates.\n")
    print_table(
        ["engine", "paths", "CPU ms", "million valuations a second", "speed", "largest error of a CVA"],
        (
            [
                engine,
                f"{paths:,}",
                f"{run.seconds * 1e3:,.1f}",
                f"{trades * dates * paths / run.seconds / 1e6:,.2f}",
                f"{paths / run.seconds / (case.ore_paths / theirs.seconds):,.0f}",
                f"{max(abs(error(run.result, name)) for name in reference):.3%}",
            ]
            for engine, paths, run in runs
        ),
    )
    print_table(
        ["CVA ± standard error (error)", "reference", *(f"{engine}, {paths:,} paths" for engine, paths, _ in runs)],
        (
            [name, _shown(exact), *(f"{_shown(run.result[name])} ({error(run.result, name):+.3%})" for *_, run in runs)]
            for name, exact in reference.items()
        ),
    )
    print(f"{start_up(document)}\n")


def _shown(estimate: Estimate) -> str:
    return f"{estimate.value:,.2f}" + ("" if estimate.std_error is None else f" ± {estimate.std_error:,.2f}")


def main() -> None:
    print(
        "A valuation is one trade on one date on one path. We sum a netting set's trades before we simulate, so our "
        "count is of the work that ORE would do for the same result. Our time runs from the book's document to all "
        "its results, with planning and without the ledger; it is the best of 10 after a warm call. That of ORE "
        f"{version('open-source-risk-engine')} runs from its input files to its reports, without its import; it is the "
        f"best of {ORE_REPEATS}. The reference is ours, on {REFERENCE_PATHS:,} paths from another seed. ORE gives no "
        "standard error.\n"
    )
    for case in CASES:
        compare(case)


if __name__ == "__main__":
    main()
