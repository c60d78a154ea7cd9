"""Small books for the exposure tests. Every trade is in the netting set NS."""

from tests.pricing import patched

BOOK = {
    "as_of": "2026-01-15",
    "currency": "USD",
    "seed": 1,
    "market": {
        "curves": {"USD": {"rate": 0.04}, "EUR": {"zero_rates": {"1y": 0.015, "5y": 0.025}}},
        "fx": {"EUR": {"spot": 1.1, "volatility": 0.1}},
        "assets": {
            "A": {"spot": 100, "volatility": 0.25, "dividend_yield": 0.01},
            "B": {"spot": 90, "volatility": {"6m": 0.35, "2y": 0.3}},
            "E": {"spot": 50, "volatility": 0.2, "dividend_yield": 0.02, "currency": "EUR"},
        },
        "correlations": [
            ["A", "B", 0.5],
            ["E", "fx:EUR", -0.4],
            ["A", "rate:USD", 0.3],
            ["E", "rate:EUR", 0.3],
            ["rate:USD", "rate:EUR", 0.5],
            ["fx:EUR", "rate:EUR", 0.2],
        ],
    },
    "own": {"hazard_rate": 0.01, "recovery": 0.3, "lending_spread": 0.002, "borrowing_spread": 0.01},
    "counterparties": {"CP": {"hazard_rate": 0.03}},
    "netting_sets": {"NS": {"counterparty": "CP"}},
    "analytics": {"xva": {"model": "exposure", "paths": 4096}},
}
HULL_WHITE = {
    "market": {
        "curves": {
            "USD": {"hull_white": {"mean_reversion": 0.05, "volatility": 0.015}},
            "EUR": {"hull_white": {"mean_reversion": 0.2, "volatility": 0.012}},
        }
    }
}
ADJUSTMENTS = ("cva", "dva", "fca", "fba", "colva", "xva")


def option(underlying="A", right="call", strike=100, expiry=1, **terms):
    return forward(underlying, strike, expiry) | {"type": "option", "right": right} | terms


def forward(underlying="A", strike=100, expiry=1, **terms):
    return {
        "type": "forward",
        "netting_set": "NS",
        "underlying": underlying,
        "strike": strike,
        "expiry": expiry,
    } | terms


def swap(**terms):
    usual = {"notional": 1000, "fixed_rate": 0.04, "pay": "fixed", "expiry": "5y", "fixed_period": "1y"}
    return {"type": "swap", "netting_set": "NS", "floating_period": "6m"} | usual | terms


MIXED = {
    "CALL": option(),
    "PUT": option("B", "put", 95, 0.7, quantity=-2),
    "FOREIGN": option("E", "call", 52, 1.5, quantity=2),
    "FX": forward("EUR", 1.12, 2, quantity=-150),
    "IRS": swap(expiry="3y"),
    "EUR_IRS": swap(
        currency="EUR", pay="floating", fixed_rate=0.02, start="2025-11-03", expiry="2028-02-20", fixing=0.017
    ),
    "AMERICAN": option("A", "put", 105, 0.5, exercise="american"),
    "BASKET": option(["A", "B"], "call", 105, 1, basket="max", quantity=-1),
}


def book(trades, *patches, csa=None, **settings):
    extra = {"trades": trades, "netting_sets": {"NS": {"csa": csa}}, "analytics": {"xva": settings}}
    return patched(BOOK, extra, *patches)


def assert_near(estimate, exact, rel=0.0):
    """Within 4 standard errors, plus a stated share for a known bias."""
    assert abs(estimate.value - exact) <= 4 * (estimate.std_error or 0) + rel * abs(exact) + 1e-9, (estimate, exact)
