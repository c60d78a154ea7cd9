"""Processes that plan a book's parts. Run as a module, this is one of them, reading parts from standard input.

They are not `multiprocessing`'s, which would fork a program that has threads, or run a user's script again.
"""

import gc
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from queue import SimpleQueue
from typing import Any

from xvafarm._planning.cutting import Document
from xvafarm_models.errors import BookError
from xvafarm_models.jobs.planning import plan_run
from xvafarm_models.jobs.records import RunPlan
from xvafarm_models.numerics.fingerprint import code_fingerprint
from xvafarm_store.packing import PackedJobs, PackedTrades, packed_jobs, trade_blocks
from xvafarm_workers.threads import ONE_THREAD, available_cores


@contextmanager
def planning(parts: Sequence[Document], options: Mapping[str, Any]) -> Iterator[Iterator[RunPlan | None]]:
    """Each part's plan, in order, with its jobs and trades packed. None for a faulty part, or if its process died."""
    count = min(available_cores(), len(parts))
    idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()

    def plan(part: Document) -> RunPlan | None:
        process = idle.get()
        try:
            return _ask(process, part, options)
        finally:
            idle.put(process)

    with ExitStack() as stack:
        processes = [_start() for _ in range(count)]
        threads = ThreadPoolExecutor(count)
        for process in processes:
            idle.put(process)
            stack.callback(_close, process)
        stack.callback(threads.shutdown, cancel_futures=True)
        for process in processes:  # These come first, and free the threads that wait for an answer.
            stack.callback(process.kill)
        yield threads.map(plan, parts)


def _start() -> "subprocess.Popen[bytes]":
    # In a session of its own it does not hear Ctrl-C. If this process is killed, it ends with its input.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | ONE_THREAD,
        start_new_session=True,
    )


def _ask(process: "subprocess.Popen[bytes]", part: Document, options: Mapping[str, Any]) -> RunPlan | None:
    assert process.stdin is not None
    assert process.stdout is not None
    try:
        process.stdin.write(pickle.dumps((part, options)))
        process.stdin.flush()
        fingerprint, plan = pickle.load(process.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        return None
    return plan if fingerprint == code_fingerprint() else None  # It may have found another installation.


def _close(process: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), process:
        pass


def _packed_plan(part: Document, options: Mapping[str, Any]) -> RunPlan | None:
    try:
        plan = plan_run(part, **options)
    except BookError:
        return None
    if any(message.severity == "error" for message in plan.messages):
        return None
    scenarios = [*dict.fromkeys(trade.scenario for trade in plan.trades)]
    trades = PackedTrades(scenarios, [trade_blocks(plan.trades)], len(plan.trades))
    # Of the document, planning adds only to the market.
    return replace(
        plan, document={"market": plan.document["market"]}, jobs=PackedJobs(packed_jobs(plan.jobs)), trades=trades
    )


def _serve() -> None:
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    gc.disable()
    while True:
        try:
            part, options = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        answers.write(pickle.dumps((code_fingerprint(), _packed_plan(part, options))))
        answers.flush()
        del part
        gc.collect()
        gc.freeze()  # What is left are the modules, which need not be searched again.


if __name__ == "__main__":
    _serve()
