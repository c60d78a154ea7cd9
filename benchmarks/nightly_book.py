"""Write a seeded, made-up book of mixed trades: `python -m benchmarks.nightly_book FOLDER`."""

import argparse
import csv
import datetime
import math
import random
from itertools import combinations
from pathlib import Path
from typing import Any

import yaml

from xvafarm_models.book.times import add_tenor

Fields = dict[str, Any]

AS_OF = datetime.date(2026, 1, 15)
RATES = {"USD": 0.040, "EUR": 0.024, "GBP": 0.042}
FX_SPOTS = {"EUR": 1.08, "GBP": 1.27}
ASSET_CURRENCIES = ["USD"] * 18 + ["EUR"] * 8 + ["GBP"] * 4
GRID_MONTHS = [*range(1, 13), *range(15, 97, 3), *range(102, 193, 6), *range(204, 241, 12)]
"""60 dates, out to the longest swap's 20 years."""
SHARES = {
    "swap": 50,
    "fx_forward": 12,
    "fx_option": 8,
    "equity_forward": 7,
    "equity_option": 20,
    "american": 1,
    "bermudan": 1,
    "basket": 1,
}


def write_book(
    folder: Path, *, trades: int = 10_000, netting_sets: int = 100, paths: int = 16_384, seed: int = 1
) -> Path:
    """Write book.yaml and trades.csv, and return the former's path. Every third netting set has a CSA.

    The sets differ in size, as clients do, and none is empty. The market depends on `seed` alone.
    """
    if not 1 <= netting_sets <= trades:
        raise ValueError(f"{trades} trades cannot fill {netting_sets} netting sets")
    draw = random.Random(seed)
    market = _market(draw)
    counterparties = {f"CP{index:04}": _counterparty(draw) for index in range(math.ceil(netting_sets * 0.8))}
    parties = list(counterparties)
    sets = {
        f"NS{index:04}": {"counterparty": parties[index % len(parties)]}
        | ({"csa": _csa(draw)} if index % 3 == 2 else {})
        for index in range(netting_sets)
    }
    sizes = [draw.lognormvariate(0, 0.7) for _ in sets]
    homes = [*sets, *draw.choices(list(sets), sizes, k=trades - netting_sets)]
    kinds = draw.choices(list(SHARES), list(SHARES.values()), k=trades)
    rows = [
        {"id": f"T{index:07}", "netting_set": home} | _trade(draw, kind, market["assets"])
        for index, (home, kind) in enumerate(zip(homes, kinds, strict=True))
    ]
    book = {
        "name": f"nightly-{trades}",
        "as_of": AS_OF,
        "currency": "USD",
        "seed": seed,
        "market": market,
        "own": {"hazard_rate": 0.01, "recovery": 0.4, "lending_spread": 0.002, "borrowing_spread": 0.008},
        "counterparties": counterparties,
        "netting_sets": sets,
        "trades": "trades.csv",
        "analytics": {"xva": {"model": "exposure", "paths": paths, "grid": [f"{months}m" for months in GRID_MONTHS]}},
    }
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "trades.csv").open("w", newline="") as file:
        table = csv.DictWriter(file, list(dict.fromkeys(column for row in rows for column in row)))
        table.writeheader()
        table.writerows(rows)
    path = folder / "book.yaml"
    path.write_text(yaml.safe_dump(book, sort_keys=False, default_flow_style=None, width=120))
    return path


def _market(draw: random.Random) -> Fields:
    slope = {"3m": 0.002, "1y": 0.0, "2y": -0.001, "5y": 0.0005, "10y": 0.003, "20y": 0.005}
    curves = {
        currency: {
            "zero_rates": {tenor: round(rate + shift, 4) for tenor, shift in slope.items()},
            "hull_white": {"mean_reversion": 0.03, "volatility": round(draw.uniform(0.007, 0.011), 4)},
        }
        for currency, rate in RATES.items()
    }
    assets = {f"EQ{index:02}": _asset(draw, currency) for index, currency in enumerate(ASSET_CURRENCIES)}
    # Loadings on three common drivers (equities, rates and the dollar) keep the matrix positive definite.
    loadings = (
        {name: (draw.uniform(0.5, 0.8), 0.1, 0.0) for name in assets}
        | {f"rate:{currency}": (0.1, 0.75, 0.0) for currency in RATES}
        | {f"fx:{currency}": (0.2, -0.1, 0.75) for currency in FX_SPOTS}
    )
    return {
        "curves": curves,
        "fx": {
            name: {"spot": spot, "volatility": round(draw.uniform(0.07, 0.1), 3)} for name, spot in FX_SPOTS.items()
        },
        "assets": assets,
        "correlations": [
            [first, second, round(sum(a * b for a, b in zip(loadings[first], loadings[second], strict=True)), 3)]
            for first, second in combinations(loadings, 2)
        ],
    }


