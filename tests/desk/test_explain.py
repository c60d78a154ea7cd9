"""Expected values are differences of whole runs, or scenarios, which know nothing of an explanation's steps."""

import datetime
import json
import math
from collections import defaultdict
from types import SimpleNamespace

import pyarrow.parquet
import pytest

import xvafarm
from tests.desk.books import BOOK, CALL, SWAP, price, totals, written
from tests.farm.sql import query, scalar
from tests.farm.test_schema import PUBLIC_VIEWS
from tests.pricing import patched
from xvafarm._reading import prepare
from xvafarm._running import Venue
from xvafarm._scheduling.submitting import Submitter
from xvafarm_models.errors import PricingError
from xvafarm_models.jobs.explaining.planning import jobs_of, plan_routes
from xvafarm_models.jobs.registry import model_named
from xvafarm_store import side_runs
from xvafarm_store.addresses import database_url

STEPS = [
    "time",
    "rates",
    "fx",
    "equity",
    "volatility and correlation",
    "credit",
    "funding",
    "agreements",
    "vanished trades",
    "amended trades",
    "new trades",
    "settings",
    "other",
]
CHANGES = {
    "time": {"as_of": "2026-01-16"},
    "rates": {"market": {"curves": {"USD": {"rate": 0.035}}}},
    "fx": {"market": {"fx": {"EUR": {"spot": 1.15}}}},
    "equity": {"market": {"assets": {"ACME": {"spot": 105, "dividend_yield": 0.01}}}},
    "volatility and correlation": {"market": {"assets": {"ACME": {"volatility": 0.3}}}},
    "credit": {"counterparties": {"NORTH": {"recovery": 0.2}}, "own": {"hazard_rate": 0.02}},
    "funding": {"own": {"borrowing_spread": 0.02}},
    "agreements": {"netting_sets": {"S": {"csa": {"their_threshold": 1000}}}},
    "vanished trades": {"trades": {"PUT": None}},
    "amended trades": {"trades": {"CALL": {"quantity": 1500}}},
    "new trades": {"trades": {"NEW": CALL | {"netting_set": "N", "expiry": "2026-08-03", "quantity": 1}}},
    "settings": {"analytics": {"xva": {"pfe_quantile": 0.9}}},
}


@pytest.fixture
def explained(cli):
    """Runs two books, explains them, and checks that the steps add up."""

    def explain(earlier, later):
        runs = [price(book) for book in (earlier, later)]
        printed = cli("explain", runs[0].id, runs[1].id, "--inline", "--format", "json")
        rows = defaultdict(dict)
        for row in json.loads(printed.out)["steps"]:
            rows[row["netting_set"], row["metric"]][row["step"]] = row
        before, after = map(totals, runs)
        assert rows.keys() == before.keys() | after.keys()
        for key, steps in rows.items():
            assert [*steps] == STEPS
            whole = after.get(key, 0) - before.get(key, 0)
            assert math.fsum(row["change"] for row in steps.values()) == pytest.approx(whole, abs=1e-9)
        moved = {(name, step) for (name, _), steps in rows.items() for step, row in steps.items() if row["change"]}
        return SimpleNamespace(rows=rows, moved=moved, steps={step for _, step in moved}, runs=runs, err=printed.err)

    return explain


@pytest.mark.parametrize("step", ["time", "new trades"])
def test_a_change_of_dates_leaves_nothing_in_other(explained, step):
    """A scenario keeps the dates of `base` and a run does not, so the two agree only within their errors."""
    found = explained(BOOK | {"scenarios": {"it": CHANGES[step]}}, patched(BOOK, CHANGES[step]))
    assert found.steps == {step}
    assert {steps["other"]["std_error"] for steps in found.rows.values()} == {0, None}
    for expected in found.runs[0].scenario_changes:
        row = found.rows[expected.netting_set, expected.metric][step]
        allowed = 4 * math.hypot(row["std_error"] or 0, expected.std_error or 0) + 1e-9
        assert row["change"] == pytest.approx(expected.change, abs=allowed)


