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

_FORWARD = {"type": "forward", "underlying": "A", "strike": 90, "expiry": "2027-03-02", "quantity": 1000}
GOOD_NIGHT = {
    "name": "week",
    "as_of": "2026-03-02",
    "currency": "EUR",
    "market": {"curves": {"EUR": {"rate": 0.02}}, "assets": {"A": {"spot": 100, "volatility": 0.2}}},
    "counterparties": {
        "C": {"cds_spreads": {"1y": 0.01, "5y": 0.012}},
        "D": {"hazard_rate": 0.03},
        "LONE": {"hazard_rate": 0.01},
    },
    "netting_sets": {
        "BIG": {"counterparty": "C"},
        "SMALL": {"counterparty": "C", "csa": {"their_threshold": 15000}},
        "OTHER": {"counterparty": "D"},
    },
    "trades": {
        "T1": _FORWARD | {"netting_set": "BIG", "quantity": 100_000, "tags": {"desk": "delta", "city": "Oslo"}},
        "T2": _FORWARD | {"netting_set": "SMALL", "tags": {"desk": "flow", "city": "Rome"}},
        "T3": _FORWARD | {"netting_set": "OTHER", "tags": {"desk": "flow", "city": "Lima"}},
        "T4": _FORWARD | {"counterparty": "LONE"},
    },
    "analytics": {
        "xva": {
            "model": "exposure",
            "paths": 1024,
            "grid": "3m",
            "sampling": "pseudo",
            "allocate": True,
            "pfe_quantile": 0.9,
            "sensitivities": ["credit"],
        }
    },
}
REPAIRED_NIGHT = GOOD_NIGHT | {"as_of": "2026-03-03"}
BAD_NIGHT = patched(REPAIRED_NIGHT, {"trades": {"T1": {"quantity": "TBC"}, "T4": {"strike": "TBC"}}})
BUSY_NIGHT = patched(
    GOOD_NIGHT,
    {
        "as_of": "2026-03-04",
        "market": {"assets": {"A": {"spot": 103.5}}},
        "counterparties": {"C": {"cds_spreads": {"5y": 0.015}}},
        "netting_sets": {"SMALL": {"csa": {"their_threshold": 20000}}},
        "trades": {"T3": {"quantity": 3000}},
    },
)
