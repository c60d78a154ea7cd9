"""Numbers are judged against the market around them."""

import pytest

from tests.pricing import patched
from xvafarm_models.errors import BookError
from xvafarm_models.jobs.planning import plan_run

SWAP = {"type": "swap", "netting_set": "N", "index": "SOFR", "notional": 1e7, "pay": "fixed", "expiry": "5y"}
FORWARD = {"type": "forward", "netting_set": "N", "expiry": "1y", "quantity": 1e6}
LEGS = [
    {"side": "pay", "currency": "JPY", "notional": 1.5e9, "fixed_rate": 0.005},
    {"side": "receive", "index": "SOFR", "notional": 1e7, "spread": 0.0015},
]
BOOK = {
    "as_of": "2026-01-15",
    "currency": "USD",
    "market": {
        "curves": {"USD": {"rate": 0.04}, "JPY": {"rate": 0.004}, "GBP": {"rate": 0.04}, "TRY": {"rate": 0.35}},
        "fx": {
            "JPY": {"spot": 0.0067, "volatility": 0.1},
            "GBP": {"spot": 1.3, "volatility": 0.08},
            "USDTRY": {"spot": 42, "volatility": 0.2},
        },
        "assets": {"ACME": {"spot": 4000, "volatility": 0.2}},
    },
    "counterparties": {"NORTH": {"hazard_rate": 0.02}},
    "netting_sets": {"N": {"counterparty": "NORTH"}},
    "trades": {
        "S": SWAP | {"fixed_rate": 0.04},
        "X": {"type": "swap", "netting_set": "N", "expiry": "5y", "legs": LEGS},
        "LIRA": FORWARD | {"underlying": "USDTRY", "strike": 200, "expiry": "5y"},
        "CABLE": FORWARD | {"underlying": "GBP", "strike": 1.1},
        "DEEP": FORWARD | {"type": "option", "right": "put", "underlying": "ACME", "strike": 1000},
        "SHARE": FORWARD | {"underlying": "ACME", "strike": 0},
    },
    "analytics": {"prices": {"model": "clean"}},
}


def warnings(patch, **options):
    messages = plan_run(patched(BOOK, patch), **options).messages
    return [f"{message.subject}: {message.text}" for message in messages if message.severity == "warning"]


def market(section, name, entry):
    return {"market": {section: {name: entry}}}


def trade(name, **terms):
    return {"trades": {name: terms}}


def test_a_sound_book_and_a_hard_stress_are_quiet():
    crash = market("assets", "ACME", {"spot": 300}) | {"counterparties": {"NORTH": {"hazard_rate": 0.5}}}
    assert warnings({"scenarios": {"crash": crash, "sterling": market("fx", "GBP", {"spot": 0.8})}}) == []


SLIPS = {
    "JPY: spot: 150 is taken as the price of one JPY in USD": market("fx", "JPY", {"spot": 150}),
    "JPY: spot: 0.67 is taken as the price of one JPY in USD, which has lain": market("fx", "JPY", {"spot": 0.67}),
    "GBP: spot: 0.77 is taken as": market("fx", "GBP", {"spot": 0.77}),
    "USDTRY: spot: 0.024 is taken as the price of one USD in TRY": market("fx", "USDTRY", {"spot": 0.024}),
    "JPY: rate: 0.35 is taken as 35%": market("curves", "JPY", {"rate": 0.35}),
    "GBP: zero_rates: the quote at 2 years is 0.0004": market(
        "curves", "GBP", {"rate": None, "zero_rates": {"1y": 0.04, "2y": 0.0004, "5y": 0.04}}
    ),
    "GBP: discount_factors: the quote at 1y implies": market(
        "curves", "GBP", {"rate": None, "discount_factors": {"1y": 0.5}}
    ),
    "GBP: fx_forwards are nearer to the inverse": market("curves", "GBP", {"rate": None, "fx_forwards": {"3y": 0.77}}),
    "SOFR: its curve is at 0.040%": market("indices", "SOFR", {"rate": 0.0004}),
    "TONA: the fixing of 2026-01-13: 0.48 is taken as 48%": market("fixings", "TONA", {"2026-01-13": 0.48}),
    "SOFR: the fixing of 2026-01-13 is 0.0431%": market("fixings", "SOFR", {"2026-01-13": 0.000431}),
    "ACME: volatility: 0.002 is taken as 0.2%": market("assets", "ACME", {"volatility": 0.002}),
    "ACME: spot is 0.9, and 4000 in the book": {"scenarios": {"down": market("assets", "ACME", {"spot": 0.9})}},
    "own: borrowing_spread: 0.35 is taken as 35%": {"own": {"borrowing_spread": {"1y": 0.35}}},
    "own: borrowing_spread: 1yr is not used": {"own": {"borrowing_spread": {"1yr": 0.01}}},
    "N: csa.their_threshold is taken as 5 USD": {"netting_sets": {"N": {"csa": {"their_threshold": 5}}}},
    "S: fixed_rate: 0.35 is taken as 35%": trade("S", fixed_rate=0.35),
    "S: fixed_rate: 0.0004 is taken as 0.04%": trade("S", fixed_rate=0.0004),
    "C: strike: 0.35 is taken as 35%": market(
        "curves", "USD", {"hull_white": {"mean_reversion": 0, "volatility": 0.01}}
    )
    | trade("C", type="cap", netting_set="N", index="SOFR", notional=1e6, strike=0.35, expiry="2y"),
    "USD: hull_white.swaptions: 0.2 is taken as a normal volatility of 2000bp": market(
        "curves", "USD", {"hull_white": {"mean_reversion": 0.03, "swaptions": [["1y", "1y", 0.2]]}}
    ),
    "X: legs.0.fixed_rate: 0.1 is taken as 10%": trade("X", legs=[LEGS[0] | {"fixed_rate": 0.1}, LEGS[1]]),
    "X: legs.1.spread: 0.15 is taken as 15%": trade("X", legs=[LEGS[0], LEGS[1] | {"spread": 0.15}]),
    "X: notional: 10,000,000 USD is worth 149 times": trade("X", legs=[LEGS[0] | {"notional": 1e7}, LEGS[1]]),
    "CABLE: strike: 0.78 is taken as the price of one GBP in USD": trade("CABLE", strike=0.78),
    "CABLE: strike: 0.005 is taken as the price of one GBP in JPY": trade("CABLE", underlying="GBP/JPY", strike=0.005),
    "DEEP: strike: 90 is taken as a price, and the spot of ACME is 4000": trade("DEEP", strike=90),
    "NORTH: a trade that names no netting_set stands alone": trade("S", netting_set=None, counterparty="NORTH"),
}


@pytest.mark.parametrize("expected", SLIPS)
def test_a_slip_gets_one_warning(expected):
    (warning,) = warnings(SLIPS[expected])
    assert warning.startswith(expected)


def test_a_slip_on_many_trades_is_said_once():
    (warning,) = warnings({"trades": {f"T{number}": SWAP | {"fixed_rate": 0.35} for number in range(5)}})
    assert warning.endswith("(5 trades: T0, T1, T2 and 2 more)")


def test_a_run_that_prices_nothing_is_refused_unless_it_has_run_before():
    only_swaps = {"trades": dict.fromkeys(BOOK["trades"].keys() - {"S"}), "analytics": {"prices": {"model": "lattice"}}}
    with pytest.raises(BookError, match="nothing would be priced, since every trade is skipped"):
        warnings(only_swaps)
    (warning,) = warnings(only_swaps, stored=True)
    assert "nothing would be priced" in warning
