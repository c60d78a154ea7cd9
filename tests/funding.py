"""Small books for the funding models."""

import numpy as np
from scipy.special import ndtr

BOOK = {
    "as_of": "2026-01-15",
    "currency": "USD",
    "seed": 7,
    "market": {
        "curves": {"USD": {"rate": 0.04}, "EUR": {"rate": 0.01}},
        "fx": {"EUR": {"spot": 1.25, "volatility": 0.1}},
        "assets": {"S": {"spot": 100, "volatility": 0.25}, "U": {"spot": 100, "volatility": 0.25}},
    },
    "counterparties": {"CP": {"hazard_rate": 0}},
    "netting_sets": {"NS": {"counterparty": "CP"}},
}
RANDOM_RATES = {"market": {"curves": {"USD": {"hull_white": {"mean_reversion": 0.05, "volatility": 0.01}}}}}


def forward(strike, expiry, quantity=1, underlying="S", **terms):
    fields = {"strike": strike, "expiry": expiry, "quantity": quantity, "underlying": underlying}
    return {"type": "forward", "netting_set": "NS", **fields, **terms}


def option(right, *args, **terms):
    return forward(*args, **terms) | {"type": "option", "right": right}


def swap(fixed_rate, **terms):
    periods = {"expiry": "3y", "fixed_period": "1y", "floating_period": "6m"}
    return (
        {"type": "swap", "netting_set": "NS", "notional": 1000, "fixed_rate": fixed_rate, "pay": "fixed"}
        | periods
        | terms
    )


def trades(*listed):
    return {"trades": {f"T{number}": trade for number, trade in enumerate(listed)}}


def asset(name="S", **terms):
    return {"market": {"assets": {name: terms}}}


def csa(**terms):
    return {"netting_sets": {"NS": {"csa": terms}}}


def black_scholes(sign, spot, strike, rate, carry, volatility, expiry):
    """The value, and the units of stock that hedge it."""
    deviation = volatility * np.sqrt(expiry)
    d1 = (np.log(spot / strike) + carry * expiry) / deviation + deviation / 2
    delta = sign * np.exp((carry - rate) * expiry) * ndtr(sign * d1)
    return spot * delta - sign * strike * np.exp(-rate * expiry) * ndtr(sign * (d1 - deviation)), delta


def said(priced, *words, severity="notice"):
    return any(m.severity == severity and all(word in m.text for word in words) for m in priced.messages)
