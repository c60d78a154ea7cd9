"""A book is validated whole, in plain words, before any model sees it."""

import json

import numpy as np
import pytest

from tests.pricing import patched
from xvafarm_models.book import parsing
from xvafarm_models.errors import BookError
from xvafarm_models.jobs.planning import plan_run

CALL = {
    "type": "option",
    "netting_set": "NORTH-ISDA",
    "underlying": "ACME",
    "right": "call",
    "strike": 100,
    "expiry": 1,
}
SWAP = {
    "type": "swap",
    "netting_set": "SOUTH-ISDA",
    "notional": 1e6,
    "fixed_rate": 0.03,
    "pay": "fixed",
    "expiry": "5y",
    "fixed_period": "1y",
    "floating_period": "6m",
}
BOOK = {
    "as_of": "2026-01-15",
    "currency": "USD",
    "market": {
        "curves": {"USD": {"rate": 0.03}, "EUR": {"rate": 0.02}},
        "fx": {"EUR": {"spot": 1.1, "volatility": 0.1}},
        "assets": {name: {"spot": 100, "volatility": 0.2} for name in ("ACME", "BETA", "GAMMA", "DELTA")},
    },
    "counterparties": {"NORTH": {"hazard_rate": 0.02}, "SOUTH": {"hazard_rate": 0.03}},
    "netting_sets": {
        "NORTH-ISDA": {"counterparty": "NORTH"},
        "NORTH-OLD": {"counterparty": "NORTH"},
        "SOUTH-ISDA": {"counterparty": "SOUTH"},
    },
    "trades": {
        "T1": CALL,
        "T2": CALL | {"strike": 110},
        "T3": CALL | {"netting_set": "NORTH-OLD"},
        "T4": CALL | {"netting_set": "SOUTH-ISDA"},
    },
    "analytics": {"tree": {"model": "lattice", "steps": 10}},
}


def problems(*patches, **options):
    with pytest.raises(BookError) as caught:
        plan_run(patched(BOOK, *patches), **options)
    return [str(problem) for problem in caught.value.problems]


def trade(**fields):
    return {"trades": {"T1": fields}}


def asset(**fields):
    return {"market": {"assets": {"ACME": fields}}}


def correlations(*entries):
    return {"market": {"correlations": [list(entry) for entry in entries]}}


def csa(**fields):
    return {"netting_sets": {"NORTH-ISDA": {"csa": fields}}}


def priced(plan, scenario="base"):
    jobs = [planned.job for planned in plan.jobs if planned.job.scenario == scenario]
    return sorted(trade_id for job in jobs for trade_id in json.loads(job.spec)["book"]["trades"])


