"""A night with a withheld set, its repair, and what the runs are compared with."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

import xvafarm
from tests.farm.sql import query
from tests.pricing import patched
from tests.reports.nights import BAD_NIGHT, GOOD_NIGHT
from xvafarm_models.jobs.planning import plan_run

_TOTALS = "SELECT counterparty, netting_sets, complete, xva IS NULL AS blank FROM counterparty_xva WHERE run_id = {}"


def totals(database, run):
    return {name: tuple(rest) for name, *rest in (row.values() for row in query(database, _TOTALS.format(run)))}


def moves(cli, week, *runs, status=0):
    diff = json.loads(cli("diff", *runs, "--metric", "xva", "--format", "json", "--database", week, status=status).out)
    return diff, {move["netting_set"]: move for move in diff["moves"]}


def test_only_the_affected_counterparties_are_incomplete_and_each_has_a_row(database):
    xvafarm.run(BAD_NIGHT, database=database, inline=True, keep_going=True)
    assert totals(database, 1) == {"C": (1, False, False), "D": (1, True, False), "LONE": (0, False, True)}


def test_a_set_is_withheld_only_from_the_scenarios_and_analytics_that_would_price_it():
    analytics = {"theirs": {"model": "exposure", "netting_sets": ["OTHER"]}}
    book = patched(GOOD_NIGHT, {"analytics": analytics, "scenarios": {"slip": {"trades": {"T1": {"strike": "x"}}}}})
    (withheld,) = plan_run(book, keep_going=True).withheld
    assert tuple(vars(withheld).values()) == ("slip", "xva", "exposure", "C", "BIG")


@pytest.mark.parametrize(("written", "owner"), [("LNOE", "LONE"), ("NEWCOMER", "NEWCOMER")])
def test_a_misspelt_counterparty_leaves_the_one_that_was_meant_incomplete(written, owner):
    plan = plan_run(patched(GOOD_NIGHT, {"trades": {"T4": {"counterparty": written}}}), keep_going=True)
    assert [(one.counterparty, one.netting_set) for one in plan.withheld] == [(owner, "T4")]


def test_a_withheld_set_is_not_priced_rather_than_gone_with_a_gain(cli, week):
    _, found = moves(cli, week, 1, 2, status=1)
    assert [found["BIG"][key] for key in ("after", "change", "margin")] == [None] * 3
    text = cli("diff", 1, 2, "--database", week, status=1).out
    assert "Not priced in run 2, and left out of the totals: BIG and T4." in text
    assert "gone" not in text
    total = next(line for line in text.splitlines() if "2 sets" in line and " xva " in line)
    assert total.split()[-1] == f"{found['SMALL']['change'] + found['OTHER']['change']:.1f}"
    assert "not priced before" in cli("diff", 2, 3, "--database", week, status=1).out
    assert "2 netting sets: BIG of C and T4 of LONE" in cli("results", 2, "--database", week, status=1).out


def test_a_run_that_did_not_record_what_it_withheld_still_tells(cli, week, tmp_path):
    shutil.copy(week, old := tmp_path / "old.db")
    with closing(sqlite3.connect(old)) as connection, connection:
        connection.executescript("DELETE FROM ledger_withheld; UPDATE ledger_runs SET libraries = NULL")
    assert "2 netting sets: BIG of C and T4 of LONE" in cli("results", 2, "--database", old, status=1).out
    assert moves(cli, old, 1, 2, status=1)[1]["BIG"]["change"] is None


def test_previous_is_the_last_done_run_of_an_earlier_date(cli, week):
    assert [moves(cli, week, "previous", run)[0]["before"]["id"] for run in (3, "latest")] == [1, 3]
    assert xvafarm.load_run("previous", database=week).id == 3
    assert cli("status", "previous", "--database", week).out.startswith("Run 3:")
    assert "run 1 has no previous run" in cli("diff", "previous", 1, "--database", week, status=2).err


def test_runs_that_share_a_seed_call_no_move_noise(cli, week):
    _, found = moves(cli, week, 1, 3)
    sides = [next(r for r in xvafarm.load_run(run, database=week).results if r.metric == "xva") for run in (1, 3)]
    assert 0 < abs(found[sides[0].netting_set]["change"]) < sides[0].std_error, "unpaired, it would pass for noise"
    assert {(move["margin"], move["within_sampling_error"]) for move in found.values()} == {(None, False)}
    text = cli("diff", 1, 3, "--database", week).out
    assert "share a seed" in text
    assert "within sampling error" not in text


def test_diff_leads_with_xva(cli, week):
    _, totals, results, *_ = cli("diff", 3, 4, "--limit", 6, "--database", week).out.split("\n\n")
    assert totals.splitlines()[2].split()[:4] == ["xva", "4", "sets", "xva"]
    assert [line.split()[2] == "xva" for line in results.splitlines()[2:]] == [True] * 4 + [False] * 2
    assert "are shown" not in cli("diff", 3, 4, "--all", "--database", week).out
