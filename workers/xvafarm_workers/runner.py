"""Compute a claimed chunk, store it, and reduce. Workers and `--inline` share this, and so their results."""

import logging
import time

from xvafarm_models.errors import PricingError
from xvafarm_models.jobs.engine import compute_chunk, reduce_stage
from xvafarm_models.jobs.records import Job, Stage
from xvafarm_models.numerics.arrays import pack
from xvafarm_store import completion
from xvafarm_store.chunks import Claim, Holder
from xvafarm_store.closing import close_run, summarise
from xvafarm_store.database import Database
from xvafarm_store.errors import OutageError
from xvafarm_store.tables import CLOSING, REDUCTION
from xvafarm_store.work import load_job, load_partials, load_stage
from xvafarm_workers.heartbeat import Heartbeat

log = logging.getLogger("xvafarm.chunks")


class Runner:
    def __init__(self, database: Database, holder: Holder, heartbeat: Heartbeat) -> None:
        self.database, self.holder, self._heartbeat = database, holder, heartbeat
        # Those of the last chunk, which the next is likely to share.
        self._keys: tuple[str | int, ...] = ()
        self._job: tuple[Job, bool] | None = None
        self._stage: Stage | None = None

    def work(self, first: Claim, seconds: float) -> int:
        """Go on with the job's other chunks for `seconds`, and count them. A failure is recorded, then raised."""
        deadline, count = time.monotonic() + seconds, 0
        claim: Claim | None = first
        while claim is not None:
            try:
                following = self._close(claim) if claim.chunk.job == CLOSING else self._step(claim, deadline)
            except OutageError:
                raise
            except Exception as error:
                final = isinstance(error, PricingError)
                cause = str(error) if final else f"{type(error).__name__}: {error} (on {self.holder.worker})"
                log.error("%s, attempt %d: %s", claim.chunk, claim.attempt, cause)
                self.database.write(completion.fail_attempt, claim, cause, final=final)
                raise
            claim, count = following, count + 1
        return count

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
        keys, known = (
            (claim.token, chunk.job, chunk.stage),
            self._keys,
        )  # Not the run's id, which can be given out again.
        self._keys = ()
        if keys[:2] != known[:2]:
            self._job = self.database.read(load_job, claim)
        if keys != known:
            self._stage = self.database.read(load_stage, claim)
        self._keys = keys if self._job and self._stage else ()

    def _close(self, claim: Claim) -> Claim | None:
        began = time.thread_time()
        with self._heartbeat.covering(claim):
            summary = self.database.read(summarise, claim.chunk.run)
        self.database.write(close_run, claim, summary, time.thread_time() - began)
        log.info("run %d has no job left", claim.chunk.run)
        return None
