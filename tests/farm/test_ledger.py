"""The ledger's transactions, raced and repeated."""

import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from tests.farm.sql import query, scalar
from tests.farm.toy import toy_book
from xvafarm import UsageError
from xvafarm_models.jobs.planning import plan_run
from xvafarm_models.jobs.records import Stage
from xvafarm_models.numerics.arrays import pack
from xvafarm_store import dispatch, lifecycle, queues, status
from xvafarm_store.addresses import database_url
from xvafarm_store.chunks import Chunk, Holder, claim, renew
from xvafarm_store.completion import fail_attempt, finish_chunk
from xvafarm_store.database import Database
from xvafarm_store.submission import submit
from xvafarm_store.tables import REDUCTION
from xvafarm_store.work import load_partials

HOLDER = Holder("queue", "worker", 1, 600.0)
OVERDUE = replace(HOLDER, lease_seconds=-1.0)


@pytest.fixture
def ledger(database, toy):
    with Database.open(database_url(database), create=True) as opened:
        yield opened


def plan_of(jobs, chunks):
    plan = plan_run(toy_book(jobs))
    return replace(plan, jobs=[replace(each, stage=Stage("only", chunks, 1.0)) for each in plan.jobs])


def finish(ledger, claimed, number=0):
    return ledger.write(finish_chunk, claimed, pack({"x": np.array(number)}), 0.0, HOLDER, go_on=False)


def at_once(action, items):
    barrier = threading.Barrier(len(items))
    with ThreadPoolExecutor(len(items)) as pool:
        return list(pool.map(lambda item: (barrier.wait(), action(item))[1], items))


def test_one_of_many_claimants_wins_and_one_of_many_finishers_reduces(ledger):
    run, _ = ledger.write(submit, plan_of(10, 4), "queue")
    for job in range(1, 11):
        chunks = [Chunk(run, job, 0, part) for part in range(4)]
        claims = list(filter(None, at_once(lambda chunk: ledger.write(claim, chunk, HOLDER), chunks * 2)))
        assert sorted(each.chunk.part for each in claims) == [0, 1, 2, 3]
        (reduction,) = filter(None, at_once(lambda each: finish(ledger, each, each.chunk.part), claims * 2))
        assert reduction.chunk.part == REDUCTION
        assert [int(partial["x"]) for partial in ledger.read(load_partials, reduction)] == [0, 1, 2, 3]
    assert ledger.read(status.progress, run).chunks_done == 40


def test_an_attempt_whose_lease_expired_can_finish_but_neither_renew_nor_fail(ledger):
    run, _ = ledger.write(submit, plan_of(1, 2), "queue")
    first = ledger.write(claim, Chunk(run, 1, 0, 0), OVERDUE)
    (lease,) = ledger.read(dispatch.expired_leases, "queue")
    assert ledger.write(fail_attempt, lease.claim, "silent", if_expired=True)
    assert not ledger.write(fail_attempt, lease.claim, "silent", if_expired=True)
    second = ledger.write(claim, first.chunk, HOLDER)
    assert (first.attempt, second.attempt) == (1, 2)
    assert not ledger.write(renew, first, HOLDER)
    assert not ledger.write(fail_attempt, first, "late", final=True)
    assert ledger.write(renew, second, HOLDER)
    finish(ledger, first)
    finish(ledger, second)
    progress = ledger.read(status.progress, run)
    assert (progress.chunks_done, progress.retries, progress.jobs_failed) == (1, 1, 0)


def test_a_lease_renewed_just_in_time_is_not_taken_away(ledger):
    run, _ = ledger.write(submit, plan_of(1, 1), "queue")
    claimed = ledger.write(claim, Chunk(run, 1, 0, 0), OVERDUE)
    (lease,) = ledger.read(dispatch.expired_leases, "queue")
    assert ledger.write(renew, claimed, HOLDER)
    assert not ledger.write(fail_attempt, lease.claim, "silent", if_expired=True)
    assert ledger.read(status.setbacks, run) == []


def test_another_farm_cannot_claim_and_nobody_can_after_a_cancel(ledger):
    run, _ = ledger.write(submit, plan_of(1, 2), "queue")
    assert ledger.write(claim, Chunk(run, 1, 0, 0), replace(HOLDER, queue="other")) is None
    assert ledger.write(dispatch.take_tickets, "other") == []
    assert ledger.write(lifecycle.cancel, run)
    assert ledger.write(claim, Chunk(run, 1, 0, 0), HOLDER) is None
    assert ledger.write(dispatch.take_tickets, "queue") == []


