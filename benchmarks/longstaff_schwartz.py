"""An American put by Longstaff-Schwartz on 50 dates and 100,000 paths, against QuantLib's `MCAmericanEngine`."""

import json
import math
import subprocess
import sys
from pathlib import Path
from typing import Any

import QuantLib as ql

from benchmarks import quantlib_peer
from benchmarks.harness import Timed, price, print_table, start_up, timed
from xvafarm_models.book.scenarios import merge_patch
from xvafarm_models.numerics.estimate import Estimate

PATHS, FIT_PATHS, STEPS = 100_000, 4096, 50
SPOT = STRIKE = 200.0
RATE, VOLATILITY, YEARS = 0.05, 0.25, 0.5

PUT = {"type": "option", "counterparty": "CP", "underlying": "S", "right": "put", "strike": STRIKE, "expiry": YEARS}
BOOK: dict[str, Any] = {
    "as_of": "2026-01-15",
    "currency": "USD",
    "market": {"curves": {"USD": {"rate": RATE}}, "assets": {"S": {"spot": SPOT, "volatility": VOLATILITY}}},
    "counterparties": {"CP": {}},
    "trades": {"PUT": PUT | {"exercise": "american"}},
    "analytics": {"a": {"model": "clean", "method": "monte_carlo", "steps": STEPS, "paths": PATHS}},
}
VASICEK = {"short_rate": RATE, "mean_reversion": 0.5, "long_run_rate": RATE, "volatility": 0.05}
SHEET = {"assets": 1000, "liabilities": 900, "asset_volatility": 0.25, "liability_volatility": 0.25}
FOUR_FACTORS = {
    "market": {"curves": {"USD": {"rate": None, "vasicek": VASICEK}}},
    "counterparties": {"CP": {"balance_sheet": SHEET | {"default_cost": 0.25}}},
    "analytics": {"a": {"model": "structural", "fit_paths": PATHS}},
}


def quantlib_put() -> Estimate:
    process = quantlib_peer.process(SPOT, RATE, VOLATILITY)
    put = quantlib_peer.american_put(STRIKE, YEARS)
    put.setPricingEngine(
        ql.MCAmericanEngine(
            process, "pseudorandom", timeSteps=STEPS, requiredSamples=PATHS, nCalibrationSamples=FIT_PATHS, seed=42
        )
    )
    return Estimate(put.NPV(), put.errorEstimate(), paths=PATHS)


def our_put(**settings: object) -> Timed[Estimate]:
    book = merge_patch(BOOK, {"analytics": {"a": settings}})
    return timed(lambda: price(book)["PUT", "price"], 20)


def peak_megabytes() -> float:
    """Of a new process that fits and prices on four factors. Linux counts in KiB and macOS in bytes."""
    book = merge_patch(BOOK, FOUR_FACTORS)
    price(merge_patch(book, {"analytics": {"a": {"paths": 64, "fit_paths": 1024}}}))  # Leaves the kernels cached.
    code = (
        "import json, resource, sys; from benchmarks.harness import price; price(json.loads(sys.argv[1])); "
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
    )
    peak = int(
        subprocess.check_output([sys.executable, "-c", code, json.dumps(book)], cwd=Path(__file__).parent.parent)
    )
    return peak / 1e6 * (1 if sys.platform == "darwin" else 1024)


def main() -> None:
    theirs, ours = timed(quantlib_put, 3), our_put(fit_paths=FIT_PATHS)
    few = our_put(paths=1024, fit_paths=1024)
    bermudan = {"trades": {"PUT": {"exercise": "bermudan", "exercise_dates": STEPS}}}
    exact = price(merge_patch(merge_patch(BOOK, bermudan), {"analytics": {"a": {"method": "grid"}}}))["PUT", "price"]

    def row(name: str, run: Timed[Estimate], fit_paths: int) -> list[str]:
        result, speed = run.result, theirs.seconds / run.seconds
        error_ratio = (theirs.result.std_error or math.nan) / (result.std_error or math.nan)
        return [
            name,
            f"{result.paths:,} + {fit_paths:,}",
            f"{run.seconds * 1e3:.1f}",
            f"{result.value:.4f}",
            f"{result.std_error:.5f}",
            f"{result.value - exact.value:+.4f}",
            f"{speed:.1f}",
            f"{speed * error_ratio**2:,.0f}",
        ]

    print(f"An American put (S = K = {SPOT:g}, r 5%, volatility 25%, half a year) on {STEPS} exercise dates.\n")
    print_table(
        [
            "pricer",
            "paths priced + fitted",
            "CPU ms",
            "price",
            "standard error",
            "from exact",
            "speed",
            "at equal error",
        ],
        [
            row(f"QuantLib {ql.__version__}", theirs, FIT_PATHS),
            row("XVA Farm", ours, FIT_PATHS),
            row("XVA Farm, few paths", few, 1024),
        ],
    )
    print(
        "Our time runs from the book's document to the result: validation, planning, fitting and pricing. The last "
        "column is extrapolated: it gives QuantLib the paths that it would need to reach our standard error, at the "
        "same cost for each. QuantLib has pseudo-random paths and no control variate, its defaults. The exact price "
        f"({exact.value:.4f}) is from our grid. {start_up(BOOK)}\n\n"
        f"Fitting {PATHS:,} paths by {STEPS} steps on four factors, and pricing as many, peaks at "
        f"{peak_megabytes():.0f} MB for the whole process."
    )


if __name__ == "__main__":
    main()
