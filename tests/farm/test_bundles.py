"""Small jobs of one chunk, taken many at a time. tests/farm/test_recovery.py has them on real workers."""

from dataclasses import replace

import pytest

import xvafarm
from tests.farm.sql import query
from tests.farm.test_ledger import HOLDER, OVERDUE, at_once
from tests.farm.toy import everything, toy_book, with_scenario
from xvafarm_models.jobs.engine import run_job
from xvafarm_models.jobs.planning import plan_run
from xvafarm_store import bundles, dispatch, lifecycle, queues, status
from xvafarm_store.addresses import database_url
from xvafarm_store.bundles import Finished, claim_bundle, finish_bundle, put_back, renew_bundle
from xvafarm_store.chunks import Chunk, claim
from xvafarm_store.completion import fail_attempt
from xvafarm_store.database import Database
from xvafarm_store.submission import submit
from xvafarm_store.tables import CLOSING


@pytest.fixture
def ledger(database, toy):
    with Database.open(database_url(database), create=True) as opened:
        yield opened


def begin(ledger, book):
    """The claim of the run's first job, which is taken alone."""
    run, _ = ledger.write(submit, plan_run(book), "queue")
    return ledger.write(claim, Chunk(run, 1, 0, 0), HOLDER)


def finish(ledger, bundle):
    finished = [Finished(each.claim, run_job(each.job, each.stage), 0.0) for each in bundle]
    return ledger.write(finish_bundle, finished, HOLDER, keep_replicates=False)


def jobs_of(bundle):
    return sorted(each.claim.chunk.job for each in bundle)


@pytest.mark.parametrize("settings", [{}, {"target_std_error": 300, "max_paths": 4096}], ids=["one stage", "more"])
def test_results_are_those_of_jobs_taken_one_by_one(database, toy, undisturbed, monkeypatch, caplog, settings):
    book = with_scenario(toy_book(20, small=True, **settings))
    with caplog.at_level("INFO", "xvafarm.chunks"):
        bundled = xvafarm.run(book, database=database, inline=True)
    assert "in a bundle" in caplog.text
    assert query(database, "SELECT progress, jobs_done FROM runs") == [{"progress": 1, "jobs_done": 40}]
    for table in ("chunks", "stages", "specs", "replicates"):
        assert query(database, f"SELECT * FROM ledger_{table}") == []
    monkeypatch.setattr(bundles, "is_small", lambda _: False)
    assert everything(bundled) == undisturbed(book)


def test_racing_slots_share_no_job_and_one_of_them_closes_the_run(ledger):
    first = begin(ledger, toy_book(61, small=True))
    ledger.write(fail_attempt, first, "slip", final=True)
    taken = at_once(lambda pid: ledger.write(claim_bundle, first, replace(HOLDER, pid=pid)), range(4))
    while rest := ledger.write(claim_bundle, first, HOLDER):
        taken.append(rest)
    assert sorted(job for bundle in taken for job in jobs_of(bundle)) == list(range(2, 62))
    assert all(sum(each.claim.seconds for each in bundle) <= bundles.BUNDLE_SECONDS for bundle in taken)
    (closing,) = filter(None, at_once(lambda bundle: finish(ledger, bundle), [each for each in taken if each] * 2))
    assert closing.chunk.job == CLOSING
    assert ledger.read(status.progress, first.chunk.run).chunks_done == 60


def test_the_jobs_of_a_lost_bundle_keep_all_their_attempts_and_go_alone(ledger):
    first = begin(ledger, toy_book(4, small=True))
    bundle = ledger.write(claim_bundle, first, OVERDUE)
    ledger.write(renew_bundle, [bundle[0].claim], HOLDER)
    lost = [lease.claim for lease in ledger.read(dispatch.expired_leases, "queue")]
    assert sorted(each.chunk.job for each in lost) == jobs_of(bundle[1:])
    assert all(ledger.write(fail_attempt, each, "silent", if_expired=True) for each in lost)
    assert ledger.write(claim_bundle, first, HOLDER) == []
    assert ledger.write(claim, lost[0].chunk, HOLDER).attempt == 1
    ledger.write(put_back, lost, HOLDER)  # The lost slot wakes, and can take nothing from its successor.
    assert ledger.write(claim, lost[0].chunk, HOLDER) is None
    finish(ledger, bundle)
    assert ledger.read(status.progress, first.chunk.run).jobs_done == 3


def test_a_bundle_is_one_busy_slot_and_one_message_in_flight(ledger):
    ledger.write(queues.check_in, HOLDER.worker, "queue", 2, 600.0)
    first = begin(ledger, toy_book(40, small=True))
    assert len(ledger.write(claim_bundle, first, replace(HOLDER, pid=2))) > 4
    assert [worker.busy for worker in ledger.read(status.live_workers)] == [2]
    assert len(ledger.write(dispatch.take_tickets, "queue")) == 2


def test_only_small_jobs_of_a_live_run_are_bundled_and_only_by_its_farm(ledger):
    book = toy_book(3, small=True)
    book["analytics"] |= {"z1": {"model": "toy", "paths": 1024}, "z2": {"model": "toy", "paths": 16384, "small": True}}
    first = begin(ledger, book)
    assert ledger.write(claim_bundle, first, replace(HOLDER, queue="other")) == []
    assert ledger.write(claim_bundle, replace(first, token="of a lost run"), HOLDER) == []
    bundle = ledger.write(claim_bundle, first, HOLDER)
    assert jobs_of(bundle) == [2, 3]
    ledger.write(put_back, [each.claim for each in bundle], HOLDER)
    assert jobs_of(ledger.write(claim_bundle, first, HOLDER)) == [2, 3]
    ledger.write(put_back, [each.claim for each in bundle], HOLDER)
    ledger.write(lifecycle.cancel, first.chunk.run)
    assert ledger.write(claim_bundle, first, HOLDER) == []


def test_status_gives_the_cause_of_a_lost_bundle_once(ledger, database, cli):
    first = begin(ledger, toy_book(11, small=True))
    for each in ledger.write(claim_bundle, first, HOLDER):
        ledger.write(fail_attempt, each.claim, "it died")
    ledger.write(fail_attempt, first, "slip")
    lines = cli("status", 1, "--database", database).out.partition("retries    11\n")[2].splitlines()
    assert lines[:2] == ["  N0: xva (base): 1, last: slip", "  10 jobs, such as N1: 10, last: it died"]
