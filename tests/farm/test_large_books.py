"""A large book is planned in parts. The reference is the same book planned whole."""

import hashlib
import json
import subprocess
import sys
from dataclasses import replace

import psutil
import pytest

import xvafarm
from benchmarks.nightly_book import write_book
from tests.farm.sql import query
from tests.farm.toy import toy_book
from xvafarm import _planning
from xvafarm._planning import cutting, planners
from xvafarm._reading import prepare
from xvafarm_models.book.scenarios import merge_patch
from xvafarm_models.jobs.planning import plan_run
from xvafarm_store import packed_input, tables
from xvafarm_store.addresses import database_url
from xvafarm_store.database import Database
from xvafarm_store.errors import OutageError
from xvafarm_store.packing import PackedJobs
from xvafarm_store.submission import submit
from xvafarm_store.work import decompress, insert_plain


@pytest.fixture(autouse=True)
def _small_parts(monkeypatch):
    monkeypatch.setattr(_planning, "LARGE_BOOK", 60)
    monkeypatch.setattr(cutting, "TRADES_IN_A_PART", 15)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    plain = prepare(write_book(tmp_path_factory.mktemp("book"), trades=58, netting_sets=10, paths=64)).document
    swap = {"type": "swap", "currency": "USD", "notional": 1e6, "fixed_rate": 0.04, "pay": "fixed", "expiry": "2y"}
    swap |= {"fixed_period": "1y", "floating_period": "6m"}
    return merge_patch(
        plain,
        {
            "counterparties": {"IDLE": {"hazard_rate": 0.01}},
            "trades": {
                "loose": swap | {"counterparty": "CP0003", "calendar": "TARGET", "reference_value": 1.0},
                "A\\é": swap
                | {"netting_set": "NS0007", "calendar": "USNY", "reference_value": 9e9, "tags": {"k": "\t'"}},
            },
            "analytics": {"again": {"model": "exposure", "paths": 128, "grid": "2y"}},
            "scenarios": {
                "worse": {"counterparties": {"CP0006": {"recovery": 0.2}}},
                "crash": {
                    "market": {"assets": {"EQ00": {"spot": 10}}, "curves": {"USD": {"zero_rates": {"1y": 0.05}}}}
                },
            },
        },
    )


@pytest.fixture(scope="module")
def plans(book):
    before = psutil.Process().children()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_planning, "LARGE_BOOK", 60)
        patch.setattr(cutting, "TRADES_IN_A_PART", 15)
        assert len(cutting.cut(book)) > 2
        in_parts = _planning.plan_book(book)
    assert psutil.Process().children() == before
    assert isinstance(in_parts.jobs, PackedJobs)
    return plan_run(book), in_parts


def test_the_parts_give_the_plan_of_the_whole(plans):
    whole, in_parts = plans
    assert (whole.references != [], "calendars" in whole.document["market"]) == (True, True)
    assert [(each.job, each.seconds) for each in in_parts.jobs] == [(each.job, each.seconds) for each in whole.jobs]
    assert list(in_parts.trades) == whole.trades
    assert (in_parts.trades[-1], in_parts.jobs[1:][0].job) == (whole.trades[-1], whole.jobs[1].job)
    assert sorted(map(repr, in_parts.messages)) == sorted(map(repr, whole.messages))
    assert replace(in_parts, jobs=whole.jobs, trades=whole.trades, messages=whole.messages) == whole


def test_the_ledger_holds_the_same_either_way(plans, database):
    with Database.open(database_url(database), create=True) as ledger:
        for plan in plans:
            ledger.write(submit, plan, "queue")
    for table in ("inputs", "shards", "trades", "market", "references", "jobs", "specs", "stages", "chunks"):
        key = ", ".join(tables.metadata.tables[f"ledger_{table}"].primary_key.columns.keys())
        rows = (query(database, f"SELECT * FROM ledger_{table} WHERE run_id = {run} ORDER BY {key}") for run in (1, 2))
        whole, in_parts = ([row | {"run_id": 0} for row in each] for each in rows)
        assert whole == in_parts != [], table
    (tags,) = query(database, "SELECT tags FROM trades WHERE run_id = 2 AND trade_id = 'A\\é'")
    assert tags["tags"] in ({"k": "\t'"}, json.dumps({"k": "\t'"}))


