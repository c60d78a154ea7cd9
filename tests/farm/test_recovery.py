"""A standing farm of real processes. Whatever dies, the results are those of an undisturbed run, to the last bit."""

import os
import re
import signal
import time

import numpy
import psutil
import pytest

import xvafarm
from tests.farm.commands import Commands, are_gone, tree
from tests.farm.services import PASSWORD, Valkey, eventually
from tests.farm.sql import query, scalar
from tests.farm.toy import SITE, everything, toy_book, with_scenario, write_book
from xvafarm_store.addresses import database_url
from xvafarm_store.database import Database
from xvafarm_store.queues import mailbox
from xvafarm_store.status import find_run

BOOK = with_scenario(toy_book())
PLAIN = toy_book()
LEASE = 3


class Rig:
    """A database, a broker and a worker of two slots, which the tests share for as long as it lives."""

    def __init__(self, folder, database, toy):
        self.database, self.broker = database, Valkey()
        settings = {"XVAFARM_DATABASE": database, "XVAFARM_BROKER": self.broker.url}
        self.commands = Commands(folder, toy=toy, XVAFARM_LEASE_SECONDS=str(LEASE), **settings)
        self.worker = None

    def start_worker(self, slots=2, **environment):
        worker = self.commands.start("worker", "--concurrency", slots, **environment)
        eventually(lambda: "slots" in worker.errors() or worker.poll() is not None)
        assert worker.poll() is None, worker.errors()
        return worker

    def ensure_worker(self):
        if self.worker is None or self.worker.poll() is not None:
            self.worker = self.start_worker()

    def kill_worker(self):
        os.killpg(self.worker.pid, signal.SIGKILL)
        self.worker.wait()

    def submit(self, book, **arguments):
        return xvafarm.submit(book, database=self.database, broker=self.broker.url, **arguments)

    def finish(self, run):
        """Waits with no broker, so that the recovery is the workers' own."""
        return everything(xvafarm.load_run(run.id, database=self.database).wait(timeout=180))

    def count(self, run, table, condition="1 = 1"):
        return scalar(self.database, f"SELECT count(*) FROM {table} WHERE run_id = {run.id} AND {condition}")

    def queue(self, run):
        with Database.open(database_url(self.database)) as ledger:
            return ledger.read(mailbox, ledger.read(find_run, run.id).queue)


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def shared_rig(request, tmp_path_factory, toy_control):
    folder = tmp_path_factory.mktemp("rig")
    url = f"sqlite:///{folder}/ledger.db"
    if request.param == "postgresql":
        url = request.getfixturevalue("postgres").new_database()
    rig = Rig(folder, url, toy_control)
    yield rig
    rig.commands.close()
    rig.broker.stop()


@pytest.fixture
def rig(shared_rig, toy):
    shared_rig.ensure_worker()
    yield shared_rig
    log = shared_rig.worker.errors()
    print(log[-3000:])
    assert PASSWORD not in log


def only_on(rig, kind):
    if not rig.database.startswith(kind):
        pytest.skip(f"the run on {kind} covers this")


def test_an_undisturbed_farm_agrees_with_inline_and_leaves_no_partial_result(rig, toy, undisturbed):
    book = with_scenario(toy_book(target_std_error=300, max_paths=4096))
    run = rig.submit(book)
    assert rig.finish(run) == undisturbed(book)
    assert max(row.paths or 0 for row in run.results) > 1024
    for table in ("chunks", "stages", "specs", "replicates"):
        assert rig.count(run, f"ledger_{table}") == 0
    assert f"run {run.id} chunk 1.1.2, attempt 1: xva of 'N0'" in rig.worker.errors()


def test_a_pool_child_is_killed(rig, toy, undisturbed):
    toy.order("hold", "N1.sample.2")
    run = rig.submit(BOOK)
    os.kill(toy.reached("N1.sample.2"), signal.SIGKILL)
    toy.release()
    assert rig.finish(run) == undisturbed(BOOK)
    assert rig.count(run, "ledger_jobs", "retries > 0 AND cause LIKE '%died%'") == 1


