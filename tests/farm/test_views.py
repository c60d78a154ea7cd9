"""What an analyst sees in SQL, on both databases."""

import datetime
import json
import math
import re
from dataclasses import asdict, replace

import numpy as np
import pyarrow.parquet
import pytest
from sqlalchemy import Engine, event

import xvafarm
from tests.farm.sql import query, scalar
from tests.farm.toy import toy_book, with_scenario
from xvafarm_models.jobs.engine import run_job
from xvafarm_models.jobs.planning import plan_run
from xvafarm_models.jobs.records import MarketRecord, ReferenceRecord
from xvafarm_models.messages import Message
from xvafarm_store.addresses import database_url
from xvafarm_store.database import Database
from xvafarm_store.planned import load_market, load_references


def price(book, database, **arguments):
    return xvafarm.run(book, database=database, inline=True, **arguments)


def as_json(cell):
    return json.loads(cell) if isinstance(cell, str) else cell


def test_the_views_hold_exactly_what_the_models_and_the_api_give(database, toy):
    book = with_scenario(toy_book())
    run = price(book, database)
    direct = [row for each in plan_run(book).jobs for row in run_job(each.job, each.stage).rows]
    expected = [(row.trade_id, row.metric, row.estimate.value) for row in direct if row.time is None and not row.bump]
    assert [(row.trade_id, row.metric, row.value) for row in run.results] == expected

    def plain(row, names):
        return str([float(row[name]) if name == "relative" else str(row[name]) for name in names])

    for view in ("results", "profiles", "sensitivities", "scenario_changes", "messages"):
        ours = [asdict(row) for row in getattr(run, view)]
        theirs = query(database, f"SELECT * FROM {view}")
        assert sorted(plain(row, ours[0]) for row in theirs) == sorted(plain(row, ours[0]) for row in ours)
        assert {(row["run_id"], row["book"], str(row["as_of"])) for row in theirs} == {(1, "toy", "2026-01-15")}


def test_a_sensitivity_to_one_quote_is_in_its_own_view_alone(database, toy):
    plain, run = (price(with_scenario(toy_book(1, buckets=wanted)), database) for wanted in (False, True))
    for view in ("results", "profiles", "sensitivities", "scenario_changes"):
        assert getattr(run, view) == getattr(plain, view)
        assert scalar(database, f"SELECT count(*) FROM {view}") == 2 * len(getattr(plain, view))
    expected = [(scenario, "CP", "5y", "cds_spread") for scenario in ("base", "up")]
    assert [(row.scenario, row.factor, row.bucket, row.moves) for row in run.bucket_sensitivities] == expected
    viewed = query(database, "SELECT scenario, factor, bucket, moves FROM bucket_sensitivities ORDER BY scenario")
    assert [tuple(row.values()) for row in viewed] == expected


def test_a_scenario_change_has_the_error_of_the_paired_difference(database, toy):
    book = with_scenario(toy_book(1))
    book["scenarios"]["more"] = {"trades": {"NEW": book["trades"]["T0a"]}}
    changes = {(row.scenario, row.trade_id, row.metric): row for row in price(book, database).scenario_changes}
    base, up = (run_job(each.job, each.stage).rows[0].estimate for each in plan_run(book).jobs[:2])
    paired = up.replicates - base.replicates
    change = changes["up", None, "cva"]
    assert (change.value, change.base_value, change.change) == (up.value, base.value, up.value - base.value)
    assert change.std_error == pytest.approx(np.std(paired, ddof=1) / math.sqrt(len(paired)))
    assert change.std_error < base.std_error / 10
    assert change.ci_high - change.change == pytest.approx(2.0395 * change.std_error, rel=1e-4)  # Student's t, 31
    assert changes["up", None, "in_order"].std_error is None
    assert (changes["more", "NEW", "cva"].base_value, changes["more", "NEW", "cva"].change) == (None, None)
    assert changes["more", "T0b", "cva"].change == 0
    assert len(changes) == scalar(database, "SELECT count(*) FROM results WHERE scenario <> 'base'")


def test_counterparty_totals_add_up_and_say_when_a_netting_set_is_missing(database, toy, monkeypatch, cli):
    monkeypatch.setattr("xvafarm_store.closing.NETTED_MODEL", "toy")
    book = toy_book(4)
    book["counterparties"]["OTHER"] = {"hazard_rate": 0.01}
    book["netting_sets"]["N3"] = {"counterparty": "OTHER"}
    toy.order("refuse", "N1.fit.0")
    run = price(book, database)
    totals = "SELECT * FROM counterparty_xva ORDER BY counterparty"
    assert [(row["netting_sets"], row["complete"]) for row in query(database, totals)] == [(2, False), (1, True)]

    toy.release()
    cli("resume", run.id, "--database", database, "--inline")
    total, _ = query(database, totals)
    sets = [row for row in run.results if (row.counterparty, row.trade_id, row.metric) == ("CP", None, "cva")]
    assert (total["netting_sets"], total["complete"], total["currency"], total["dva"]) == (3, True, "USD", None)
    assert total["cva"] == pytest.approx(sum(row.value for row in sets), rel=1e-14)
    assert total["cva_std_error"] == pytest.approx(sum(row.std_error**2 for row in sets) ** 0.5, rel=1e-14)


@pytest.mark.parametrize("seed", [0, -(2**63), 10**30 + 1])
def test_the_runs_view_keeps_any_seed(database, toy, seed):
    assert price(toy_book(1), database, seed=seed).seed == seed
    (run,) = query(database, "SELECT * FROM runs")
    assert int(run["seed"]) == seed
    assert (run["status"], run["currency"]) == ("done", "USD")
    assert run["submitted_at"] <= run["started_at"] <= run["finished_at"]
    assert run["cpu_seconds"] > 0