def _asset(draw: random.Random, currency: str) -> Fields:
    volatility = draw.uniform(0.18, 0.4)
    return {
        "spot": round(draw.uniform(20, 400), 2),
        "volatility": {"6m": round(volatility * 1.1, 3), "2y": round(volatility, 3)},
        "dividend_yield": round(draw.uniform(0, 0.035), 3),
        "currency": currency,
    }


def _counterparty(draw: random.Random) -> Fields:
    spread = draw.uniform(0.004, 0.03)
    return {"cds_spreads": {tenor: round(spread * x, 4) for tenor, x in {"1y": 0.7, "5y": 1, "10y": 1.15}.items()}}


def _csa(draw: random.Random) -> Fields:
    threshold = draw.choice([0, 0, 1_000_000, 5_000_000])
    return {
        "their_threshold": threshold,
        "our_threshold": threshold,
        "minimum_transfer": draw.choice([0, 100_000, 250_000]),
        "margin_period": "14d",
        "held_spread": -0.001,
        "posted_spread": -0.001,
    }


def _trade(draw: random.Random, kind: str, assets: dict[str, Fields]) -> Fields:
    if kind == "swap":
        return _swap(draw)
    name = draw.choice(list(FX_SPOTS if kind.startswith("fx") else assets))
    spot, spread, amount = (FX_SPOTS[name], 0.05, 5e6) if name in FX_SPOTS else (assets[name]["spot"], 0.15, 1e6)
    terms: Fields = {"type": "forward" if kind.endswith("forward") else "option", "underlying": name}
    if kind == "basket":
        names = draw.sample([other for other in assets if assets[other]["currency"] == assets[name]["currency"]], 3)
        terms |= {"underlying": "|".join(names), "basket": "sum"}
        spot = sum(assets[other]["spot"] for other in names)
    if terms["type"] == "option":
        terms["right"] = draw.choice(["call", "put"])
    if kind in ("american", "bermudan"):
        terms |= {"exercise": kind} | ({"exercise_dates": draw.choice([4, 12])} if kind == "bermudan" else {})
    return terms | {
        "strike": float(f"{spot * draw.lognormvariate(0, spread):.4g}"),
        "expiry": AS_OF + datetime.timedelta(days=round(draw.triangular(7, 5 * 365, 90))),
        "quantity": draw.choice([-1, 1]) * round(amount * draw.lognormvariate(0, 0.8) / spot),
    }


def _swap(draw: random.Random) -> Fields:
    """Struck on any day of its life so far; one in ten starts within the next year."""
    currency = draw.choices(list(RATES), [5, 3, 2])[0]
    years = draw.choices([2, 3, 5, 7, 10, 15, 19], [3, 3, 6, 3, 5, 1, 1])[0]
    days = draw.randint(1, 360) if draw.random() < 0.1 else -draw.randint(1, years * 360 - 30)
    start = AS_OF + datetime.timedelta(days=days)
    return {
        "type": "swap",
        "currency": currency,
        "notional": max(round(100 * draw.lognormvariate(0, 0.8)), 1) * 100_000,
        "fixed_rate": round(draw.gauss(RATES[currency], 0.006), 5),
        "pay": draw.choice(["fixed", "floating"]),
        "start": start,
        "expiry": add_tenor(start, f"{years}y"),
        "fixed_period": "6m" if currency == "USD" else "1y",
        "floating_period": "6m" if currency == "EUR" else "3m",
        "day_count": "act/365f" if currency == "GBP" else "act/360",
    } | ({"fixing": round(draw.gauss(RATES[currency] + 0.002, 0.001), 5)} if days < 0 else {})


def _write_from_arguments() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for name in ("--trades", "--netting-sets", "--paths", "--seed"):
        parser.add_argument(name, type=int, default=argparse.SUPPRESS)
    try:
        print(write_book(**vars(parser.parse_args())))
    except ValueError as error:
        parser.error(str(error))


if __name__ == "__main__":
    _write_from_arguments()