def test_a_child_is_killed_while_it_reduces(rig, toy, undisturbed):
    toy.order("hold", "N1.sample.reduce")
    run = rig.submit(PLAIN)
    os.kill(toy.reached("N1.sample.reduce"), signal.SIGKILL)
    toy.release()
    assert rig.finish(run) == undisturbed(PLAIN)
    assert len(toy.pids("N1.sample.0")) == 1


def test_the_waiting_producer_is_killed(rig, toy, undisturbed):
    toy.order("hold", "N1.sample.2")
    producer = rig.commands.start("run", write_book(rig.commands.folder, BOOK))
    toy.reached("N1.sample.2")
    producer.kill()
    toy.release()
    assert rig.finish(xvafarm.load_run(database=rig.database)) == undisturbed(BOOK)


def test_a_chunk_that_always_crashes_fails_its_own_job_after_three_attempts(rig, toy, undisturbed, cli):
    toy.order("crash", "N1.sample.3")
    run = rig.submit(PLAIN)
    status, results, *_, messages = rig.finish(run)
    expected = undisturbed(PLAIN)
    assert status == "failed"
    assert len(toy.pids("N1.sample.3")) == 3
    assert results == [row for row in expected[1] if row.netting_set != "N1"]
    (error,) = (message for message in messages if message.severity == "error")
    assert error.subject == "N1"
    assert "failed after 3 attempts: a chunk's process died" in error.text
    report = cli("status", run.id, "--database", rig.database).out
    assert "retries    2" in report
    assert "failures   1\n  N1: xva: failed after 3 attempts" in report

    toy.release()
    cli("resume", run.id, "--database", rig.database, "--broker", rig.broker.url)
    assert everything(run) == expected
    assert [len(toy.pids(f"N1.sample.{index}")) for index in range(4)] == [1, 1, 1, 4]


@pytest.mark.parametrize("order", ["crash", "raise", "refuse"])
def test_a_bad_job_in_a_bundle_fails_alone(rig, toy, undisturbed, order):
    book = toy_book(30, small=True)
    toy.order(order, "N25.sample.0")
    run = rig.submit(book)
    state, results, *_ = rig.finish(run)
    assert state == "failed"
    assert list(results) == [row for row in undisturbed(book)[1] if row.netting_set != "N25"]
    assert re.search(f"run {run.id} chunk .*, in a bundle", rig.worker.errors())


def test_messages_are_delivered_twice_or_dropped(rig, toy, undisturbed):
    toy.order("hold", "N5.fit.0", "N4.fit.0", "N3.fit.0", "N2.fit.0", "N1.fit.0", "N0.fit.0")
    book = toy_book(6)
    run = rig.submit(book)
    queue, client = rig.queue(run), rig.broker.client
    eventually(lambda: rig.count(run, "ledger_chunks", "state = 'running'") == 2 and client.llen(queue) >= 2)
    _dropped, repeated, *_ = client.rpop(queue, 100)
    client.lpush(queue, repeated, repeated, repeated)
    toy.release()
    assert rig.finish(run) == undisturbed(book)
    assert [len(toy.pids(f"N{n}.fit.0")) for n in range(6)] == [1] * 6
    client.lpush(queue, repeated)
    eventually(lambda: not client.llen(queue))
    assert everything(run) == undisturbed(book)


def test_redis_restarts_empty_with_one_slot_busy_and_one_free(rig, toy, undisturbed):
    toy.order("hold", "N0.fit.0")
    run = rig.submit(PLAIN)
    toy.reached("N0.fit.0")
    eventually(lambda: rig.count(run, "ledger_jobs", "status = 'done'") == 2)
    rig.broker.stop()
    eventually(lambda: "cannot use the broker" in rig.worker.errors())
    rig.broker.start()
    later = toy_book(prefix="L")
    assert rig.finish(rig.submit(later)) == undisturbed(later)
    toy.release()
    assert rig.finish(run) == undisturbed(PLAIN)
    assert len(toy.pids("N0.fit.0")) == 1

    toy.order("hold", "B0.fit.0", "B1.fit.0")
    both = rig.submit(toy_book(2, prefix="B"))
    assert toy.reached("B0.fit.0") != toy.reached("B1.fit.0"), "both slots still work"
    toy.release()
    assert rig.finish(both)[0] == "done"
    eventually(lambda: len(tree(rig.worker.pid)) == 4)