@pytest.mark.parametrize(
    "patch",
    [
        {"analytics": {"prices": {"model": "clean"}}},
        {"scenarios": {"fewer": {"trades": {"loose": None}}}},
        {"scenarios": {"new": {"counterparties": {"OTHER": {"hazard_rate": 0.1}}}}},
        {"trades": {"loose": {"counterparty": "NOBODY"}}},
        {"trades": {"loose": {"netting_set": ["NS0000"]}}},
        {"trades": {"NS0000": {"counterparty": "CP0007"}}},
        {"trades": {"loose": "text"}},
    ],
)
def test_a_book_whose_parts_would_depend_on_each_other_is_not_cut(book, patch):
    assert cutting.cut(merge_patch(book, patch)) == []


def test_faults_are_those_of_the_whole_book(book):
    faulty = merge_patch(book, {"trades": {"loose": {"notional": "much"}, "A\\é": {"pay": "never"}}})
    with pytest.raises(xvafarm.BookError) as refused:
        prepare(faulty)
    assert {problem.path[1] for problem in refused.value.problems} == {"loose", "A\\é"}
    plan = _planning.plan_book(faulty, keep_going=True)
    assert {each.netting_set for each in plan.withheld} == {"loose", "NS0007"}


def test_parts_that_calibrate_differently_are_planned_whole(book):
    quoted = {"spot": 100, "implied_volatility": {"1y": 0.2, "5y": 0.25, "15y": 0.3}}
    call = {"type": "option", "underlying": "Q", "right": "call", "strike": 100}
    trades = {
        "near": call | {"netting_set": "NS0000", "expiry": "6m"},
        "far": call | {"netting_set": "NS0007", "expiry": "12y"},
    }
    uneven = merge_patch(book, {"market": {"assets": {"Q": quoted}}, "trades": trades})
    assert [each.job for each in _planning.plan_book(uneven).jobs] == [each.job for each in plan_run(uneven).jobs]


def test_the_book_is_planned_whole_if_a_planner_dies(book, plans, monkeypatch):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    monkeypatch.setattr(planners, "_start", lambda: subprocess.Popen([sys.executable, "-c", ""], **pipes))
    assert _planning.plan_book(book).trades == plans[0].trades


@pytest.mark.parametrize("text", ["plain", "é\ud800\0"])
def test_the_input_is_packed_in_pieces_with_the_hash_of_the_whole(toy, monkeypatch, text):
    monkeypatch.setattr(packed_input, "_TRADES_IN_A_PIECE", 4)
    plan = plan_run(toy_book(5))
    document = merge_patch(plan.document, {"trades": {"0": {"tags": {"k": text}, "strike": 0.1 + 0.2, "n": 10**30}}})
    packed = packed_input.pack_input(replace(plan, document=document))
    assert packed.input_hash == hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
    assert json.dumps(decompress(packed.document)) == json.dumps(document)


def test_a_connection_lost_in_a_bulk_insert_is_an_outage(postgres):
    def rows(connection, url):
        query(url, f"SELECT pg_terminate_backend({connection.connection.driver_connection.info.backend_pid}, 5000)")
        yield 1, 0, "base", "T", "swap", "CP", "N", "{}", "{}"

    url = postgres.new_database()
    with Database.open(database_url(url), create=True) as ledger:
        with pytest.raises(OutageError):
            ledger.write(lambda connection: insert_plain(connection, tables.trades, rows(connection, url)))
        assert ledger.revision() is not None