@pytest.mark.parametrize("step", [step for step in CHANGES if step not in ("time", "new trades")])
def test_one_change_falls_in_its_step_and_equals_its_scenario(explained, step):
    found = explained(BOOK | {"scenarios": {"it": CHANGES[step]}}, patched(BOOK, CHANGES[step]))
    assert found.steps == {step}
    for expected in found.runs[0].scenario_changes:
        row = found.rows[expected.netting_set, expected.metric][step]
        assert (row["change"], row["std_error"]) == pytest.approx((expected.change, expected.std_error), abs=1e-9)


def test_every_change_at_once_is_the_chain_of_single_ones(explained):
    books = [BOOK]
    for change in CHANGES.values():
        books.append(patched(books[-1], change))
    after_credit, after_funding = (totals(price(book))["N", "xva"] for book in books[6:8])
    found = explained(BOOK, books[-1] | {"seed": 4})
    assert found.steps == set(STEPS)
    assert found.rows["N", "xva"]["funding"]["change"] == pytest.approx(after_funding - after_credit)
    other = found.rows["N", "xva"]["other"]
    assert 0 < abs(other["change"]) < 4 * other["std_error"]


def test_allocation_and_sensitivities_leave_nothing_over(explained):
    book = patched(BOOK, {"analytics": {"xva": {"allocate": True, "sensitivities": ["credit"]}}})
    assert explained(book, patched(book, CHANGES["equity"])).moved == {("N", "equity")}


def test_a_step_costs_nothing_for_a_set_that_it_leaves_alone():
    later = patched(BOOK, {"market": {"curves": {"EUR": {"rate": 0.025}}}, "trades": {"CALL": {"tags": {"desk": "A"}}}})
    subjects = [("xva", "N"), ("xva", "S")]
    jobs = jobs_of(plan_routes(BOOK, patched(later, CHANGES["fx"]), subjects, subjects))
    assert [(each.job.subject, each.job.scenario) for each in jobs] == [("S", "earlier"), ("S", "rates"), ("S", "fx")]


def test_what_only_one_run_has_comes_and_goes_with_its_trades(explained):
    """The two correlation matrices cannot both hold, since they leave the old asset and the new uncorrelated."""
    earlier = patched(BOOK, {"market": {"correlations": [["ACME", "fx:EUR", 0.9]]}})
    later = patched(
        earlier,
        {
            "market": {"assets": {"ACME": None, "BETA": {"spot": 90, "volatility": 0.2}}},
            "counterparties": {"NORTH": None, "WEST": {"hazard_rate": 0.03}},
            "netting_sets": {"N": None},
            "own": {"borrowing_spread": 0.02},
            "trades": {"CALL": None, "PUT": None, "LONE": CALL | {"underlying": "BETA", "counterparty": "WEST"}},
        },
    )
    later["market"]["correlations"] = [["BETA", "fx:EUR", 0.9]]
    found = explained(earlier, later)
    assert found.moved == {("N", "funding"), ("S", "funding"), ("N", "vanished trades"), ("LONE", "new trades")}
    assert "warning" not in found.err


def test_a_new_trade_adds_mva_though_each_night_has_its_own_official_margin(explained):
    """Half as much again of the one forward takes as much more margin, which is also what the official model says."""
    csa = {"their_threshold": 5000, "initial_margin": {"today": 6000}}
    earlier = patched(BOOK, {"netting_sets": {"S": {"csa": csa}}})
    more = {"trades": {"MORE": BOOK["trades"]["FORWARD"] | {"quantity": 50_000}}}
    for today, rescaling in ((9000, 0), (6000, -1 / 3)):
        official = {"netting_sets": {"S": {"csa": {"initial_margin": {"today": today}}}}}
        found = explained(earlier, patched(earlier, more, official))
        mva, steps = totals(found.runs[0])["S", "mva"], found.rows["S", "mva"]
        assert steps["agreements"]["change"] == pytest.approx(rescaling * mva, abs=1e-9)
        assert steps["new trades"]["change"] == pytest.approx((1 + rescaling) * mva / 2)
        assert steps["other"]["change"] == 0 > mva


