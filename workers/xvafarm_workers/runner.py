"""Compute a claimed chunk, store it, and reduce. Workers and `--inline` share this, and so their results."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from xvafarm_models.errors import PricingError
from xvafarm_models.jobs.engine import compute_chunk, reduce_stage
from xvafarm_models.jobs.records import Job, Stage
from xvafarm_models.numerics.arrays import pack
from xvafarm_store import bundles, completion
from xvafarm_store.bundles import Bundled, Finished
from xvafarm_store.chunks import Claim, Holder
from xvafarm_store.closing import close_run, summarise
from xvafarm_store.database import Database
from xvafarm_store.errors import OutageError
from xvafarm_store.tables import CLOSING, REDUCTION
from xvafarm_store.work import load_job, load_partials, load_stage
from xvafarm_workers.heartbeat import Heartbeat

_OVERRUN = 2
"""How many times its estimate a bundle may take, before the rest of it is left to other slots."""

log = logging.getLogger("xvafarm.chunks")


class Runner:
    def __init__(self, database: Database, holder: Holder, heartbeat: Heartbeat) -> None:
        self.database, self.holder, self._heartbeat = database, holder, heartbeat
        # Those of the last chunk, which the next is likely to share.
        self._keys: tuple[str | int, ...] = ()
        self._job: tuple[Job, bool] | None = None
        self._stage: Stage | None = None

    def work(self, first: Claim, seconds: float) -> int:
        """For `seconds`, go on with the job's other chunks, and after a small job with others of its run.

        Returns the number of chunks. A failure is recorded, then raised.
        """
        deadline, began = time.monotonic() + seconds, time.thread_time()
        count = self._follow(first, deadline)
        # Where the estimates are far too low, a bundle would keep much work from the other slots.
        was_quick = time.thread_time() - began <= _OVERRUN * bundles.SMALL_SECONDS
        if bundles.is_small(first) and was_quick and self._job:
            count += self._work_in_bundles(first, deadline, has_scenarios=self._job[1])
        return count

    def _follow(self, claim: Claim | None, deadline: float) -> int:
        count = 0
        while claim is not None:
            with self._blaming(claim):
                claim = self._close(claim) if claim.chunk.job == CLOSING else self._step(claim, deadline)
            count += 1
        return count

    @contextmanager
    def _blaming(self, *claims: Claim) -> Iterator[None]:
        try:
            yield
        except OutageError:
            raise
        except Exception as error:
            final = isinstance(error, PricingError)
            cause = str(error) if final else f"{type(error).__name__}: {error} (on {self.holder.worker})"
            for claim in claims:
                log.error("%s, attempt %d: %s", claim.chunk, claim.attempt, cause)
                self.database.write(completion.fail_attempt, claim, cause, final=final)
            raise

    def _work_in_bundles(self, last: Claim, deadline: float, *, has_scenarios: bool) -> int:
        count = 0
        while time.monotonic() < deadline and (bundle := self.database.write(bundles.claim_bundle, last, self.holder)):
            count += (begun := self._work_through(bundle, has_scenarios=has_scenarios))
            if begun < len(bundle):
                break
        return count

    def _work_through(self, bundle: Sequence[Bundled], *, has_scenarios: bool) -> int:
        """Returns the number begun: it stops at a failure or an overrun. What is finished is stored either way."""
        claims, give_up = [each.claim for each in bundle], time.monotonic() + _OVERRUN * bundles.BUNDLE_SECONDS
        begun = 0
        finished: list[Finished] = []
        try:
            for each in bundle:
                begun += 1
                with self._blaming(each.claim):
                    finished += self._compute_bundled(each, claims)
                if time.monotonic() > give_up:
                    break
        except OutageError:
            raise
        except Exception:
            self._settle(finished, claims[begun:], has_scenarios=has_scenarios)
            raise
        self._settle(finished, claims[begun:], has_scenarios=has_scenarios)
        return begun

    def _compute_bundled(self, small: Bundled, bundle: Sequence[Claim]) -> list[Finished]:
        """Empty if the job turns out to need another stage, which then waits its turn."""
        began, claim, job = time.thread_time(), small.claim, small.job
        with self._heartbeat.covering(claim, bundle):
            result = reduce_stage(job, small.stage, [compute_chunk(job, small.stage, 0)])
        cpu = time.thread_time() - began
        log.info("%s, in a bundle: %s of %r took %.2f s", claim.chunk, job.analytic, job.subject, cpu)
        if isinstance(result, Stage):
            self.database.write(completion.finish_stage, claim, result, cpu, self.holder, go_on=False)
            return []
        return [Finished(claim, result, cpu)]

    def _settle(self, finished: list[Finished], unbegun: list[Claim], *, has_scenarios: bool) -> None:
        write = self.database.write
        if unbegun:
            write(bundles.put_back, unbegun, self.holder)
        if not finished:
            return
        with self._blaming(*(each.claim for each in finished)):
            closing = write(bundles.finish_bundle, finished, self.holder, keep_replicates=has_scenarios)
        if closing:
            with self._blaming(closing):
                self._close(closing)

    def _step(self, claim: Claim, deadline: float) -> Claim | None:
        began, chunk, write = time.thread_time(), claim.chunk, self.database.write
        with self._heartbeat.covering(claim):
            self._load(claim)
            if self._job is None or self._stage is None:
                return None
            (job, has_scenarios), stage = self._job, self._stage
            if chunk.part == REDUCTION:
                partials = self.database.read(load_partials, claim)
                if len(partials) != stage.chunks:  # Another attempt has reduced them.
                    return None
            else:
                partials = [compute_chunk(job, stage, chunk.part)]
            # A stage of one chunk is reduced at once, with no partial result stored.
            result = reduce_stage(job, stage, partials) if len(partials) == stage.chunks else None
        cpu, go_on = time.thread_time() - began, time.monotonic() < deadline
        log.info("%s, attempt %d: %s of %r took %.2f s", chunk, claim.attempt, job.analytic, job.subject, cpu)
        if result is None:
            return write(completion.finish_chunk, claim, pack(partials[0]), cpu, self.holder, go_on=go_on)
        if isinstance(result, Stage):
            return write(completion.finish_stage, claim, result, cpu, self.holder, go_on=go_on)
        return write(completion.finish_job, claim, result, cpu, self.holder, keep_replicates=has_scenarios)

    def _load(self, claim: Claim) -> None:
        chunk = claim.chunk
        # The token, since the run's id can be given out again.
        keys, known = (claim.token, chunk.job, chunk.stage), self._keys
        self._keys = ()
        if keys[:2] != known[:2]:
            self._job, self._stage = self.database.read(lambda on: (load_job(on, claim), load_stage(on, claim)))
        elif keys != known:
            self._stage = self.database.read(load_stage, claim)
        self._keys = keys if self._job and self._stage else ()

    def _close(self, claim: Claim) -> Claim | None:
        began = time.thread_time()
        with self._heartbeat.covering(claim):
            summary = self.database.read(summarise, claim.chunk.run)
        self.database.write(close_run, claim, summary, time.thread_time() - began)
        log.info("run %d has no job left", claim.chunk.run)
        return None
