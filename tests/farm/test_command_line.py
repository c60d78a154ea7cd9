"""Each command, its output and its exit status."""

import csv
import io
import json
import re
import subprocess
import sys
from unittest.mock import ANY

import pytest

import xvafarm
from tests.farm.sql import query, scalar
from tests.farm.toy import everything, toy_book, with_scenario, write_book
from xvafarm_models.jobs.warm_up import BOOK
from xvafarm_store import tables

RESULT_KEYS = "scenario analytic model counterparty netting_set trade_id metric value std_error ci_low ci_high paths"


@pytest.fixture
def book(toy, tmp_path):
    return write_book(tmp_path, with_scenario(toy_book()))


def output_and_imports(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "xvafarm", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return done.stdout, {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}


def test_help_imports_nothing_heavy():
    output, imported = output_and_imports("--help")
    assert "typer" in imported
    assert imported.isdisjoint({"numpy", "scipy", "numba", "pydantic", "sqlalchemy", "celery", "yaml", "rich"})
    assert "validate" in output


def test_a_second_run_of_a_plain_book_imports_no_compiler_and_no_slow_library(tmp_path):
    book = write_book(tmp_path, BOOK | {"analytics": {"xva": {"model": "exposure", "paths": 64}}})
    output_and_imports("run", book, "--inline")
    _, imported = output_and_imports("run", book, "--inline")
    assert "numba" in imported
    slow = {"alembic", "celery", "numba.np.linalg", "scipy._lib._array_api", "sqlalchemy.dialects.postgresql"}
    assert not imported & slow


def test_json_is_one_object_and_the_same_from_run_wait_and_results(cli, book, database):
    printed = cli("run", book, "--inline", "--database", database, "--format", "json").out
    output = json.loads(printed)
    assert output["run"] == {
        "id": 1,
        "book": "toy",
        "as_of": "2026-01-15",
        "status": "done",
        "currency": "USD",
        "seed": 7,
    }
    assert list(output["results"][0]) == RESULT_KEYS.split()
    assert list(output["profiles"][0]) == [*RESULT_KEYS.split(), "date", "time"]
    assert (output["profiles"][1]["date"], output["profiles"][1]["time"]) == ("2027-01-15", 1.0)
    assert output["sensitivities"][0]["relative"] is True
    assert output["scenario_changes"][0]["change"] < 0
    assert output["messages"][0] == {"severity": "notice", "subject": "N0", "text": "xva: priced"}
    for command in ("wait", "results"):
        assert cli(command, "latest", "--database", database, "--format", "json").out == printed


def test_csv_keeps_every_digit_and_disarms_formulas(cli, toy, tmp_path):
    printed = cli("run", write_book(tmp_path, toy_book(1, prefix="=N")), "--inline", "--format", "csv").out
    rows = list(csv.DictReader(io.StringIO(printed)))
    assert [float(row["value"]) for row in rows] == [row.value for row in xvafarm.load_run().results]
    assert {row["netting_set"] for row in rows} == {"'=N0"}


@pytest.mark.parametrize(
    ("order", "attempts", "cause"),
    [
        ("refuse", 1, "failed: no trustworthy answer"),
        ("raise", 3, r"failed after 3 attempts: ZeroDivisionError: a slip \(on inline-\w+@.+\)"),
    ],
)
def test_a_failed_job_is_recorded_and_the_others_finish(cli, toy, tmp_path, database, order, attempts, cause):
    toy.order(order, "N1.sample.1")
    done = cli("run", write_book(tmp_path, toy_book()), "--inline", "--database", database, status=1)
    assert re.search(f"error: N1: xva: {cause}", done.err)
    assert "2 of 3 jobs are done" in done.err
    assert len(toy.pids("N1.sample.1")) == attempts
    assert {row["netting_set"] for row in query(database, "SELECT * FROM results")} == {"N0", "N2"}
    report = json.loads(cli("status", 1, "--database", database, "--format", "json").out)
    assert report["run"]["status"] == "failed"
    assert (report["progress"]["jobs_failed"], report["progress"]["retries"]) == (1, attempts - 1)
    assert report["failures"] == [{"subject": "N1", "text": ANY}]
    assert re.fullmatch(f"xva: {cause}", report["failures"][0]["text"])


def test_resume_restores_the_scenario_changes_of_a_failed_job(cli, toy, book, undisturbed, database):
    toy.order("refuse", "N1.sample.reduce")
    cli("run", book, "--inline", "--database", database, status=1)
    cli("resume", 1, "--inline", "--database", database, status=1)
    toy.release()
    cli("resume", 1, "--inline", "--database", database)
    assert everything(xvafarm.load_run(database=database)) == undisturbed(book)
    assert len(toy.pids("N1.sample.0")) == 2, "once for each scenario"
    assert "done already" in cli("resume", 1, "--database", database).err


def test_withheld_work_makes_the_status_1_also_in_a_rerun(cli, toy, tmp_path):
    document = toy_book()
    document["trades"]["T1a"]["strike"] = "a lot"
    book = write_book(tmp_path, document)
    assert "strike" in cli("run", book, "--inline", status=2).err
    assert not (tmp_path / "xvafarm.db").exists()
    assert "partly valid" in cli("validate", book, "--keep-going", status=1).out
    assert "withheld" in cli("run", book, "--inline", "--keep-going", status=1).err
    assert {row.netting_set for row in xvafarm.load_run().results} == {"N0", "N2"}
    cli("rerun", 1, "--inline", status=1)
    assert xvafarm.load_run(2).results == xvafarm.load_run(1).results


def test_a_run_that_only_withheld_work_keeps_no_samples_and_resume_changes_nothing(cli, toy, tmp_path):
    document = with_scenario(toy_book())
    document["trades"]["T1a"]["strike"] = "a lot"
    printed = cli("run", write_book(tmp_path, document), "--inline", "--keep-going", status=1).out
    assert scalar("sqlite:///xvafarm.db", "SELECT count(*) FROM ledger_replicates") == 0
    assert cli("resume", 1, "--inline", status=1).out == printed


def test_a_run_with_no_job_ends(cli, toy, tmp_path):
    document = toy_book(1)
    document["trades"]["T0a"]["strike"] = "a lot"
    assert "Run 1" in cli("run", write_book(tmp_path, document), "--inline", "--keep-going", status=1).out
    assert xvafarm.load_run().status == "failed"


def test_rerun_needs_no_file(cli, book, tmp_path, database):
    cli("run", book, "--inline", "--database", database, "--seed", 2**70, "--as-of", "2026-02-02")
    (tmp_path / "book.json").unlink()
    cli("rerun", "latest", "--inline", "--database", database)
    first, second = (xvafarm.load_run(number, database=database) for number in (1, 2))
    assert everything(first) == everything(second)
    assert (second.seed, str(second.as_of)) == (2**70, "2026-02-02")
    assert scalar(database, "SELECT count(DISTINCT input_hash) FROM runs") == 1


def test_a_key_makes_submit_and_run_idempotent(cli, book, toy, broker):
    submit = ("submit", book, "--broker", broker.url, "--key", "k")
    assert "no worker is listening" in cli(*submit).err
    assert cli(*submit).out == "1\n"
    assert "different input" in cli(*submit, "--seed", 8, status=2).err
    assert "no worker is listening" in cli("status", 1).out
    first, again = (cli("run", book, "--inline", "--key", "other").out for _ in range(2))
    assert first == again
    assert len(toy.pids("N0.fit.0")) == 2, "once for each scenario"
    assert [run["key"] for run in json.loads(cli("runs", "--format", "json").out)] == ["other", "k"]


def test_validate_estimates_and_stores_nothing(cli, book, toy, tmp_path):
    printed = cli("validate", book).out
    assert "6 trades, 3 netting sets, 2 scenarios" in printed
    assert "6 jobs, about 13 s of CPU time" in printed
    assert "there are no runs" in cli("runs").err
    assert not toy.pids("N0.fit.0")
    assert not (tmp_path / "xvafarm.db").exists()


def test_prune_removes_whole_runs_but_no_active_one(cli, book, database, broker, monkeypatch):
    monkeypatch.setenv("XVAFARM_DATABASE", database)
    cli("submit", book, "--broker", broker.url)
    for _ in range(3):
        cli("run", book, "--inline")
    query(database, "UPDATE ledger_runs SET submitted_at = '2020-01-01 00:00:00' WHERE run_id IN (1, 2, 4)")
    assert cli("prune", "--keep", 1, "--dry-run").out == "would remove 2 runs: 2, 3\n"
    assert cli("prune", "--older-than", "30d", "--keep", 1).out == "removed 1 run: 2\n"
    cli("cancel", 1)
    assert cli("prune", "--keep", 0).out == "removed 3 runs: 1, 3, 4\n"
    for table in tables.metadata.sorted_tables:
        assert scalar(database, f"SELECT count(*) FROM {table.name}") == (table is tables.identity), table.name
    assert cli("run", book, "--inline").out.startswith("Run 5")


def test_prune_spares_the_last_done_runs_however_many_others_came_after(cli, book, toy, database, broker, monkeypatch):
    monkeypatch.setenv("XVAFARM_DATABASE", database)
    for _ in range(2):
        cli("run", book, "--inline")
    toy.order("refuse", "N0.fit.0")
    cli("run", book, "--inline", status=1)
    cli("cancel", cli("submit", book, "--broker", broker.url).out.strip())
    assert cli("prune", "--keep", 2, "--older-than", "0h").out == "removed 0 runs\n"
    assert cli("prune", "--keep", 1).out == "removed 2 runs: 1, 3\n"


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("status 9", "there is no run 9"),
        ("results 99999999999999999999", "there is no run"),
        ("wait yesterday", "a number or `latest`"),
        ("status 1 --database elsewhere.db", "there are no runs in"),
        ("submit book.json", "XVAFARM_BROKER"),
        ("worker", "XVAFARM_BROKER"),
        ("run book.json --inline --workers 2", "--inline"),
        ("run book.json --inline --key=", "a key must have"),
        ("run book.json --inline --database sqlite://", "must be a file"),
        ("run book.json --inline --priority 1001", "from -1000 to 1000"),
        ("run book.json --inline --timeout soon", "such as 90s"),
        ("prune", "--older-than"),
        ("prune --older-than 3", "such as 12h"),
    ],
)
def test_a_bad_request_is_explained_and_changes_nothing(cli, book, command, words):
    cli("run", book, "--inline")
    assert words in cli(*command.split(), status=2).err
    assert scalar("sqlite:///xvafarm.db", "SELECT count(*) FROM runs") == 1


def test_a_bad_setting_is_named(cli, book, monkeypatch):
    monkeypatch.setenv("XVAFARM_LEASE_SECONDS", "soon")
    assert "XVAFARM_LEASE_SECONDS must be a number" in cli("run", book, status=2).err
