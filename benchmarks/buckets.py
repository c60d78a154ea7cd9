"""What sensitivities by quote add to a run on 200 swaps, in valuations of that set."""

from functools import partial

from benchmarks.harness import price, print_table, timed
from benchmarks.rate_options import Document, book, scattered
from xvafarm_models.book.scenarios import merge_patch


def quoted(count: int) -> Document:
    """Half of the quotes are ESTR's and half EURIBOR's. All lie within the swaps' lives."""
    days = [370 + round(3700 * row / (count // 2)) for row in range(count // 2)]
    estr, euribor = ({f"{day}d": level + 2e-6 * day for day in days} for level in (0.02, 0.022))
    market = {"curves": {"EUR": {"rate": None, "par_rates": estr}}, "indices": {"EURIBOR6M": {"par_rates": euribor}}}
    credit = {"hazard_rate": None, "cds_spreads": {"1y": 0.01, "3y": 0.012, "5y": 0.015, "10y": 0.018}}
    patch = {
        "market": market,
        "counterparties": {"CP": credit},
        "own": {"borrowing_spread": 0.01, "lending_spread": 0.002},
    }
    return merge_patch(book(dict(scattered(("swap",))), grid="3m"), patch)


def main() -> None:
    rows = []
    for count in (50, 500):
        document = quoted(count)
        asked = ({}, {"sensitivities": ["rates", "credit"]}, {"sensitivities": ["rates", "credit"], "buckets": True})
        runs = (timed(partial(price, merge_patch(document, {"analytics": {"xva": each}})), 2) for each in asked)
        plain, parallel, by_quote = (run.seconds for run in runs)
        rows.append([count, *(f"{each:.2f}" for each in (plain, parallel, by_quote, (by_quote - parallel) / plain))])
    print("One set on a quarterly grid and 16,384 paths. CPU seconds from the book to its results.\n")
    print_table(["quotes", "valuation", "with parallel bumps", "and by quote", "valuations added"], rows)


if __name__ == "__main__":
    main()
