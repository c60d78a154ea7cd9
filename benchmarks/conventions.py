"""What real conventions cost: seasoned SOFR and EURIBOR swaps beside plain swaps with the same dates and periods."""

import csv
import datetime
import random
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from benchmarks.harness import least_seconds, price, print_table
from xvafarm._reading import prepare

AS_OF = datetime.date(2026, 1, 15)
PRICED, PLANNED, SWAPS_IN_A_SET = 1_000, 100_000, 100

_RATES = {"1y": 0.036, "2y": 0.035, "3y": 0.035, "5y": 0.036, "7y": 0.037, "10y": 0.039, "20y": 0.041, "30y": 0.04}
_INDICES = {"SOFR": ("USD", "1y", 0.037), "EURIBOR6M": ("EUR", "6m", 0.022)}
"""The currency, the floating period and the past fixings."""


def write_book(folder: Path, *, swaps: int, netting_sets: int, real: bool) -> Path:
    """The real book has curves from par rates, calendars and a history of fixings. The plain one has none of them."""
    folder.mkdir(parents=True, exist_ok=True)
    _write_table(folder / "trades.csv", [*_swaps(swaps, netting_sets, real)])
    book = {
        "as_of": AS_OF,
        "currency": "USD",
        "trades": "trades.csv",
        "market": _market(folder, real),
        "counterparties": {"CP": {"hazard_rate": 0.02}},
        "netting_sets": {f"SET{number}": {"counterparty": "CP"} for number in range(netting_sets)},
        "analytics": {"xva": {"model": "exposure", "paths": 16_384}},
    }
    (folder / "book.yaml").write_text(yaml.safe_dump(book, sort_keys=False))
    return folder / "book.yaml"


def _swaps(count: int, netting_sets: int, real: bool) -> Iterator[dict[str, Any]]:
    draw = random.Random(1)
    for number in range(count):
        index = draw.choice([*_INDICES])
        currency, period, fixing = _INDICES[index]
        start = AS_OF - datetime.timedelta(draw.randint(10, 5 * 365))
        start -= datetime.timedelta(max(start.weekday() - 4, 0))
        expiry = datetime.date(AS_OF.year + draw.randint(1, 20), start.month, min(start.day, 28))
        plain = {"currency": currency, "fixed_period": "1y", "floating_period": period, "fixing": fixing}
        yield {
            "id": f"S{number}",
            "type": "swap",
            "netting_set": f"SET{number % netting_sets}",
            "notional": draw.randint(1, 50) * 1_000_000,
            "pay": draw.choice(["fixed", "floating"]),
            "fixed_rate": round(fixing + draw.uniform(-0.01, 0.01), 5),
            "start": start.replace(day=expiry.day),
            "expiry": expiry,
        } | ({"index": index} if real else plain)


def _market(folder: Path, real: bool) -> dict[str, Any]:
    def curve(shift: float) -> dict[str, Any]:
        return {
            "par_rates" if real else "zero_rates": {tenor: round(rate + shift, 5) for tenor, rate in _RATES.items()}
        }

    def random_curve(shift: float) -> dict[str, Any]:
        return curve(shift) | {"hull_white": {"mean_reversion": 0.03, "volatility": 0.008}}

    market: dict[str, Any] = {
        "curves": {"USD": random_curve(0.0), "EUR": random_curve(-0.014)},
        "fx": {"EUR": {"spot": 1.16, "volatility": 0.08}},
        "correlations": [["rate:USD", "rate:EUR", 0.5]],
    }
    if not real:
        return market
    days = (AS_OF - datetime.timedelta(back) for back in range(1, 400))
    fixings = [
        {"index": index, "date": day, "rate": fixing}
        for day in days
        for index, (_, _, fixing) in _INDICES.items()
        if day.weekday() < 5
    ]
    _write_table(folder / "fixings.csv", fixings)
    return market | {"indices": {"EURIBOR6M": curve(-0.012)}, "fixings": "fixings.csv"}


def _write_table(path: Path, rows: list[dict[str, Any]]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def _pricing(book: Path) -> Callable[[], object]:
    return partial(price, prepare(book).document)


def _planning(book: Path) -> Callable[[], object]:
    return lambda: len(prepare(book).jobs)


def main() -> None:
    cases = (
        (f"pricing {PRICED:,} swaps in one set", _pricing, PRICED, 1, 2),
        (f"pricing them in sets of {SWAPS_IN_A_SET}", _pricing, PRICED, PRICED // SWAPS_IN_A_SET, 1),
        (f"reading and planning {PLANNED:,}", _planning, PLANNED, PLANNED // SWAPS_IN_A_SET, 1),
    )
    print("CPU seconds on one core, once warm. Pricing is `exposure` on 16,384 paths and the default grid.\n")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        _pricing(write_book(Path(folder), swaps=10, netting_sets=1, real=True))()
        for label, work, swaps, sets, repeats in cases:
            books = (
                write_book(Path(folder, str(real)), swaps=swaps, netting_sets=sets, real=real) for real in (False, True)
            )
            plain, real = least_seconds([work(book) for book in books], repeats)
            rows.append([label, f"{plain:.2f}", f"{real:.2f}", f"{real / plain:.2f}"])
    print_table(["work", "plain", "real conventions", "ratio"], rows)


if __name__ == "__main__":
    main()
