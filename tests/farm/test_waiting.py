"""Nobody waits without limit, or without being told why."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import psycopg
import pytest

import xvafarm
from tests.farm.services import eventually, fill_up
from tests.farm.sql import query, scalar
from tests.farm.test_sick_workers import warning
from tests.farm.toy import everything, toy_book, write_book
from xvafarm_store import postgresql
from xvafarm_store.addresses import database_url
from xvafarm_store.database import Database
from xvafarm_store.errors import OutageError

LOCK = "UPDATE ledger_runs SET priority = 9"


@pytest.fixture
def book(toy, tmp_path):
    return write_book(tmp_path, toy_book())


@pytest.fixture
def _quiet(monkeypatch):
    """A run counts as standing still from the first."""
    monkeypatch.setattr("xvafarm._diagnosis._QUIET_SECONDS", -1.0)


def with_setting(command, statement):
    """The arguments of a process that runs `statement`, then the command."""
    program = f"from xvafarm.__main__ import main\n{statement}\nmain()"
    return [sys.executable, "-c", program, *map(str, command)]


def test_a_timeout_ends_the_wait_for_a_run_that_nothing_serves(cli, book, broker):
    for command in (("run", book), ("wait", 1), ("resume", 1), ("rerun", 1)):
        done = cli(*command, "--broker", broker.url, "--timeout", 0.1, status=4)
        assert "is still queued after 0.1 seconds: no worker is listening" in done.err
        assert "goes on; `xvafarm wait" in done.err
        assert done.out == ""
    with pytest.raises(TimeoutError, match="run 3 is still queued"):
        xvafarm.run(book, broker=broker.url, timeout=0)


def test_a_timeout_interrupts_a_private_run_and_spares_one_that_ends(cli, book, undisturbed):
    assert "`xvafarm resume 1`" in cli("run", book, "--inline", "--timeout", 0, status=4).err
    assert xvafarm.load_run().status == "interrupted"
    cli("resume", 1, "--inline", "--timeout", "1h")
    assert everything(xvafarm.load_run()) == undisturbed(book)


def test_a_timeout_ends_a_command_that_is_stuck_in_a_chunk(commands, toy, tmp_path):
    toy.order("hold", "N0.fit.0")
    command = ("run", write_book(tmp_path, toy_book(1)), "--inline", "--timeout", 3)
    arguments = with_setting(command, "from xvafarm._cli import timeouts; timeouts._GRACE_SECONDS = 0")
    done = subprocess.run(arguments, env=commands.environment, capture_output=True, text=True, timeout=120)
    assert (done.returncode, "timed out after 3 s" in done.stderr) == (4, True)


def test_a_timeout_holds_while_the_database_is_away(postgres, broker, toy, monkeypatch):
    database = postgres.new_database()
    run = xvafarm.submit(toy_book(), database=database, broker=broker.url)
    monkeypatch.setattr("xvafarm._waiting.Watcher.update", lambda *_: postgres.drop_database(database))
    with pytest.raises(TimeoutError, match="not known to have ended after 2 seconds: cannot use the database"):
        run.wait(2)


@pytest.mark.usefixtures("_quiet")
def test_status_names_higher_priorities(cli, book, broker, commands, toy, tmp_path):
    toy.order("hold", "N0.fit.0")
    cli("submit", book, "--broker", broker.url, "--priority", 5)
    cli("submit", book, "--broker", broker.url)
    commands.worker("xvafarm.db", broker)
    assert warning(cli, "xvafarm.db") == "run 2 waits behind 1 run of higher priority"


@pytest.mark.usefixtures("_quiet")
@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
def test_a_full_disk_is_named_and_the_run_goes_on_when_there_is_room(
    kind, small_disk, request, commands, broker, toy, cli, undisturbed
):
    database = f"sqlite:///{small_disk}/ledger.db"
    if kind == "postgresql":
        server = request.getfixturevalue("postgres")
        shutil.chown(small_disk, "nobody")
        with psycopg.connect(database := server.new_database(), autocommit=True) as connection:
            connection.execute(f"CREATE TABLESPACE small LOCATION '{small_disk}'")
            connection.execute(f"ALTER DATABASE {database.rpartition('/')[2]} SET default_tablespace = small")
        request.addfinalizer(lambda: server.drop_database(database))
    toy.order("hold", "N0.fit.0")
    worker = commands.worker(database, broker, XVAFARM_LEASE_SECONDS="60")
    run = xvafarm.submit(toy_book(1), database=database, broker=broker.url)
    toy.reached("N0.fit.0")
    assert warning(cli, database) == ""
    filler = fill_up(small_disk)
    toy.release()
    eventually(lambda: "disk is full" in worker.errors() or "No space left" in worker.errors())
    assert warning(cli, database).endswith("its disk is full")
    filler.unlink()
    assert everything(run.wait(120)) == undisturbed(toy_book(1))
    assert scalar(database, "SELECT sum(retries) FROM ledger_jobs") == 0


@pytest.mark.parametrize("within_a_batch", [False, True])
def test_postgresql_takes_back_the_locks_of_a_frozen_client(postgres, broker, toy, within_a_batch):
    database, frozen, woken = postgres.new_database(), threading.Event(), threading.Event()
    xvafarm.submit(toy_book(), database=database, broker=broker.url)

    def freeze(connection):
        driver = connection.connection.driver_connection
        with driver.pipeline() if within_a_batch else nullcontext():
            driver.execute(f"{LOCK} RETURNING 1").fetchall()
            frozen.set()
            woken.wait()
        connection.exec_driver_sql("SELECT 1")

    url = database_url(database)
    with Database(url, idle_seconds=0.3) as client, Database(url) as other, ThreadPoolExecutor() as pool:
        assert other.write(lambda c: c.exec_driver_sql("SHOW idle_in_transaction_session_timeout").scalar()) == "30s"
        attempt = pool.submit(client.write, freeze)
        try:
            assert frozen.wait(60)
            if within_a_batch:
                assert other.read(postgresql.end_stuck_writers, 600) == 0
                eventually(lambda: other.read(postgresql.end_stuck_writers, 0.3))
            query(database, "SET lock_timeout = '60s'; UPDATE ledger_runs SET priority = priority + 1")
        finally:
            woken.set()
        assert isinstance(attempt.exception(), OutageError | psycopg.Error)
    assert scalar(database, "SELECT priority FROM runs") == 1


@pytest.mark.usefixtures("_quiet")
@pytest.mark.parametrize("how", ["SIGTSTP", "SIGSTOP"])
def test_ctrl_z_lets_go_of_sqlite_first_and_status_names_a_lock_that_is_kept(cli, book, broker, how):
    cli("submit", book, "--broker", broker.url)
    interfere = (
        "import signal; from xvafarm_store import lifecycle\n"
        f"lifecycle.cancel = lambda c, run: signal.raise_signal(signal.{how}) or c.exec_driver_sql({LOCK!r})"
    )
    with subprocess.Popen(with_setting(("cancel", 1), interfere)) as client:
        try:
            assert os.WIFSTOPPED(os.waitpid(client.pid, os.WUNTRACED)[1])
            assert scalar("sqlite:///xvafarm.db", "SELECT priority FROM runs") == (9 if how == "SIGTSTP" else 0)
            assert ("may be suspended" in warning(cli, "xvafarm.db")) == (how == "SIGSTOP")
        finally:
            client.send_signal(signal.SIGCONT)
    assert client.returncode == 0