def test_few_messages_are_in_flight_shared_among_runs_and_spread_over_jobs(ledger, database):
    large, small, tiny = (ledger.write(submit, plan_of(*size), "queue")[0] for size in ((20, 50), (6, 2), (1, 1)))
    ledger.write(queues.check_in, "alive", "queue", 5, 600.0)
    ledger.write(queues.check_in, "dead", "queue", 100, -1.0)
    tickets = ledger.write(dispatch.take_tickets, "queue")
    assert Counter(ticket.chunk.run for ticket in tickets) == {large: 5, small: 4, tiny: 1}
    assert len({(ticket.chunk.run, ticket.chunk.job) for ticket in tickets}) == 10
    assert ledger.write(dispatch.take_tickets, "queue") == []

    begun = tickets[0].chunk
    finish(ledger, ledger.write(claim, begun, HOLDER))
    query(database, f"UPDATE ledger_runs SET served_at = 1 WHERE run_id = {large}")
    (ticket,) = ledger.write(dispatch.take_tickets, "queue")
    assert ticket.chunk == replace(begun, part=1)
    assert (ticket.book, ticket.progress) == ("toy", "0 of 20 jobs, and 1 of this one's 50 chunks")
    assert ledger.write(dispatch.recall, "queue", 600.0) == 0
    assert ledger.write(dispatch.recall, "queue", -1.0) == 10


def test_runs_take_turns_however_many_there_are_and_a_higher_priority_goes_first(ledger):
    def serve(count):
        """One slot, so two chunks are in flight."""
        served = []
        for _ in range(count):
            sent.extend(ledger.write(dispatch.take_tickets, "queue"))
            served.append((chunk := sent.pop(0).chunk).run)
            finish(ledger, ledger.write(claim, chunk, HOLDER))
        return served

    sent, large = [], [ledger.write(submit, plan_of(1, 50), "queue")[0] for _ in range(5)]
    assert serve(5) == large
    small, _ = ledger.write(submit, plan_of(1, 50), "queue")
    assert small in serve(2)
    assert set(serve(8)) == {*large, small}
    urgent, _ = ledger.write(submit, plan_of(1, 6), "queue", None, 1)
    idle, _ = ledger.write(submit, plan_of(1, 6), "queue", None, -1)
    assert serve(7)[1:] == [urgent] * 6
    assert idle not in serve(8)


def test_a_failed_chunk_goes_to_another_host_then_another_worker_and_only_then_back(ledger):
    run, _ = ledger.write(submit, plan_of(1, 2), "queue")
    chunk, names = Chunk(run, 1, 0, 0), ("a@one", "b@one", "c@two")
    a, b, c = (replace(HOLDER, worker=name) for name in names)
    for name in names:
        ledger.write(queues.check_in, name, "queue", 1, 600.0)
    ledger.write(fail_attempt, ledger.write(claim, chunk, a), "slip")
    assert [ledger.write(claim, chunk, holder) for holder in (a, b)] == [None, None]
    neighbour = ledger.write(claim, replace(chunk, part=1), a)
    assert ledger.write(finish_chunk, neighbour, pack({}), 0.0, a, go_on=True) is None
    ledger.write(queues.check_in, c.worker, "queue", 1, 600.0, "it has lost the broker")
    assert ledger.write(claim, chunk, a) is None
    ledger.write(fail_attempt, ledger.write(claim, chunk, b), "slip")
    assert ledger.write(claim, chunk, a).attempt == 3


def test_racing_submissions_with_one_key_give_one_run(ledger, database):
    plan = plan_of(2, 2)
    answers = at_once(lambda _: ledger.write(submit, plan, "queue", "tonight"), range(4))
    assert sorted(answers) == [(1, False)] * 3 + [(1, True)]
    with pytest.raises(UsageError, match="belongs to run 1, which had different input"):
        ledger.write(submit, replace(plan, document=plan.document | {"seed": 8}), "queue", "tonight")
    assert scalar(database, "SELECT count(*) FROM runs") == 1


def test_only_a_run_whose_private_farm_is_long_dead_is_marked_interrupted(ledger):
    lives = {"private-alive": 600.0, "private-late": -60.0, "private-dead": -6000.0, "standing": -6000.0}
    for queue, lease in lives.items():
        ledger.write(queues.check_in, queue, queue, 1, lease)
        ledger.write(submit, plan_of(1, 1), queue)
    ledger.write(lifecycle.interrupt_abandoned)
    assert [run.queue for run in ledger.read(status.list_runs) if not run.is_active] == ["private-dead"]
