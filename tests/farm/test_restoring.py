"""A database goes back to a backup, or is copied, while the farm stays up. Run ids are then given out twice."""

import sqlite3
from contextlib import closing

import pytest

import xvafarm
from tests.farm.sql import query
from tests.farm.test_ledger import HOLDER, finish, plan_of
from tests.farm.toy import everything, toy_book
from xvafarm_store import status
from xvafarm_store.addresses import database_url
from xvafarm_store.chunks import Chunk, claim, renew
from xvafarm_store.completion import fail_attempt
from xvafarm_store.database import Database
from xvafarm_store.queues import mailbox, standing_queue
from xvafarm_store.submission import submit
from xvafarm_store.work import load_job


@pytest.fixture
def ledgers(database, request, tmp_path):
    """`new()` gives an empty ledger of the same kind as `database`, and `copy(a, b)` restores a backup of a over b."""

    class Ledgers:
        server = None if database.startswith("sqlite") else request.getfixturevalue("postgres")

        def new(self):
            url = self.server.new_database() if self.server else f"sqlite:///{tmp_path}/other.db"
            Database.open(database_url(url), create=True).close()
            return url

        def copy(self, source, target):
            if self.server:
                return self.server.restore(target, self.server.dump(source, "--clean"))
            one, other = (closing(sqlite3.connect(url.removeprefix("sqlite:///"), 60)) for url in (source, target))
            with one as reading, other as writing:
                return reading.backup(writing)

    Database.open(database_url(database), create=True).close()
    return Ledgers()


def mailbox_of(url):
    with Database.open(database_url(url)) as ledger:
        return ledger.read(mailbox, ledger.read(standing_queue))


def test_a_live_worker_prices_the_new_run_and_not_the_lost_one(database, ledgers, commands, broker, undisturbed):
    ledgers.copy(database, backup := ledgers.new())
    commands.worker(database, broker)
    book = toy_book(1)
    lost = xvafarm.submit(book, database=database, broker=broker.url).wait(120)
    ledgers.copy(backup, database)
    book["trades"]["T0a"]["quantity"] *= 50
    run = xvafarm.submit(book, database=database, broker=broker.url).wait(120)
    assert run.id == lost.id
    assert everything(run) == undisturbed(book)
    for use in (lambda: lost.results, lambda: lost.status, lost.wait):
        with pytest.raises(xvafarm.UsageError, match="run 1 is no longer in the database"):
            use()

    # The copy shares the broker, and the worker takes none of its messages.
    copied = xvafarm.submit(toy_book(1), database=backup, broker=broker.url)
    assert mailbox_of(backup) != mailbox_of(database)
    xvafarm.submit(book, database=database, broker=broker.url).wait(120)
    assert broker.client.llen(mailbox_of(backup)) == 1

    # Another ledger altogether takes the place of this one, with a run that is under way.
    query(backup, "UPDATE ledger_runs SET queue = replace(queue, (SELECT token FROM ledger_identity), 'another')")
    query(backup, "UPDATE ledger_identity SET token = 'another'")
    ledgers.copy(backup, database)
    assert everything(xvafarm.load_run(copied.id, database=database).wait(120)) == undisturbed(toy_book(1))


def test_a_chunk_of_the_lost_run_cannot_touch_the_run_that_has_its_id(database, ledgers, toy):
    ledgers.copy(database, backup := ledgers.new())
    claims = []
    for _ in range(2):
        ledgers.copy(backup, database)
        with Database.open(database_url(database)) as ledger:
            run, _ = ledger.write(submit, plan_of(1, 2), "queue")
            claims.append(ledger.write(claim, Chunk(run, 1, 0, 0), HOLDER))
    lost, live = claims
    assert (lost.chunk, lost.attempt) == (live.chunk, live.attempt)
    with Database.open(database_url(database)) as ledger:
        assert ledger.read(load_job, lost) is None
        assert not ledger.write(renew, lost, HOLDER)
        assert not ledger.write(fail_attempt, lost, "late", final=True)
        finish(ledger, lost)
        assert ledger.read(status.progress, run).chunks_done == 0
        finish(ledger, live)
        assert ledger.read(status.progress, run).chunks_done == 1