FAULTS = [
    ({"as_of": None}, "as_of: is required: give it in the book, or with --as-of"),
    ({"as_of": "15/01/2026"}, 'as_of: "15/01/2026" is not a date such as 2026-01-15'),
    ({"as_of": None, "asof": "2026-01-15"}, "asof: unknown key; did you mean as_of?"),
    ({"market": "gone.yaml", "scenarios": {"up": asset(spot=110)}}, 'market: "gone.yaml" is not a mapping'),
    ({"netting_sets": {"NORTH-OLD": {"fraction": 1}}}, "unknown key here; it belongs under csa"),
    (asset(**{"currency:EUR": 1}), "put a space after the colon"),
    ({"seed": True}, "seed: true is not a number"),
    ({"seed": 1.5}, "seed: 1.5 is not a whole number"),
    ({"sead": 1}, "sead: unknown key; did you mean seed?"),
    ({"trades": None, "trade": BOOK["trades"]}, "trade: unknown key; did you mean trades?"),
    ({"trades": dict.fromkeys(BOOK["trades"])}, "trades: there are no trades"),
    ({"trades": [CALL]}, "trades: a list is not a mapping"),
    ({"currency": "USX"}, "currency: market.curves has no curve for USX; choose from EUR and USD"),
    (trade(strike=None, strik=100), "trades.T1.strik: unknown key; did you mean strike?"),
    (trade(strike="1,2O0"), 'trades.T1.strike: "1,2O0" is not a number'),
    (trade(strike="nan"), 'trades.T1.strike: "nan" is not a finite number'),
    (trade(quantity=True), "trades.T1.quantity: true is not a number"),
    (trade(right="cal"), 'trades.T1.right: "cal" is not one of the choices; did you mean call?'),
    (trade(type="opton"), 'trades.T1.type: unknown type "opton"; did you mean option?'),
    (
        trade(type=None),
        "trades.T1.type: is required; choose from cap, floor, forward, option, payment, swap and swaption",
    ),
    (trade(notional=5), "trades.T1.notional: only swaps, caps, floors and swaptions have this field"),
    (trade(expiry="2027-02-30"), 'trades.T1.expiry: "2027-02-30" is not a date'),
    (trade(expiry=46400), 'trades.T1.expiry: "46400" is not within 100 years'),
    (trade(exercise="bermudan"), "trades.T1: a bermudan option needs exercise_dates"),
    (trade(underlying="AMCE"), 'unknown asset or currency "AMCE"; did you mean ACME?'),
    (trade(underlying="EURJPY"), "needs a curve for JPY"),
    (trade(underlying="USD"), "USD is the book's own currency"),
    (trade(underlying=["ACME", "EUR"], basket="max"), "EUR is a currency, and a basket holds only assets"),
    (trade(netting_set="NROTH-ISDA"), 'unknown netting set "NROTH-ISDA"; did you mean NORTH-ISDA?'),
    (trade(netting_set=None, counterparty="north"), 'unknown counterparty "north"; did you mean NORTH?'),
    (trade(counterparty="SOUTH"), "trades.T1.counterparty: is SOUTH, but NORTH-ISDA is with NORTH"),
    (trade(currency="EUR"), "trades.T1.currency: is EUR, but ACME is quoted in USD"),
    (
        patched(trade(underlying="EUR"), {"market": {"curves": {"GBP": {"rate": 0}}}}, trade(underlying="GBP")),
        "T1 needs an FX rate for GBP",
    ),
    ({"trades": {"S": SWAP | {"currency": "EUR"}}, "market": {"curves": {"EUR": None}}}, "S needs a curve for EUR"),
    ({"trades": {"S": SWAP | {"start": "-2m"}}}, "trades.S.fixing: S needs the rate of its running floating period"),
    ({"trades": {"S": SWAP | {"fixed_rate": 5}}}, "trades.S.fixed_rate: 5 means 500%; for 5% write 0.05"),
    ({"trades": {"NORTH-OLD": patched(CALL, {"netting_set": None, "counterparty": "SOUTH"})}}, "that name is taken"),
    ({"trades": {"A\nB": CALL}}, "has a line break"),
    (
        patched(
            trade(underlying=["ACME", "BETA"], basket="sum"), {"market": {"assets": {"BETA": {"currency": "EUR"}}}}
        ),
        "a basket's assets share one currency, and these are in EUR and USD",
    ),
    (asset(volatility=25), "market.assets.ACME.volatility: 25 means 2500%; for 25% write 0.25"),
    (asset(volatility={"6m": 0.2, "2y": 25}), "market.assets.ACME.volatility.2y: 25 means"),
    (asset(volatility={"6m": True}), "market.assets.ACME.volatility.6m: true is not a number"),
    (asset(spot=-5), "market.assets.ACME.spot: must be above 0, and is -5"),
    (asset(volatility=None, vol=0.2), "market.assets.ACME.vol: unknown key; did you mean volatility?"),
    ({"market": {"assets": {"EUR": {"spot": 1, "volatility": 0}}}}, "market.assets.EUR: is also a currency"),
    ({"market": {"fx": {"USD": {"spot": 1, "volatility": 0}}}}, "market.fx.USD: is the book's own currency"),
    (
        {"market": {"curves": {"USD": {"hull_white": {"mean_reversion": 0, "volatilty": 0}}}}},
        "did you mean volatility?",
    ),
    (correlations(("ACME", "BTEA", 0.5)), 'market.correlations.0: unknown factor "BTEA"; did you mean BETA?'),
    (correlations(("ACME", "EUR", 0.5)), "did you mean fx:EUR?"),
    (correlations(("ACME", "ACME", 1)), "correlates ACME with itself"),
    (
        correlations(("ACME", "BETA", 0.5), ("BETA", "ACME", 0.4)),
        "market.correlations.1: BETA and ACME are listed twice",
    ),
    (correlations(("ACME", "BETA", 50)), "must be at most 1, and is 50; for 50% write 0.5"),
    (correlations(("ACME", "BETA")), "the list is too short"),
    ({"counterparties": {"own": {}}}, "counterparties.own: own is our own name"),
    ({"counterparties": {"NORTH": {"recovery": 40}}}, "for 40% write 0.4"),
    ({"own": {"cds_spreads": {"5y": 120}}}, "for 120 basis points 0.012"),
    (
        {"own": {"cds_spreads": {"1y": 0.05, "2y": 0.01}}},
        "own.cds_spreads: the spread 0.01 at 2y implies a negative hazard",
    ),
    ({"counterparties": {"NORTH": {"hazard_rate": None, "cds_spreads": {"1y": 0.05, "3y": 0.01}}}}, "at 3y implies"),
    ({"trades": {"S": SWAP | {"fixed_period": 2}}}, 'fixed_period: "2" is not a period such as 3m or 1y'),
    ({"trades": {"S": SWAP | {"fixed_period": 0.3}}}, 'fixed_period: "0.3" is not a period'),
    (
        {"counterparties": None, "netting_sets": {"NORTH-OLD": None, "SOUTH-ISDA": None}}
        | {"trades": {"T3": None, "T4": None}},
        'unknown counterparty "NORTH"; add it to counterparties',
    ),
    ({"netting_sets": {"NORTH-ISDA": {"counterparty": "NROTH"}}}, "did you mean NORTH?"),
    (csa(margin_period=14), "csa.margin_period: 14 years is too long; write days as in 14d"),
    (csa(our_threshold="nan"), "csa.our_threshold: must be at least 0"),
    (csa(posted_currency="EUX"), 'unknown curve "EUX"; add it to curves'),
    ({"analytics": {"tree": {"model": "latice"}}}, 'unknown model "latice"; did you mean lattice?'),
    ({"analytics": {"tree": {"step": 5}}}, "analytics.tree.step: unknown key; did you mean steps?"),
    ({"analytics": {"tree": {"steps": True}}}, "analytics.tree.steps: true is not a number"),
    ({"analytics": {"tree": {"paths": 10**12}}}, "analytics.tree.paths: must be at most 16,777,216"),
    ({"analytics": {"tree": {"trades": ["T11"]}}}, 'unknown trade "T11"'),
    ({"analytics": {"tree": {"netting_sets": "SOUTH-IDSA"}}}, "did you mean SOUTH-ISDA?"),
    ({"analytics": {"tree": {"netting_sets": "SOUTH-ISDA", "trades": "T1"}}}, "T1 is in none of the netting_sets"),
    ({"scenarios": {"base": {}}}, "scenarios.base: base is the name of the unchanged book"),
    ({"scenarios": {"euro": {"currency": "EUR"}}}, "cannot change the book's currency"),
    (
        {"scenarios": {"crash": {"market": {"assets": {"AMCE": {"spot": 70}}}}}},
        "AMCE.volatility (scenario crash): is required, since the book has no AMCE to change; did you mean ACME?",
    ),
    ({"scenarios": {"crash": 5}}, "scenarios.crash: 5 is not an overlay"),
    ({"scenarios": {"crash": asset(spot=0)}}, "market.assets.ACME.spot (scenario crash): must be above 0"),
    ({"scenarios": {str(count): {} for count in range(1001)}}, "1,001 scenarios are more than the limit of 1,000"),
]


