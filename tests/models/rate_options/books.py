"""A dollar book with a euro curve too, both Hull-White. Every trade is in the netting set NS."""

from tests.pricing import patched

STEPS = {"1y": 0.006, "3y": 0.012, "7y": 0.008}
BOOK = {
    "as_of": "2026-01-15",
    "currency": "USD",
    "seed": 3,
    "market": {
        "curves": {
            "USD": {
                "zero_rates": {"1y": 0.035, "10y": 0.04},
                "hull_white": {"mean_reversion": 0.05, "volatility": 0.01},
            },
            "EUR": {
                "zero_rates": {"1y": 0.02, "10y": 0.03},
                "hull_white": {"mean_reversion": 0.03, "volatility": STEPS},
            },
        },
        "indices": {"EURIBOR6M": {"zero_rates": {"1y": 0.023, "10y": 0.032}}},
        "fx": {"EUR": {"spot": 1.1, "volatility": 0.1}},
        "correlations": [["rate:USD", "rate:EUR", 0.4], ["rate:EUR", "fx:EUR", 0.5]],
    },
    "own": {"hazard_rate": 0.01},
    "counterparties": {"CP": {"hazard_rate": 0.03}},
    "netting_sets": {"NS": {"counterparty": "CP"}},
}


def swap(**terms):
    usual = {"index": "EURIBOR6M", "notional": 1e6, "fixed_rate": 0.03, "pay": "fixed", "start": "2028-01-19"}
    return {"type": "swap", "netting_set": "NS", "expiry": "2033-01-19"} | usual | terms


def swaption(**terms):
    return swap(type="swaption", expiry="2028-01-17", swap_end="2033-01-19") | terms


def bermudan(**terms):
    dates = ["2028-01-17", "2029-01-17", "2030-01-17"]
    return swaption(exercise="bermudan", exercise_dates=dates, expiry="2031-01-16") | terms


def cap(**terms):
    return patched(swap(type="cap", strike=0.03), {"fixed_rate": None, "pay": None}, terms)


def clean(trades, *patches):
    return patched(BOOK, {"trades": trades, "analytics": {"prices": {"model": "clean"}}}, *patches)


def exposure(trades, *patches, csa=None, **settings):
    analytics = {"xva": {"model": "exposure", "paths": 4096} | settings}
    return patched(BOOK, {"trades": trades, "netting_sets": {"NS": {"csa": csa}}, "analytics": analytics}, *patches)


def hull_white(currency, **terms):
    return {"market": {"curves": {currency: {"hull_white": terms}}}}