def test_postgresql_restarts_mid_run(rig, toy, undisturbed, request):
    only_on(rig, "postgresql")
    server = request.getfixturevalue("postgres")
    toy.order("hold", "N1.sample.1")
    run = rig.submit(BOOK)
    waiting = rig.commands.start("wait", run.id)
    toy.reached("N1.sample.1")
    eventually(lambda: "jobs" in waiting.errors())
    server.stop()
    try:
        toy.release()
        eventually(lambda: "trying again" in waiting.errors())
        time.sleep(LEASE)
    finally:
        server.start()
    assert waiting.wait() == 0, waiting.errors()
    assert PASSWORD not in waiting.errors()
    assert everything(run) == undisturbed(BOOK)


def test_cancel_stops_running_chunks_and_resume_goes_on(rig, toy, undisturbed, cli):
    toy.order("hold", "N0.sample.2")
    run = rig.submit(PLAIN)
    child = psutil.Process(toy.reached("N0.sample.2"))
    cli("cancel", run.id, "--database", rig.database)
    eventually(lambda: are_gone([child]))
    assert "cancelled" in cli("wait", run.id, "--database", rig.database, status=1).err
    toy.release()
    cli("resume", run.id, "--database", rig.database, "--broker", rig.broker.url)
    assert everything(run) == undisturbed(PLAIN)
    assert len(toy.pids("N0.fit.0")) == 1


def test_a_small_run_does_not_wait_for_a_large_one(rig, toy, cli):
    large = rig.submit(toy_book(200, burn=0.05))
    eventually(lambda: large.status == "running")
    assert rig.finish(rig.submit(toy_book(2, prefix="S")))[0] == "done"
    assert rig.count(large, "ledger_jobs", "status = 'done'") < 100
    assert "of 2 slots busy" in cli("status", large.id, "--database", rig.database).out
    cli("cancel", large.id, "--database", rig.database)


def test_the_supervisor_restarts_a_celery_worker_that_exits(rig, toy, undisturbed):
    toy.order("hold", "N1.sample.2")
    run = rig.submit(BOOK)
    psutil.Process(toy.reached("N1.sample.2")).parent().kill()
    eventually(lambda: "has exited; restarting" in rig.worker.errors())
    toy.release()
    assert rig.finish(run) == undisturbed(BOOK)


def test_the_supervisor_restarts_a_celery_worker_that_stops_consuming(rig, toy, undisturbed):
    only_on(rig, "sqlite")
    rig.finish(rig.submit(PLAIN))
    celery = psutil.Process(toy.pids("N0.fit.0")[0]).parent()
    celery.suspend()
    assert rig.finish(rig.submit(BOOK)) == undisturbed(BOOK)
    assert "stopped taking messages" in rig.worker.errors()
    eventually(lambda: are_gone([celery]))


def test_a_worker_is_frozen_past_its_lease_and_then_woken(rig, toy, undisturbed):
    """Its chunk ends at once on waking, so it brings a result that another worker has stored already."""
    toy.order("hold", "N0.sample.1", "N1.sample.1")
    book = toy_book(2)
    run = rig.submit(book)
    toy.reached("N0.sample.1"), toy.reached("N1.sample.1")
    frozen = rig.worker
    with_no_writer(rig.database, lambda: os.killpg(frozen.pid, signal.SIGSTOP))
    try:
        toy.release()
        toy.order("hold", "N1.sample.reduce")
        rig.worker = rig.start_worker()
        toy.reached("N1.sample.reduce")
        eventually(lambda: rig.count(run, "ledger_jobs", "status = 'done'") == 1)
    finally:
        os.killpg(frozen.pid, signal.SIGCONT)
    frozen.terminate()
    assert frozen.wait() == 0
    toy.release()
    assert rig.finish(run) == undisturbed(book)
    assert rig.count(run, "ledger_jobs", "cause LIKE '%fell silent%'") == 2


def with_no_writer(url, action):
    """SQLite cannot take its lock back from a frozen process: the others would wait until it woke."""
    if not url.startswith("sqlite"):
        return action()
    with Database(database_url(url)) as database:
        return database.write(lambda _: (action(), time.sleep(0.2)))


