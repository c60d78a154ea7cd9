"""A portfolio of Open Source Risk Engine (ORE), imported: its values and CVAs beside ours, and what an import costs."""

import json
import os
import random
import subprocess
import sys
import tempfile
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path

from benchmarks.harness import children_seconds, print_table
from benchmarks.ore.elements import listing
from benchmarks.ore.sample import Sample, report, run_sample
from benchmarks.ore.sample_trades import fixed, floating, notionals, option, premiums, rules, trade

SAMPLES, GRID = 2048, "40,3M"
SWAP_COUNTS = (2_500, 10_000)

_IMPORT = ("import", "ore", "Input/ore.xml", "--results", "Output", "--output", "book")
_RUN = ("run", "book/book.yaml", "--inline", "--format", "json", "--database", "ledger.db")
_EURIBOR = "EUR-EURIBOR-6M"


def portfolio() -> dict[str, str]:
    """By netting set, its one trade."""
    yearly, half_yearly, quarterly = (rules("2025-03-17", "2035-03-17", tenor) for tenor in ("1Y", "6M", "3M"))
    later = (
        fixed(rules("2031-01-17", "2035-01-17", "1Y"), 0.03),
        floating(rules("2031-01-17", "2035-01-17", "6M"), _EURIBOR),
    )
    dollars, euros = (notionals(amount, exchanged=("Initial", "Final")) for amount in (1.1e7, 1e7))
    pair = {"BoughtCurrency": "EUR", "BoughtAmount": 1e7, "SoldCurrency": "USD", "SoldAmount": 1.2e7}
    shares = {"Name": "ACME", "Currency": "USD", "Strike": 105, "Quantity": 1e5}
    bermudan = option(["2031-01-15", "2032-01-15", "2033-01-13"], Style="Bermudan")
    terms = {
        "swap": ("Swap", [fixed(yearly, 0.028), floating(half_yearly, _EURIBOR)], {}),
        "overnight swap": ("Swap", [fixed(yearly, 0.025), floating(yearly, "EUR-ESTER")], {}),
        "cross-currency swap": (
            "Swap",
            [fixed(yearly, 0.025, notional=euros), floating(quarterly, "USD-BANK-3M", notional=dollars)],
            {},
        ),
        "FX forward": ("FxForward", [], {"ValueDate": "2031-03-17", **pair}),
        "FX option": ("FxOption", [option(["2031-03-17"], premiums(5e5, "USD", "2026-01-20"))], pair),
        "equity option": ("EquityOption", [option(["2029-03-16"])], shares),
        "European swaption": ("Swaption", [option(["2031-01-15"]), *later], {}),
        "Bermudan swaption": ("Swaption", [bermudan, *later], {}),
        "cap": ("CapFloor", [floating(half_yearly, _EURIBOR), listing("Caps", "Cap", [0.035])], {"LongShort": "Long"}),
    }
    return {
        f"NORTH-{name}": trade(name, kind, *children, netting_set=f"NORTH-{name}", **leaves)
        for name, (kind, children, leaves) in terms.items()
    }


def swaps(count: int) -> Sample:
    """Each with dates of its own, in 50 netting sets."""
    draw, names, trades = random.Random(1), [f"NORTH-{number}" for number in range(50)], []
    for number in range(count):
        day = f"{draw.randint(1, 12):02}-{draw.randint(1, 28):02}"
        start, end = f"2025-{day}", f"{draw.randint(2027, 2035)}-{day}"
        notional, pays = notionals(draw.randint(1, 50) * 1e6), draw.random() < 0.5
        legs = (
            fixed(rules(start, end, "1Y"), round(draw.uniform(0.02, 0.035), 5), notional=notional, Payer=pays),
            floating(rules(start, end, "6M"), _EURIBOR, notional=notional, Payer=not pays),
        )
        trades.append(trade(f"S{number}", "Swap", *legs, netting_set=draw.choice(names)))
    return Sample(trades=trades, netting_sets=dict.fromkeys(names), grid=GRID, samples=SAMPLES, with_xva=False)


def xvafarm(folder: Path, *arguments: str) -> tuple[str, float, float]:
    """What the command prints, its CPU seconds, and its peak memory in MB."""
    with tempfile.TemporaryFile("w+") as output:
        command = [sys.executable, "-m", "xvafarm", *arguments]
        process = subprocess.Popen(command, cwd=folder, stdout=output, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
        if status:
            raise RuntimeError(f"xvafarm {' '.join(arguments)} failed")
        output.seek(0)
        return output.read(), usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def compare(folder: Path) -> None:
    trades = portfolio()
    Sample(trades=trades.values(), netting_sets=dict.fromkeys(trades), grid=GRID, samples=SAMPLES).write(folder)
    before = children_seconds()
    run_sample(folder)
    ore_seconds = children_seconds() - before
    _, import_seconds, _ = xvafarm(folder, *_IMPORT)
    xvafarm(folder, *_RUN)  # Compiles the kernels.
    printed, run_seconds, _ = xvafarm(folder, *_RUN)
    values: dict[str, float] = defaultdict(float)
    cvas = {}
    for row in json.loads(printed)["results"]:
        if (row["model"], row["metric"]) == ("clean", "price"):
            values[row["netting_set"]] += row["value"]
        elif row["metric"] == "cva" and not row["trade_id"]:
            cvas[row["netting_set"]] = -row["value"], row["std_error"]
    their_values = {row["NettingSet"]: float(row["NPV(Base)"]) for row in report(folder, "npv.csv")}
    their_cvas = {row["NettingSetId"]: float(row["CVA"]) for row in report(folder, "xva.csv") if not row["#TradeId"]}
    rows = [
        [
            name.partition("-")[2],
            *(f"{value:,.0f}" for value in (their_values[name], values[name], their_cvas[name])),
            "{:,.0f} ± {:,.0f}".format(*cvas[name]),
            f"{cvas[name][0] / their_cvas[name] - 1:+.1%}",
        ]
        for name in trades
    ]
    print_table(["trade", "ORE's value", "ours", "ORE's CVA", "ours", "gap"], rows)
    print(f"CPU seconds: ORE {ore_seconds:.1f}; our import {import_seconds:.1f}, and our run {run_seconds:.1f}.\n")


def scale(folder: Path, count: int) -> list[str]:
    swaps(count).write(folder)
    run_sample(folder)
    (_, import_seconds, memory), (_, run_seconds, _) = xvafarm(folder, *_IMPORT), xvafarm(folder, *_RUN)
    return [f"{count:,}", f"{import_seconds:.1f}", f"{memory:,.0f}", f"{run_seconds:.1f}"]


def main() -> None:
    print(
        f"ORE {version('open-source-risk-engine')} in its classic mode, and both on {SAMPLES:,} paths and the grid "
        f"{GRID}. Each time is that of a whole process on one thread. CVA has ORE's sign; ± is one standard error.\n"
    )
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch, "mixed"))
        rows = [scale(Path(scratch, str(count)), count) for count in SWAP_COUNTS]
    print_table(["swaps", "import, CPU s", "import, peak MB", "run, CPU s"], rows)


if __name__ == "__main__":
    main()