@pytest.mark.parametrize(("patch", "expected"), FAULTS, ids=[text[:50] for _, text in FAULTS])
def test_one_slip_gives_one_problem(patch, expected):
    (problem,) = problems(patch)
    assert expected in problem


def test_faults_of_schema_references_and_models_come_together_and_once():
    found = problems(
        {"trades": {"T1": {"strike": "x"}, "T2": {"underlying": "AMCE"}, "S": SWAP}},
        {"market": {"assets": {"BETA": {"spot": -1}}}},
        {"analytics": {"told": {"model": "lattice", "trades": ["T1", "S"]}}},
        {"scenarios": {"up": asset(spot=110), "down": asset(spot=-90)}},
    )
    assert [text.partition(":")[0] for text in found] == [
        "market.assets.BETA.spot",
        "trades.T1.strike",
        "trades.T2.underlying",
        "trades.S",
        "market.assets.ACME.spot (scenario down)",
    ]


def test_an_impossible_matrix_names_only_the_factors_at_fault():
    entries = [("ACME", "BETA", 0.9), ("BETA", "GAMMA", 0.9), ("ACME", "GAMMA", -0.9)]
    (problem,) = problems(correlations(*entries, ("DELTA", "ACME", 0.01), ("rate:EUR", "assets:own", 0.3)))
    matrix = [[1, 0.9, -0.9, 0.01], [0.9, 1, 0.9, 0], [-0.9, 0.9, 1, 0], [0.01, 0, 0, 1]]
    assert "between ACME, BETA and GAMMA cannot all hold" in problem
    assert f"eigenvalue is {np.linalg.eigvalsh(matrix)[0]:.4g}," in problem


