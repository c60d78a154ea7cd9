"""Run the command line in real processes, and make sure that none is left."""

import json
import os
import re
import signal
import subprocess
import sys
import uuid
from contextlib import suppress

import psutil

from tests.farm.services import eventually
from tests.farm.toy import SITE


class Commands:
    """With `toy`, the toy model is the only one. Without, the processes have the real models and nothing of ours."""

    def __init__(self, folder, *, toy=None, python=sys.executable, **environment):
        if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # As in a background job. Children would inherit it.
            signal.signal(signal.SIGINT, signal.default_int_handler)
        self.folder, self._started, self._mark = folder, [], uuid.uuid4().hex
        self._python = python
        self.environment = {name: text for name, text in os.environ.items() if not name.startswith("XVAFARM_")}
        self.environment |= {"TEST_MARK": self._mark, **environment}
        if toy:
            self.environment |= {"PYTHONPATH": str(SITE), "TOY_FOLDER": str(toy.folder)}

    def start(self, *arguments, **environment):
        """A `Popen` in a process group of its own. `output()` and `errors()` give what it has printed so far."""
        paths = [self.folder / f"{self._mark}-{len(self._started)}.{kind}" for kind in ("out", "err")]
        with paths[0].open("w") as out, paths[1].open("w") as err:
            process = subprocess.Popen(
                [self._python, "-P", "-m", "xvafarm", *map(str, arguments)],
                cwd=self.folder,
                env=self.environment | environment,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                process_group=0,
            )
        process.output, process.errors = (path.read_text for path in paths)
        self._started.append(process)
        return process

    def run(self, *arguments, status=0, **environment):
        process = self.start(*arguments, **environment)
        assert process.wait() == status, process.errors()
        return process

    def worker(self, database, broker, **environment):
        """Of one slot, once it has checked in. `name` is its name."""
        settings = {"XVAFARM_DATABASE": database, "XVAFARM_BROKER": broker.url, "XVAFARM_LEASE_SECONDS": "3"}
        worker = self.start("worker", "--concurrency", 1, **settings | environment)
        eventually(lambda: worker.poll() is not None or psutil.Process(worker.pid).children())
        found = re.search(r"(\S+) serves", worker.errors())
        assert found, worker.errors()
        worker.name = found[1]
        return worker

    def json(self, *arguments, status=0):
        return json.loads(self.run(*arguments, "--format", "json", status=status).output())

    def survivors(self):
        """The live processes that descend from ours, known by the environment or the group that they inherited."""
        groups = {process.pid for process in self._started}
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                ours = os.getpgid(process.pid) in groups or process.environ().get("TEST_MARK") == self._mark
                if ours and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
        return found

    def close(self):
        def all_gone():
            left = self.survivors()
            for process in left:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            return not left

        eventually(all_gone)
        for process in self._started:
            process.wait()


def tree(pid):
    """A process and all its descendants."""
    top = psutil.Process(pid)
    return [top, *top.children(recursive=True)]


def are_gone(processes):
    def is_gone(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(is_gone, processes))
