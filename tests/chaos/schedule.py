"""A farm of real processes, and one seed's faults on it. The model is the tests' toy, which needs no compiling."""

import random
import signal
import sqlite3
import time
from contextlib import suppress

import psutil
import psycopg

import xvafarm
from tests.chaos.launching import Command
from tests.farm.commands import are_gone, tree
from tests.farm.services import PASSWORD, Valkey, eventually
from tests.farm.sql import query
from tests.farm.toy import everything, toy_book, with_scenario, write_book
from xvafarm_store import lifecycle
from xvafarm_store.addresses import database_url
from xvafarm_store.database import Database

# Each job has two stages, and the larger netting sets need further rounds.
BOOK = with_scenario(toy_book(nap=0.5, target_std_error=300, max_paths=2048))
# And these jobs go in bundles, which overrun.
BOOK["analytics"] |= {f"small{n}": {"model": "toy", "paths": 1024, "small": True, "nap": 0.2} for n in range(4)}
LEASES_ALLOWED = 100
"""For one schedule."""


def family_of(worker, depth=None):
    """Its processes: at depth 1 only Celery's main ones, and at 2 only the slots."""
    with suppress(psutil.NoSuchProcess):
        top, *below = tree(worker.pid)
        children = [each for each in below if each.ppid() == top.pid]
        return {None: [top, *below], 1: children, 2: [each for each in below if each not in children]}[depth]
    return []


class Stand:
    """Two workers of two slots. Without a PostgreSQL `server`, the ledger is SQLite."""

    def __init__(self, folder, server, lease):
        folder.mkdir()
        self.server, self.broker, self.lease = server, Valkey(), lease
        self._folder, self._started = folder, []
        self.database = server.new_database() if server else f"sqlite:///{folder}/ledger.db"
        Database.open(database_url(self.database), create=True).close()
        farm = {"XVAFARM_DATABASE": self.database, "XVAFARM_BROKER": self.broker.url}
        self._environment = farm | {"XVAFARM_LEASE_SECONDS": str(lease)}
        self.book = write_book(folder, BOOK)
        self.workers = [self.start_worker(), self.start_worker()]

    def start(self, *arguments):
        self._started.append(Command(arguments, self._environment, self._folder / f"{len(self._started)}.log"))
        return self._started[-1]

    def start_worker(self):
        return self.start("worker", "--concurrency", 2)

    def keep_workers(self):
        """As a service manager would, for one that was started during an outage. No other may exit."""
        for at, worker in enumerate(self.workers):
            if worker.poll() is not None:
                assert (worker.poll(), " serves " in worker.errors()) == (3, False), worker.errors()[-2000:]
                self.workers[at] = self.start_worker()

    def last_words(self):
        logs = ([line for line in worker.errors().splitlines() if " took " not in line] for worker in self.workers)
        return "\n\n".join("\n".join(lines[-20:]) for lines in logs)

    def close(self):
        for command in self._started:
            command.close()
        self.broker.stop()


