"""A call spread under two interest rates: each solver's error against its time, beside QuantLib's grid."""

import json
import resource
import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np
import QuantLib as ql

from benchmarks import quantlib_peer
from benchmarks.harness import Timed, price, print_table, start_up, timed
from xvafarm_models.book.scenarios import merge_patch

EXACT = 2.958454
TOLERANCE = 1e-4
SPOT, RATE, VOLATILITY, YEARS = 100.0, 0.01, 0.2, 0.25
CALLS = {95.0: 1, 105.0: -2}

_CALL = {"type": "option", "netting_set": "NS", "underlying": "S", "right": "call", "expiry": YEARS}
BOOK: dict[str, Any] = {
    "as_of": "2026-01-15",
    "currency": "USD",
    "market": {"curves": {"USD": {"rate": RATE}}, "assets": {"S": {"spot": SPOT, "volatility": VOLATILITY}}},
    "own": {"borrowing_spread": 0.05},
    "counterparties": {"CP": {"hazard_rate": 0}},
    "netting_sets": {"NS": {"counterparty": "CP"}},
    "trades": {f"C{strike:g}": _CALL | {"strike": strike, "quantity": size} for strike, size in CALLS.items()},
    "analytics": {"a": {"model": "bsde", "stock_financing": "funding"}},
}


def with_settings(book: dict[str, Any], **settings: Any) -> dict[str, Any]:
    patched: dict[str, Any] = merge_patch(book, {"analytics": {"a": settings}})
    return patched


def quantlib_calls(grid: tuple[int, int] | None) -> list[float]:
    """The two plain calls at the lending rate, on (time steps, nodes), or else by their formula."""
    process = quantlib_peer.process(SPOT, RATE, VOLATILITY)
    engine = ql.FdBlackScholesVanillaEngine(process, *grid) if grid else ql.AnalyticEuropeanEngine(process)
    values = []
    for strike in CALLS:
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
        call = ql.VanillaOption(payoff, ql.EuropeanExercise(quantlib_peer.date_after(YEARS)))
        call.setPricingEngine(engine)
        values.append(call.NPV())
    return values


def quantlib_best() -> tuple[tuple[int, int], Timed[list[float]], float]:
    """The smallest grid on which both calls meet the tolerance, there and with more of either kind of step."""
    exact = np.array(quantlib_calls(None))
    steps, nodes = (12, 18, 25, 35, 50, 70, 100), (100, 140, 200, 280, 400, 560, 800)
    errors = {(m, n): float(np.abs(quantlib_calls((m, n)) - exact).max()) for m in steps for n in nodes}
    sound = [
        (m, n) for m, n in errors if all(error <= TOLERANCE for (i, j), error in errors.items() if i >= m and j >= n)
    ]
    grid = min(sound, key=lambda grid: grid[0] * grid[1])
    return grid, timed(partial(quantlib_calls, grid), 20), errors[grid]


def solver_row(book: dict[str, Any], exact: float, **settings: Any) -> tuple[list[str], float, float]:
    run = timed(partial(price, with_settings(book, **settings)), 2 if "paths" in settings else 20)
    seller = run.result["NS", "seller_price"]
    size = ", ".join(f"{value:,} {name}" for name, value in settings.items() if name != "method") or "default"
    error = f"{seller.std_error:.1e}" if seller.std_error is not None else ""
    cells = [
        settings["method"],
        size,
        f"{run.seconds * 1e3:.1f}",
        f"{seller.value:.6f}",
        f"{seller.value - exact:+.1e}",
    ]
    return [*cells, error], run.seconds, abs(seller.value - exact)


def ten_underlyings() -> dict[str, Any]:
    names = [f"S{number}" for number in range(10)]
    market = {
        "assets": {name: {"spot": SPOT, "volatility": 0.15 + 0.02 * place} for place, name in enumerate(names)},
        "correlations": [[first, second, 0.4] for first in names for second in names if first < second],
    }
    trades = {
        f"{name}-{strike:g}": _CALL | {"underlying": name, "strike": strike, "quantity": size, "expiry": 1 + place / 5}
        for place, name in enumerate(names)
        for strike, size in CALLS.items()
    }
    return with_settings(merge_patch(BOOK, {"market": market}) | {"trades": trades}, paths=262_144)


def print_memory() -> None:
    """Run in a process of its own, whose peak is then no less than any chunk's."""
    seller = price(ten_underlyings())["NS", "seller_xva"]
    usage = resource.getrusage(resource.RUSAGE_SELF)
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(json.dumps([megabytes, usage.ru_utime + usage.ru_stime, seller.value, seller.std_error]))


def main() -> None:
    header = ["solver", "size", "CPU ms", "seller's price", "error", "standard error"]
    print(f"One call at 95 less two at 105, lending at 1% and borrowing at 6%: worth {EXACT} to its seller.\n")
    grids = [solver_row(BOOK, EXACT, method="pde", **size) for size in (*({"steps": n} for n in (8, 16, 32, 64)), {})]
    sampled = [solver_row(BOOK, EXACT, method="regression", paths=paths) for paths in (2**11, 2**14, 2**17)]
    grid, peer, peer_error = quantlib_best()
    name, size = f"QuantLib {ql.__version__}, two plain calls", f"{grid[0]} steps, {grid[1]} nodes"
    peer_row = [name, size, f"{peer.seconds * 1e3:.1f}", "", f"{peer_error:.1e}", ""]
    print_table(header, [*(row for row, _, _ in (*grids, *sampled)), peer_row])
    ours = min(seconds for _, seconds, error in grids if error <= TOLERANCE)
    print(
        f"To reach {TOLERANCE:g}, the grid runs at {peer.seconds / ours:.2f} times QuantLib's speed. "
        "Our time runs from the book's document to the results: validation, planning, both sides' prices and hedges, "
        f"and an estimate of the error. QuantLib's is its best of 49 grids. {start_up(BOOK)}\n"
    )

    repo = with_settings(BOOK, stock_financing="repo")
    exact = price(with_settings(repo, steps=1000))["NS", "seller_price"].value
    print(f"The series needs the stock on repo. The spread is then worth {exact:.6f}, by 1,000 steps of the grid.\n")
    runs = [("pde", {}), *((method, {"paths": n}) for method in ("regression", "perturbation") for n in (2**14, 2**17))]
    print_table(header, [solver_row(repo, exact, method=method, **size)[0] for method, size in runs])

    command = [sys.executable, "-c", "from benchmarks.bsde import print_memory; print_memory()"]
    megabytes, seconds, value, error = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    print(
        f"Regression on 20 calls over 10 underlyings, with 262,144 paths: seller_xva {value:.4f} ± {error:.4f} in "
        f"{seconds:.1f} CPU s. The whole process peaks at {megabytes:.0f} MB."
    )


if __name__ == "__main__":
    main()
