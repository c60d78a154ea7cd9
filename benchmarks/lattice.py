"""An American put on 10,000 steps: both bounds with funding and default, against QuantLib's one CRR price."""

from typing import Any

import QuantLib as ql

from benchmarks import quantlib_peer
from benchmarks.harness import price, print_table, start_up, timed

STEPS = 10_000
SPOT = STRIKE = 200.0
RATE, VOLATILITY, YEARS = 0.05, 0.25, 0.5

BOOK: dict[str, Any] = {
    "as_of": "2026-01-15",
    "currency": "USD",
    "market": {"curves": {"USD": {"rate": RATE}}, "assets": {"S": {"spot": SPOT, "volatility": VOLATILITY}}},
    "own": {"lending_spread": -0.005, "borrowing_spread": 0.02},
    "counterparties": {"CP": {"hazard_rate": 0.04, "recovery": 0.4}},
    "trades": {
        "PUT": {
            "type": "option",
            "counterparty": "CP",
            "underlying": "S",
            "right": "put",
            "exercise": "american",
            "strike": STRIKE,
            "expiry": YEARS,
        }
    },
    "analytics": {"tree": {"model": "lattice", "steps": STEPS}},
}


def quantlib_put(*, tree: bool) -> float:
    """On the CRR tree, or else by the fixed-point method for the exercise boundary, which is far more precise."""
    process = quantlib_peer.process(SPOT, RATE, VOLATILITY)
    put = quantlib_peer.american_put(STRIKE, YEARS)
    put.setPricingEngine(
        ql.BinomialVanillaEngine(process, "crr", STEPS)
        if tree
        else ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme())
    )
    return float(put.NPV())


def main() -> None:
    ours, theirs = timed(lambda: price(BOOK), 10), timed(lambda: quantlib_put(tree=True))
    exact = quantlib_put(tree=False)
    clean, buyer, seller = (ours.result["PUT", f"{side}_price"].value for side in ("clean", "buyer", "seller"))
    print(f"An American put (S = K = {SPOT:g}, r 5%, volatility 25%, half a year) on {STEPS:,} steps.\n")
    print_table(
        ["pricer", "CPU ms", "speed", "clean price", "its error", "buyer's price", "seller's price"],
        [
            [
                f"QuantLib {ql.__version__}, CRR",
                f"{theirs.seconds * 1e3:.1f}",
                "1",
                f"{theirs.result:.5f}",
                f"{theirs.result - exact:+.5f}",
                "",
                "",
            ],
            [
                "XVA Farm",
                f"{ours.seconds * 1e3:.1f}",
                f"{theirs.seconds / ours.seconds:.1f}",
                f"{clean:.5f}",
                f"{clean - exact:+.5f}",
                f"{buyer:.5f}",
                f"{seller:.5f}",
            ],
        ],
    )
    print(
        "Our time runs from the book's document to the results: validation, planning, the clean price, both bounds "
        "with funding and default, and the hedges. We skip the nodes that cannot change a float's digits; QuantLib "
        f"visits them all. Errors are against QuantLib's fixed-point American engine ({exact:.5f}). {start_up(BOOK)}"
    )


if __name__ == "__main__":
    main()