class Schedule:
    def __init__(self, seed):
        self.seed, self.landed, chance = seed, [], random.Random(seed)
        self.kind = chance.choice(("postgresql", "postgresql", "sqlite"))
        faults = [self.kill_slot, self.kill_celery, self.kill_worker, self.kill_supervisor, self.freeze_worker]
        faults += [self.restart_broker, self.flush_broker, self.cancel_and_resume, self.freeze_client, self.kill_client]
        faults += [self.crash_database, self.cut_connections] * (self.kind == "postgresql")
        moments = sorted(chance.uniform(0.0, 0.7) for _ in range(chance.randint(3, 5)))
        self._faults = [(moment, chance.choice(faults), chance.random(), chance.randrange(2)) for moment in moments]
        self._cures, self._clients = [], []

    def play(self, stand, expected):
        self._stand, self._key, self._deadline = (
            stand,
            f"seed-{self.seed}",
            time.monotonic() + LEASES_ALLOWED * stand.lease,
        )
        try:
            self._until(lambda: all(len(family_of(worker)) >= 4 for worker in stand.workers))
            self._clients.append(stand.start("run", stand.book, "--key", self._key))
            for moment, fault, draw, which in self._faults:
                state = self._until(lambda moment=moment: self._state_from(moment))
                if state["status"] in ("queued", "running") and fault(draw, which) is not False:
                    self.landed.append(fault.__name__)
            self._until(lambda: not self._cures and (state := self._state()) and state["finished_at"])
            self._until(lambda: all(client.poll() is not None for client in self._clients))
        finally:
            for _, cure in self._cures:
                cure()
        self._check(expected)

    def _check(self, expected):
        stand, state = self._stand, self._state()
        run = xvafarm.load_run(database=stand.database)
        assert run.id == state["run_id"], "one key made two runs"
        assert run.status == "done", [message.text for message in run.messages if message.severity == "error"]
        assert everything(run) == expected, "the results are not the inline ones"
        assert query(stand.database, f"SELECT * FROM ledger_chunks WHERE run_id = {run.id}") == []
        for client in self._clients:  # 3: it began during an outage. 1: it saw the run cancelled.
            assert client.poll() in (0, 3, int("cancel_and_resume" in self.landed)), client.errors()
        assert not any(PASSWORD in process.errors() for process in (*stand.workers, *self._clients))

    def _state(self):
        with suppress(psycopg.OperationalError, sqlite3.OperationalError):
            return next(iter(query(self._stand.database, f"SELECT * FROM runs WHERE key = '{self._key}'")), None)
        return None

    def _state_from(self, moment):
        state = self._state()
        return state if state and (state["progress"] >= moment or state["finished_at"]) else None

    def _until(self, condition):
        while not (found := condition()):
            self._pause()
        return found

    def _pause(self):
        """Meanwhile faults are cured as their time comes."""
        assert time.monotonic() < self._deadline, f"stuck at {self._state()}"
        time.sleep(0.25)
        for due in [each for each in self._cures if each[0] <= time.monotonic()]:
            self._cures.remove(due)
            due[1]()
        self._stand.keep_workers()

    def _after(self, seconds, cure):
        self._cures.append((time.monotonic() + seconds, cure))

    def _freeze(self, process, draw):
        process.signal_group(signal.SIGSTOP)
        self._after(self._stand.lease * (0.5 + 2 * draw), lambda: process.signal_group(signal.SIGCONT))

    def _kill_one(self, processes, draw):
        if not processes:
            return False
        with suppress(psutil.NoSuchProcess):
            processes[int(draw * len(processes))].kill()
        return True

    # The faults. One that finds nothing to hit returns False.

    def kill_slot(self, draw, which):
        return self._kill_one(family_of(self._stand.workers[which], depth=2), draw)

    def kill_celery(self, draw, which):
        return self._kill_one(family_of(self._stand.workers[which], depth=1), draw)

    def kill_worker(self, draw, which):
        self._stand.workers[which].signal_group(signal.SIGKILL)
        self._stand.workers[which] = self._stand.start_worker()

    def kill_supervisor(self, draw, which):
        family = family_of(self._stand.workers[which])
        self._stand.workers[which].kill()
        self._stand.workers[which] = self._stand.start_worker()
        eventually(lambda: are_gone(family), 20 * self._stand.lease)

    def freeze_worker(self, draw, which):
        self._freeze(self._stand.workers[which], draw)

    def freeze_client(self, draw, which):
        return bool(self._clients) and self._freeze(self._clients[-1], draw)

    def kill_client(self, draw, which):
        """Perhaps to be started again, as by cron."""
        if not self._clients:
            return False
        self._clients.pop().kill()
        if which:
            self._clients.append(self._stand.start("run", self._stand.book, "--key", self._key))
        return True

    def restart_broker(self, draw, which):
        if self._stand.broker.process.poll() is not None:
            return False
        self._stand.broker.stop()
        return self._after(1.5 * self._stand.lease * draw, self._stand.broker.start)

    def flush_broker(self, draw, which):
        return self._stand.broker.process.poll() is None and self._stand.broker.client.flushall()

    def crash_database(self, draw, which):
        self._stand.server.stop()
        self._after(1.5 * self._stand.lease * draw, self._stand.server.start)

    def cut_connections(self, draw, which):
        ours = "application_name = 'xvafarm' AND datname = current_database()"
        query(self._stand.database, f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE {ours}")

    def cancel_and_resume(self, draw, which):
        stand, run = self._stand, self._state()["run_id"]
        if not stand.server:  # A frozen process may have SQLite's lock.
            self._until(lambda: not self._cures)
        with Database.open(database_url(stand.database)) as ledger:
            if not ledger.write(lifecycle.cancel, run):
                return False
        resuming = None
        while self._until(self._state)["status"] == "cancelled":
            if resuming is None or resuming.poll() == 3:
                self._clients.append(resuming := stand.start("resume", run))
            self._pause()
        return True