def test_a_filter_is_a_setting(explained):
    found = explained(*(patched(BOOK, {"analytics": {"xva": {"netting_sets": name}}}) for name in "NS"))
    assert found.moved == {("N", "settings"), ("S", "settings")}


def test_fx_forwards_move_with_the_spot_and_a_pair_may_change_its_spelling(explained):
    def book(spot, carry, inverted):
        quote = (lambda rate: 1 / rate) if inverted else float
        forwards = {"1w": quote(spot * (1 + carry / 52)), "2y": quote(spot * (1 + 2 * carry))}
        fx = {"EUR": None, "USDEUR" if inverted else "EURUSD": {"spot": quote(spot), "volatility": 0.1}}
        return patched(BOOK, {"market": {"fx": fx, "curves": {"EUR": {"rate": None, "fx_forwards": forwards}}}})

    found = explained(book(1.1, 0.01, False), book(1.2, 0.02, True))
    only_rates = totals(price(book(1.1, 0.02, False)))["S", "xva"] - totals(found.runs[0])["S", "xva"]
    assert found.rows["S", "xva"]["rates"]["change"] == pytest.approx(only_rates, rel=1e-4)
    assert found.moved == {("S", "rates"), ("S", "fx")}


def test_a_real_market_rolls_with_the_later_fixings_and_without_its_past_nodes(explained):
    curve = {"rate": None, "par_rates": {"1y": 0.03, "3y": 0.032}}
    curve["hull_white"] = {"mean_reversion": 0.03, "swaptions": [["2026-01-21", "1y", 0.008], ["1y", "1y", 0.009]]}
    plain = SWAP | {"index": None, "fixed_period": "1y", "floating_period": "6m", "netting_set": "S"}
    earlier = patched(
        BOOK,
        {
            "market": {"curves": {"USD": curve}, "assets": {"ACME": {"volatility": None, "implied_volatility": 0.25}}},
            "counterparties": {"NORTH": {"hazard_rate": {"2026-01-20": 0.01, "5y": 0.05}}},
            "trades": {"SWAP": SWAP | {"netting_set": "N"}, "PLAIN": plain},
        },
    )
    rolled = {
        "as_of": "2026-01-22",
        "market": {
            "curves": {"USD": {"hull_white": {"swaptions": [["1y", "1y", 0.009]]}}},
            "fixings": {"USD-SOFR": {"2026-01-20": 0.03, "2026-01-21": 0.031}},
        },
        "counterparties": {"NORTH": {"hazard_rate": {"2026-01-20": None}}},
        "trades": {"PLAIN": {"fixing": 0.03}},
    }
    quotes = {"par_rates": {"3y": 0.033}, "hull_white": {"swaptions": [["1y", "1y", 0.01]]}}
    later = patched(patched(earlier, rolled), {"market": {"curves": {"USD": quotes}}})
    found = explained(earlier, later)
    assert found.steps == {"time", "rates", "volatility and correlation"}
    assert "warning" not in found.err
    before = totals(found.runs[0])
    for key, value in totals(price(patched(earlier, rolled))).items():
        assert found.rows[key]["time"]["change"] == pytest.approx(value - before[key])


def test_a_step_that_one_set_cannot_be_priced_in_joins_its_next(explained):
    earlier = patched(BOOK, {"counterparties": {"NORTH": {"hazard_rate": {"2026-01-16": 0.05}}}})
    found = explained(earlier, BOOK | CHANGES["time"])
    assert found.moved == {("N", "credit"), ("S", "time")}
    assert "the step `time` cannot be priced for 1 netting set (N), so `credit` holds" in found.err


def test_a_step_whose_job_fails_joins_the_next(explained, monkeypatch):
    model = type(model_named("exposure"))
    compute = model.compute

    def failing(self, work, stage, index):
        if (work.book.market.curves["USD"].rate, work.book.own.borrowing_spread) == (0.035, 0.01):
            raise PricingError("no trustworthy answer")
        return compute(self, work, stage, index)

    monkeypatch.setattr(model, "compute", failing)
    found = explained(BOOK, patched(BOOK, CHANGES["rates"] | CHANGES["funding"]))
    assert found.steps == {"funding"}
    assert found.err.count("no trustworthy answer") == 1


