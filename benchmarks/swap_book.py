"""Write a seeded, made-up book of plain swaps that Open Source Risk Engine can price too."""

import csv
import datetime
import random
from pathlib import Path
from typing import Any

import yaml

from xvafarm_models.book.times import add_tenor

AS_OF = datetime.date(2025, 1, 15)
DATES = 40
"""Quarterly."""
PATHS = 8192
SWAPS_A_SET = 50


def write_swaps(folder: Path, trades: int, seed: int = 1) -> Path:
    """Write book.yaml and trades.csv, and return the former's path."""
    draw, sets = random.Random(seed), trades // SWAPS_A_SET
    rows = [{"id": f"T{index:05}", "netting_set": f"NS{index % sets:03}"} | _swap(draw) for index in range(trades)]
    grid = {"grid": "3m", "horizon": f"{3 * DATES}m", "integration": "end_of_period"}
    book = {
        "name": f"swaps-{trades}",
        "seed": seed,
        "as_of": AS_OF,
        "currency": "EUR",
        "market": {"curves": {"EUR": {"rate": 0.03, "hull_white": {"mean_reversion": 0.03, "volatility": 0.01}}}},
        "own": {"hazard_rate": 0.01, "recovery": 0.4, "lending_spread": 0.002, "borrowing_spread": 0.005},
        "counterparties": {
            f"CP{index:03}": {"hazard_rate": round(draw.uniform(0.01, 0.05), 4), "recovery": 0.4}
            for index in range(sets)
        },
        "netting_sets": {f"NS{index:03}": {"counterparty": f"CP{index:03}"} for index in range(sets)},
        "trades": "trades.csv",
        "analytics": {"xva": {"model": "exposure", "paths": PATHS} | grid},
    }
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "trades.csv").open("w", newline="") as file:
        table = csv.DictWriter(file, list(rows[0]))
        table.writeheader()
        table.writerows(rows)
    path = folder / "book.yaml"
    path.write_text(yaml.safe_dump(book, sort_keys=False, default_flow_style=None, width=120))
    return path


def _swap(draw: random.Random) -> dict[str, Any]:
    """Of 2 to 9 years, starting on any day of the next year, so that few swaps share a date."""
    start = AS_OF + datetime.timedelta(days=draw.randint(1, 360))
    return {
        "type": "swap",
        "notional": draw.randint(1, 20) * 1_000_000,
        "fixed_rate": round(draw.gauss(0.03, 0.004), 5),
        "pay": draw.choice(["fixed", "floating"]),
        "start": start,
        "expiry": add_tenor(start, f"{draw.randint(2, 9)}y"),
        "fixed_period": "1y",
        "floating_period": "3m",
    }