def test_the_runs_view_shows_how_far_a_run_is(database, toy, broker, cli, commands):
    run = xvafarm.submit(toy_book(), database=database, broker=broker.url, priority=3)
    columns = "SELECT priority, progress, jobs, jobs_done, jobs_failed, last_chunk_at FROM runs"
    assert list(query(database, columns)[0].values()) == [3, 0, 3, 0, 0, None]
    assert "last chunk none has finished" in cli("status", 1, "--database", database).out
    toy.order("refuse", "N0.fit.0")
    toy.order("hold", "N2.sample.2")
    commands.start("resume", run.id, "--inline", "--database", database)
    toy.reached("N2.sample.2")
    (row,) = query(database, columns)
    report = json.loads(cli("status", 1, "--database", database, "--format", "json").out)
    assert 0 < row["progress"] == pytest.approx(report["progress"]["fraction"])
    assert row["progress"] < 1
    assert all(row[name] == report["progress"][name] for name in ("jobs", "jobs_done", "jobs_failed"))
    assert None not in (row["last_chunk_at"], report["last_chunk_at"], report["seconds_since_last_chunk"])
    assert re.search(r"last chunk \S+ \w+ ago", cli("status", 1, "--database", database).out)
    (toy.folder / "hold N2.sample.2").unlink()
    run.wait(120)
    assert list(query(database, columns)[0].values())[:5] == [3, 1, 3, 2, 1]


def test_any_text_is_stored_alike(database, toy, monkeypatch):
    odd, stored = "a\0'; --\ud800é北😀%s", "a\\x00'; --\\ud800é北😀%s"
    plan = plan_run(toy_book(1))
    trades = [replace(plan.trades[0], trade_id=odd, tags={odd: odd})]
    plan = replace(plan, book=odd, trades=trades, messages=[Message("notice", odd, odd)], document={odd: odd})
    monkeypatch.setattr("xvafarm._reading.prepare", lambda *_, **__: plan)
    run = price({}, database, key=odd)
    assert price({}, database, key=odd).id == run.id
    assert (run.book, run.messages[0].subject, run.messages[0].text) == (stored,) * 3
    (trade,) = query(database, "SELECT * FROM trades")
    assert (trade["trade_id"], as_json(trade["tags"])) == (stored, {stored: stored})
    assert as_json(trade["terms"])["strike"] == 95


def test_the_market_and_the_reference_values_are_stored_shown_exported_and_pruned(database, toy, monkeypatch, cli):
    point = {"tenor": "2y", "date": datetime.date(2028, 1, 18), "time": 733 / 365, "quote_type": "par_rate"}
    point |= {"quote": 0.031, "value": np.float64(0.1) / 3, "discount_factor": 0.935, "repricing_error": -1e-17}
    market = [
        MarketRecord(scenario="base", kind="volatility", name="A", **dict.fromkeys(point) | {"value": 0.2}),
        MarketRecord(scenario="base", kind="discount_curve", name="USD", **point),
    ]
    names = {"trade_id": "T0a", "counterparty": "CP", "netting_set": "N0"}
    reference = ReferenceRecord(**names, reference_value=100.5, value=98.0, tolerance=1.0)
    plan = replace(plan_run(toy_book(1)), market=market, references=[reference])
    monkeypatch.setattr("xvafarm._reading.prepare", lambda *_, **__: plan)
    price({}, database)
    with Database.open(database_url(database)) as ledger:
        assert (ledger.read(load_market, 1), ledger.read(load_references, 1)) == (market, [reference])
    run = {"run_id": 1, "book": "toy", "as_of": plan.as_of}
    expected = {
        "market": [run | asdict(each) for each in market],
        "reference_values": [run | asdict(reference) | {"gap": -2.5}],
    }

    def as_text(rows):
        return [{name: str(cell) for name, cell in row.items()} for row in rows]

    for view, rows in expected.items():
        assert as_text(query(database, f"SELECT * FROM {view} ORDER BY value DESC")) == as_text(rows)
        cli("export", 1, "--table", view, "--output", "out.parquet", "--database", database)
        assert pyarrow.parquet.read_table("out.parquet").to_pylist() == rows

    plan = replace(plan, market=[replace(market[1], quote=math.nan)])
    with pytest.raises(xvafarm.UsageError, match="quote of discount_curve USD is not a number"):
        price({}, database)
    assert cli("prune", "--keep", 0, "--database", database).out == "removed 1 run: 1\n"
    assert query(database, "SELECT run_id FROM ledger_market UNION SELECT run_id FROM ledger_references") == []


def test_closing_looks_rows_up_by_key_though_postgresql_has_no_statistics_of_the_run(postgres, toy):
    """A join that compares every pair of rows would pass the other tests, and take hours on a real book."""
    url, book, discarded = postgres.new_database(), with_scenario(toy_book(20, chunks=1)), []
    price(book, url)
    query(url, "ANALYZE")

    def explain(connection, cursor, statement, parameters, *_):
        if statement.startswith("SELECT") and "ledger_rows" in statement:
            plan = str(cursor.connection.execute(f"EXPLAIN ANALYZE {statement}", parameters).fetchall())
            discarded.append(sum(map(int, re.findall(r"Rows Removed by Join Filter: (\d+)", plan))))

    event.listen(Engine, "before_cursor_execute", explain)
    try:
        status = price(book, url).status
    finally:
        event.remove(Engine, "before_cursor_execute", explain)
        postgres.drop_database(url)
    assert status == "done"
    assert discarded == [0, 0]
