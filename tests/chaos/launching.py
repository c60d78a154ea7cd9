"""The command line in real processes, forked from one that has done the imports, which are most of a start's cost."""

import multiprocessing
import os
import signal
import sys
from contextlib import suppress

from tests.farm.services import eventually
from tests.farm.toy import SITE
from xvafarm.__main__ import main
from xvafarm_models.jobs.registry import MODELS

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [
        __name__,
        *(f"xvafarm.{name}" for name in ("_farms.standing", "_output.printing", "_output.progress", "_reading")),
        *(f"celery.{name}" for name in ("apps.worker", "concurrency.prefork", "worker.consumer", "worker.components")),
        *("kombu.transport.redis", "sqlalchemy.dialects.sqlite", "psycopg"),
        *("xvafarm_models.jobs.rounds", "xvafarm_store.submission", "xvafarm_workers.standing"),
    ]
)


def use_the_toy_model():
    sys.path.append(str(SITE))
    MODELS.clear()
    MODELS["toy"] = "toy_model:Toy"


class Command:
    """It leads a process group of its own."""

    def __init__(self, arguments, environment, log):
        log.touch()
        self._process = _CONTEXT.Process(target=_run, args=(list(map(str, arguments)), environment, log))
        self._process.start()
        self.pid, self.errors, self.kill = self._process.pid, log.read_text, self._process.kill
        eventually(lambda: self.poll() is not None or _leads_a_group(self.pid), 600)

    def poll(self):
        return self._process.exitcode

    def signal_group(self, number):
        if self.poll() is None:  # Later the id may be a stranger's.
            with suppress(ProcessLookupError):
                os.killpg(self.pid, number)

    def close(self):
        self.signal_group(signal.SIGKILL)
        self._process.join()


def _leads_a_group(pid):
    with suppress(ProcessLookupError):
        return os.getpgid(pid) == pid
    return False


def _run(arguments, environment, log):
    os.setpgid(0, 0)
    with log.open("a") as errors, open(os.devnull, "w") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(errors.fileno(), 2)
    os.environ.update(environment)
    sys.argv = ["xvafarm", *arguments]
    use_the_toy_model()
    main()
