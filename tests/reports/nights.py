"""A book whose names would be markup, a formula or SQL if anything took them for more than text."""

from tests.pricing import patched

MARKUP = '</script><img src=x onerror="document.title=1">[bold]{{7*7}}'
FORMULA = "=1+1"
SQL = "Société'; DROP TABLE runs;--"

_CALL = {"type": "option", "underlying": "ACME", "right": "call", "strike": 100, "expiry": 1, "quantity": 1000}
MONDAY = {
    "name": "nightly <b>",
    "as_of": "2026-01-15",
    "currency": "USD",
    "seed": 1,
    "market": {"curves": {"USD": {"rate": 0.03}}, "assets": {"ACME": {"spot": 100, "volatility": 0.25}}},
    "own": {"hazard_rate": 0.01, "borrowing_spread": 0.01},
    "counterparties": {MARKUP: {"hazard_rate": 0.05}, SQL: {"hazard_rate": 1.0}},
    "netting_sets": {"A": {"counterparty": MARKUP}, "B": {"counterparty": MARKUP}, FORMULA: {"counterparty": SQL}},
    "trades": {
        "CALL": _CALL | {"netting_set": "A"},
        "OLD": _CALL | {"netting_set": "A", "strike": 120},
        "PUT": _CALL | {"netting_set": "B", "right": "put"},
        "@SUM(1)": _CALL | {"netting_set": FORMULA, "quantity": 10, "tags": {"note": "=2+2"}},
    },
    "analytics": {
        "xva": {"model": "exposure", "paths": 2048, "grid": "3m", "sampling": "pseudo", "allocate": True},
        "bounds": {"model": "lattice", "steps": 20, "trades": ["CALL"]},
    },
    "scenarios": {f"spot {spot}": {"market": {"assets": {"ACME": {"spot": spot}}}} for spot in (120, 80)},
}
TUESDAY = patched(
    MONDAY,
    {"seed": 2, "trades": {"OLD": None, "NEW": _CALL | {"netting_set": "A", "strike": 90}, "CALL": {"quantity": 2000}}},
)