def test_a_singular_matrix_is_valid():
    plan = plan_run(patched(BOOK, correlations(("ACME", "BETA", 1), ("BETA", "GAMMA", -1), ("ACME", "GAMMA", -1))))
    assert priced(plan) == ["T1", "T2", "T3", "T4"]


def test_messages_say_which_scenarios_raise_them():
    old = {"trades": {"T2": {"expiry": "2025-12-31"}}}
    plan = plan_run(
        patched(BOOK, trade(expiry="-1d"), {"analytics": {"again": {"model": "lattice"}}})
        | {"scenarios": {"a": old, "b": old, "c": {"trades": {"T9": None}}, "d": asset(volatility=2.5)}}
    )
    own = [message for message in plan.messages if not message.text.startswith(("tree: ", "again: "))]
    assert [(message.severity, message.subject, message.text) for message in own] == [
        ("notice", "T1", "expired on 2026-01-14, so it is worth 0"),
        ("notice", "T2", "expired on 2025-12-31, so it is worth 0 (scenarios a and b)"),
        ("warning", None, "trades.T9 is not in the book, so null removes nothing (scenario c)"),
        ("warning", "ACME", "volatility: 2.5 is taken as 250%; if 2.5% is meant, write 0.025 (scenario d)"),
    ]


@pytest.mark.parametrize(
    ("patch", "lacks"),
    [
        ({}, False),
        (csa(held_currency="EUR"), True),
        (asset(currency="EUR"), True),
        (trade(underlying="EUR"), True),
        ({"trades": {"S": SWAP | {"currency": "EUR"}}}, True),
    ],
)
def test_a_currency_without_a_spread_takes_zero_with_a_warning(patch, lacks):
    plan = plan_run(patched(BOOK, {"own": {"borrowing_spread": {"USD": 0.01}}}, patch))
    heard = [(message.severity, message.text[:26]) for message in plan.messages if message.subject == "own"]
    assert heard.count(("warning", "borrowing_spread lacks EUR")) == lacks
    assert plan.jobs


def test_a_scenario_on_a_misspelt_counterparty_gets_a_warning():
    slip = {"counterparties": {"NROTH": {"hazard_rate": 0.1}}}
    used = patched(slip, {"netting_sets": {"NORTH-OLD": {"counterparty": "NROTH"}}})
    plan = plan_run(BOOK | {"scenarios": {"slip": slip, "used": used}})
    assert [message.text for message in plan.messages if message.severity == "warning"] == [
        "is a new counterparty that nothing trades with; did you mean NORTH? (scenario slip)"
    ]


