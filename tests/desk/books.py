"""A small book with something for every step of an explanation."""

import json

import xvafarm

CALL = {
    "type": "option",
    "underlying": "ACME",
    "right": "call",
    "strike": 100,
    "expiry": "2027-01-15",
    "quantity": 1000,
}
FORWARD = {"type": "forward", "underlying": "EUR", "strike": 1.1, "expiry": "2027-03-15", "quantity": 100_000}
SWAP = {"type": "swap", "index": "SOFR", "notional": 1e6, "fixed_rate": 0.03, "pay": "fixed"}
SWAP |= {"start": "2026-01-20", "expiry": "2028-01-20"}
BOOK = {
    "name": "desk",
    "as_of": "2026-01-15",
    "currency": "USD",
    "seed": 3,
    "market": {
        "curves": {"USD": {"rate": 0.03}, "EUR": {"rate": 0.02}},
        "fx": {"EUR": {"spot": 1.1, "volatility": 0.1}},
        "assets": {"ACME": {"spot": 100, "volatility": 0.25}},
    },
    "own": {"hazard_rate": 0.01, "borrowing_spread": 0.01},
    "counterparties": {"NORTH": {"hazard_rate": 0.05}, "SOUTH": {"cds_spreads": {"1y": 0.01, "5y": 0.02}}},
    "netting_sets": {"N": {"counterparty": "NORTH"}, "S": {"counterparty": "SOUTH", "csa": {"their_threshold": 5000}}},
    "trades": {
        "CALL": CALL | {"netting_set": "N"},
        "PUT": CALL | {"netting_set": "N", "right": "put", "quantity": -300},
        "FORWARD": FORWARD | {"netting_set": "S"},
    },
    "analytics": {"xva": {"model": "exposure", "paths": 1024, "grid": "3m"}},
}


def price(book, **arguments):
    return xvafarm.run(book, inline=True, **arguments)


def totals(run):
    """By netting set and metric."""
    rows = (row for row in run.results if row.scenario == "base" and row.trade_id is None)
    return {(row.netting_set, row.metric): row.value for row in rows}


def written(folder, name, data):
    (folder / name).write_text(json.dumps(data))
    return folder / name