def test_it_shows_in_its_own_view_alone_and_is_replaced_and_pruned(cli, database, monkeypatch):
    monkeypatch.setenv("XVAFARM_DATABASE", database)
    price(BOOK), price(patched(BOOK, CHANGES["equity"]))

    def views():
        return {view: scalar(database, f"SELECT count(*) FROM {view}") for view in PUBLIC_VIEWS}

    before = views()
    with monkeypatch.context() as killed:  # The side run stays, as if its owner had died.
        killed.setattr(side_runs, "discard", lambda connection, run: None)
        assert "largest step" in cli("explain", 1, "latest", "--inline").out
    steps = json.loads(cli("explain", 1, 2, "--inline", "--format", "json").out)["steps"]
    assert views() == before | {"explanations": len(steps)}
    stored = query(database, "SELECT * FROM explanations WHERE run_id = 2 AND earlier_run_id = 1")
    assert sorted(str([row[key] for key in steps[0]]) for row in stored) == sorted(str([*x.values()]) for x in steps)
    cli("export", 2, "--table", "explanations", "--output", "steps.parquet")
    of_pair = {"run_id": 2, "book": "desk", "as_of": datetime.date(2026, 1, 15), "earlier_run_id": 1}
    assert pyarrow.parquet.read_table("steps.parquet").to_pylist() == [of_pair | step for step in steps]
    assert scalar(database, "SELECT count(*) FROM ledger_runs") == 3
    assert (xvafarm.load_run().id, len(json.loads(cli("runs", "--format", "json").out))) == (2, 2)

    query(database, "UPDATE ledger_runs SET finished_at = '2020-01-01 00:00:00' WHERE run_id < 0")
    assert cli("prune", "--keep", 1).out == "removed 1 run: 1\n"
    assert scalar(database, "SELECT count(*) FROM ledger_explanations") == 0
    assert scalar(database, "SELECT min(run_id) FROM ledger_rows") == 2
    assert price(BOOK).id == 3


def test_runs_that_do_not_compare_are_refused(cli):
    price(BOOK)
    price(patched(BOOK, {"trades": {"PUT": {"strike": "9O"}}}), keep_going=True)
    price(BOOK | {"analytics": {"cva": BOOK["analytics"]["xva"]}})
    price(patched(BOOK, {"currency": "EUR", "market": {"fx": None}, "trades": {"FORWARD": None}}))
    for later, text in {2: "run 2 is failed", 3: "no analytic of the model exposure in common", 4: "in EUR"}.items():
        assert text in cli("explain", 1, later, "--inline", status=2).err


def test_run_explains_each_night_on_the_embedded_farm(cli, tmp_path):
    book = written(tmp_path, "book.json", BOOK)
    assert "run 1 is not explained" in cli("run", book, "--inline", "--explain").err
    printed = cli("run", book, "--as-of", "2026-01-16", "--workers", 1, "--explain", "--format", "json")
    assert json.loads(printed.out)["run"]["id"] == 2
    database = f"sqlite:///{tmp_path}/xvafarm.db"
    on_the_farm = query(database, "SELECT * FROM explanations")
    cli("explain", "previous", "latest", "--inline")
    assert on_the_farm == query(database, "SELECT * FROM explanations") != []


def test_the_schedule_explains_each_night(tmp_path):
    database = f"sqlite:///{tmp_path}/xvafarm.db"
    venue = Venue(database_url(database), inline=True)
    submit = Submitter(lambda as_of: prepare(BOOK, as_of=as_of), venue, None, explain=True)
    for day in (15, 16, 19):
        submit(datetime.datetime(2026, 1, day, 22, tzinfo=datetime.UTC))
    pairs = query(database, "SELECT DISTINCT earlier_run_id, run_id FROM explanations ORDER BY run_id")
    assert [tuple(pair.values()) for pair in pairs] == [(1, 2), (2, 3)]