def test_a_swap_period_may_be_a_part_of_a_year():
    plan = plan_run(patched(BOOK, {"trades": {"S": SWAP | {"fixed_period": 1, "floating_period": 0.25}}}))
    assert [plan.trades[0].terms[leg] for leg in ("fixed_period", "floating_period")] == ["12m", "3m"]


def test_a_filter_may_name_what_only_some_scenarios_hold():
    book = patched(BOOK, {"analytics": {"tree": {"trades": ["T1", "NEW"]}}})
    plan = plan_run(book | {"scenarios": {"more": {"trades": {"NEW": CALL}}, "none": {"trades": {"T1": None}}}})
    assert [priced(plan, name) for name in ("base", "more", "none")] == [["T1"], ["NEW", "T1"], []]


def test_scenarios_parse_and_record_only_the_trades_that_they_change(monkeypatch):
    parsed, parse = [], parsing._parsed
    monkeypatch.setattr(parsing, "_parsed", lambda kind, *rest: parsed.append(kind) or parse(kind, *rest))
    plan = plan_run(BOOK | {"scenarios": {"up": asset(spot=110), "struck": trade(strike=90)}})
    assert parsed.count(parsing._TRADES) == 5
    assert [(record.scenario, record.trade_id) for record in plan.trades[4:]] == [("struck", "T1")]


def test_a_flood_of_problems_is_cut_short():
    found = problems({"trades": {f"X{count}": CALL | {"underlying": f"U{count}"} for count in range(1500)}})
    assert found[1000:] == ["the book: has 500 more problems"]


@pytest.mark.parametrize(
    ("patch", "left"),
    [
        (trade(strike="x"), ["T3", "T4"]),
        (trade(underlying="AMCE"), ["T3", "T4"]),
        (trade(netting_set=None, counterparty="NORTH", strike="x"), ["T2", "T3", "T4"]),
        (trade(netting_set=None, counterparty="NOBODY"), ["T2", "T3", "T4"]),
        # These could be in any of NORTH's sets.
        (trade(netting_set="NORTH-IDSA", counterparty="NORTH"), ["T4"]),
        (trade(netting_set=None, neting_set="NORTH-ISDA", counterparty="NORTH"), ["T4"]),
        (trade(counterparty="SOUTH"), ["T3"]),
        ({"trades": {"S": SWAP}, "analytics": {"told": {"model": "lattice", "trades": "S"}}}, ["T1", "T2", "T3"]),
    ],
)
def test_keep_going_withholds_every_set_that_a_bad_trade_may_be_in(patch, left):
    plan = plan_run(patched(BOOK, patch) | {"scenarios": {"up": asset(spot=110)}}, keep_going=True)
    assert priced(plan) == priced(plan, "up") == [record.trade_id for record in plan.trades] == left
    (error,) = [message for message in plan.messages if message.severity == "error"]
    assert "withheld" in error.text
    assert error.subject in patch["trades"]
    again = plan_run(json.loads(json.dumps(plan.document)), keep_going=True)
    assert [planned.job for planned in again.jobs] == [planned.job for planned in plan.jobs]


def test_keep_going_withholds_only_in_the_scenarios_at_fault():
    scenarios = {"mended": trade(strike=90), "worse": {"trades": {"T4": {"right": "x"}}}}
    plan = plan_run(patched(BOOK, trade(strike="x"), {"scenarios": scenarios}), keep_going=True)
    assert [priced(plan, name) for name in ("base", *scenarios)] == [["T3", "T4"], ["T1", "T2", "T3", "T4"], ["T3"]]
    assert [message.subject for message in plan.messages if message.severity == "error"] == ["T1", "T4"]


@pytest.mark.parametrize("patch", [trade(netting_set="NROTH-ISDA"), trade(netting_set=None), {"trades": {"T1": 5}}])
def test_keep_going_stops_at_a_trade_that_could_be_in_any_set(patch):
    (problem,) = problems(patch, keep_going=True)
    assert "its netting set cannot be told" in problem


def test_keep_going_does_not_excuse_the_market():
    assert problems(asset(spot=-1), keep_going=True) == ["market.assets.ACME.spot: must be above 0, and is -1"]
