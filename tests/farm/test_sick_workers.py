"""A worker that cannot work neither fails the run nor looks healthy."""

import json

import psycopg
import pytest

import xvafarm
from tests.farm.services import PASSWORD, Valkey, eventually, free_port
from tests.farm.sql import query, scalar
from tests.farm.toy import everything, toy_book, write_book
from xvafarm._health import complaint
from xvafarm_store import queues
from xvafarm_store.addresses import database_url
from xvafarm_store.database import Database


@pytest.fixture
def ledger(tmp_path):
    return f"sqlite:///{tmp_path}/ledger.db"


def warning(cli, ledger):
    """Of a `status` that knows no broker."""
    return json.loads(cli("status", "latest", "--database", ledger, "--format", "json").out)["warning"] or ""


def test_what_fails_on_one_worker_is_tried_on_another(ledger, commands, broker, toy, undisturbed):
    sound, sick = commands.worker(ledger, broker), commands.worker(ledger, broker, TOY_SICK="at work")
    book = toy_book(4, nap=0.1)
    assert everything(xvafarm.submit(book, database=ledger, broker=broker.url).wait(120)) == undisturbed(book)
    causes = {row["cause"] for row in query(ledger, "SELECT cause FROM ledger_jobs WHERE retries > 0")}
    assert causes == {f"ZeroDivisionError: a slip (on {sick.name})"}
    assert "attempt 2" not in sick.errors()
    assert "attempt 2" in sound.errors()


def test_a_worker_that_cannot_warm_up_takes_no_work(ledger, commands, broker, cli):
    run = xvafarm.submit(toy_book(), database=ledger, broker=broker.url)
    worker = commands.run("worker", "--database", ledger, "--broker", broker.url, status=3, TOY_SICK="at warm-up")
    cause = "gave up: the model toy failed to warm up: OSError: bad memory"
    assert cause in worker.errors().splitlines()[-1]
    assert cause in warning(cli, ledger)
    assert run.status == "queued"
    with Database.open(database_url(ledger)) as opened:
        opened.write(queues.check_in, "mended@here", opened.read(queues.standing_queue), 1, 600.0)
        opened.write(queues.check_out, "mended@here")
    assert "start `xvafarm worker`" in warning(cli, ledger)


def test_a_celery_process_that_keeps_dying_is_given_up_with_the_cause(ledger, commands, own_broker, cli):
    own_broker.client.execute_command("ACL", "SETUSER", "default", "-brpop")
    xvafarm.submit(toy_book(), database=ledger, broker=own_broker.url)
    worker = commands.worker(ledger, own_broker, XVAFARM_LEASE_SECONDS="2")
    assert worker.wait(120) == 3
    for said in (worker.errors().splitlines()[-1], warning(cli, ledger)):
        assert "gave up: its Celery process ended 5 times in a row" in said
        assert "brpop" in said


def test_the_embedded_farm_gives_up_with_the_cause(commands, tmp_path):
    sick = {"TOY_SICK": "in Celery", "XVAFARM_LEASE_SECONDS": "1"}
    run = commands.run("run", write_book(tmp_path, toy_book()), "--workers", 1, status=3, **sick)
    assert "the embedded worker gave up: its Celery process ended 5 times" in run.errors()
    assert "OSError: no semaphores" in run.errors()
    assert xvafarm.load_run().status == "interrupted"


def test_a_worker_whose_broker_is_full_or_down_says_so(ledger, commands, own_broker, toy, cli, monkeypatch):
    toy.order("hold", "N0.fit.0")
    worker = commands.worker(ledger, own_broker)
    run = xvafarm.submit(toy_book(1), database=ledger, broker=own_broker.url)
    own_broker.client.config_set("maxmemory", 1)
    eventually(lambda: "maxmemory" in warning(cli, ledger))
    with monkeypatch.context() as patch:
        patch.setenv("XVAFARM_DATABASE", ledger)
        patch.setenv("XVAFARM_BROKER", own_broker.url)
        assert f"{worker.name} cannot work: cannot use the broker" in complaint("worker")
        own_broker.stop()
        assert "warning    cannot use the broker" in cli("status", 1).out
    eventually(lambda: "refused" in warning(cli, ledger))
    assert PASSWORD not in cli("status", 1, "--database", ledger).out
    own_broker.start()
    eventually(lambda: not warning(cli, ledger))
    toy.release()
    assert run.wait(120).status == "done"


def test_a_worker_whose_slots_get_no_connection_says_so(postgres, commands, broker, cli):
    database = postgres.new_database()
    query(database, f"CREATE ROLE rationed LOGIN PASSWORD '{PASSWORD}'; GRANT ALL ON SCHEMA public TO rationed")
    commands.worker(database.replace("farm:", "rationed:"), broker)
    eventually(lambda: scalar(database, "SELECT count(*) FROM pg_stat_activity WHERE usename = 'rationed'") == 1)
    with psycopg.connect(database.replace("farm:", "rationed:")):
        query(database, "ALTER ROLE rationed CONNECTION LIMIT 2")
        run = xvafarm.submit(toy_book(1), database=database, broker=broker.url)
        eventually(lambda: "too many connections" in warning(cli, database))
    query(database, "ALTER ROLE rationed CONNECTION LIMIT -1")
    assert run.wait(120).status == "done"


def test_a_redis_cluster_is_refused_at_once(cli, toy, tmp_path, request):
    write_book(tmp_path, toy_book())
    cluster = Valkey("--cluster-enabled", "yes", "--cluster-port", str(free_port()))
    request.addfinalizer(cluster.stop)
    assert "it is a Redis Cluster" in cli("submit", "book.json", "--broker", cluster.url, status=3).err


def test_an_old_redis_is_refused_at_once(cli, toy, tmp_path, broker, monkeypatch):
    """No old server is to hand, so this one's answer is changed."""
    monkeypatch.setattr("redis.Redis.info", lambda _: {"redis_version": "6.0.16"})
    said = cli("submit", write_book(tmp_path, toy_book()), "--broker", broker.url, status=3).err
    assert "it is Redis 6.0.16; install Redis 6.2 or later" in said