def test_a_whole_worker_is_killed(rig, toy, undisturbed):
    toy.order("hold", "N1.sample.2")
    run = rig.submit(BOOK)
    toy.reached("N1.sample.2")
    family = tree(rig.worker.pid)
    rig.worker.kill()
    rig.worker.wait()
    eventually(lambda: are_gone(family))
    toy.release()
    rig.ensure_worker()
    assert rig.finish(run) == undisturbed(BOOK)


def test_sigterm_drains_and_status_says_that_no_worker_listens(rig, toy, undisturbed, cli):
    toy.order("hold", "N0.sample.1", "N1.sample.1")
    book = toy_book(5)
    run = rig.submit(book)
    toy.reached("N0.sample.1"), toy.reached("N1.sample.1")
    family = tree(rig.worker.pid)
    os.killpg(rig.worker.pid, signal.SIGTERM)
    eventually(lambda: "no worker is listening" in cli("status", run.id, "--database", rig.database).out)
    assert rig.worker.poll() is None
    toy.release()
    assert rig.worker.wait() == 0
    assert are_gone(family)
    assert run.status == "running"
    assert rig.count(run, "ledger_chunks", "state = 'running'") == 0
    rig.ensure_worker()
    assert rig.finish(run) == undisturbed(book)
    assert len(toy.pids("N0.sample.1")) == len(toy.pids("N1.sample.1")) == 1


def test_a_run_from_a_host_with_another_numpy_is_left_alone_and_says_why(rig, toy, cli, tmp_path):
    only_on(rig, "sqlite")
    (tmp_path / "numpy-2.99.dist-info").mkdir()
    (tmp_path / "numpy-2.99.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: numpy\nVersion: 2.99\n")
    other = {"PYTHONPATH": f"{SITE}{os.pathsep}{tmp_path}"}
    late = rig.commands.run("run", write_book(tmp_path, PLAIN), "--timeout", "0.01m", status=4, **other)
    ours = f"numpy {numpy.__version__}, scipy "
    assert re.search(f"still queued after 0.6 seconds: .* with numpy 2.99, .* workers have .* {ours}", late.errors())
    run = xvafarm.load_run(database=rig.database)
    assert rig.count(run, "runs", "libraries LIKE 'numpy 2.99, scipy %, numba %'") == 1
    assert "numpy 2.99" in cli("resume", run.id, "--database", rig.database, "--inline", status=2).err
    cli("cancel", run.id, "--database", rig.database)


def test_a_worker_with_other_pricing_code_leaves_the_run_alone(rig, toy, cli, monkeypatch):
    for module in ("queues", "submission"):
        monkeypatch.setattr(f"xvafarm_store.{module}.code_fingerprint", lambda: "another")
    run = rig.submit(PLAIN)
    eventually(lambda: f"leaving run {run.id} alone: it needs other pricing code" in rig.worker.errors())
    assert "needs pricing code another" in cli("status", run.id, "--database", rig.database).out
    assert run.status == "queued"
    assert "rerun" in cli("resume", run.id, "--database", rig.database, "--inline", status=2).err
    cli("cancel", run.id, "--database", rig.database)


def test_no_password_is_stored(rig):
    only_on(rig, "postgresql")
    tables = query(rig.database, "SELECT tablename FROM pg_tables WHERE tablename LIKE 'ledger%'")
    rig.finish(rig.submit(PLAIN))
    assert len(tables) > 10
    for table in tables:
        assert PASSWORD not in str(query(rig.database, f"SELECT * FROM {table['tablename']}"))


def test_a_hung_chunk_meets_the_time_limit(rig, toy, undisturbed):
    only_on(rig, "sqlite")
    rig.kill_worker()
    rig.worker = rig.start_worker(XVAFARM_TIME_LIMIT_SECONDS="1")
    toy.order("hold", "N0.fit.0")
    run = rig.submit(PLAIN)
    hung = psutil.Process(toy.reached("N0.fit.0"))
    eventually(lambda: are_gone([hung]))
    toy.release()
    assert rig.finish(run) == undisturbed(PLAIN)
    assert rig.count(run, "ledger_jobs", "cause LIKE '%time limit of 1 s%'") >= 1
    rig.kill_worker()
