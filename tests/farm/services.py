"""A real broker and a real PostgreSQL on loopback, each with a password. Both can be stopped and started again."""

import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import psycopg
import redis

from xvafarm._farms.broker_program import broker_program

PASSWORD = "s3cret-pw"
NO_POSTGRES = "PostgreSQL's server was not found: install it, and have its initdb or pg_config on PATH"


def eventually(condition, seconds=120):
    """The first true value of `condition()`. The limit is generous, for a loaded machine."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s: {condition}"
        time.sleep(0.03)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def fill_up(folder):
    """Returns the file that takes all the room."""
    with suppress(OSError), (folder / "filler").open("wb", buffering=0) as filler:
        while True:
            filler.write(bytes(1 << 16))
    return folder / "filler"


class Valkey:
    def __init__(self, *options):
        self.port, self._options = free_port(), options
        self.url = f"redis://:{PASSWORD}@127.0.0.1:{self.port}/0"
        self.client = redis.Redis.from_url(self.url)
        self.start()

    def start(self):
        """Always empty."""
        options = ["--bind", "127.0.0.1", "--port", str(self.port), "--requirepass", PASSWORD, "--save", ""]
        self.process = subprocess.Popen([broker_program(), *options, *self._options], stdout=subprocess.DEVNULL)
        eventually(self._answers)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def _answers(self):
        assert self.process.poll() is None, "the broker did not start"
        try:
            return self.client.ping()
        except redis.ConnectionError:
            return False


@cache
def postgres_programs():
    """The folder of this machine's PostgreSQL server and its clients, or None."""
    folders = [Path(found).resolve().parent] if (found := shutil.which("initdb")) else []
    if shutil.which("pg_config"):
        folders.append(Path(subprocess.run(["pg_config", "--bindir"], capture_output=True, text=True).stdout.strip()))
    # Debian keeps the server off PATH, in a folder for each version.
    folders += sorted(Path("/usr/lib/postgresql").glob("[1-9][0-9]/bin"), reverse=True)
    needed = ("initdb", "postgres", "pg_dump", "psql")
    return next((folder for folder in folders if all((folder / name).is_file() for name in needed)), None)


class Postgres:
    """A new cluster in a temporary folder."""

    def __init__(self, *settings):
        self._programs, self._user = postgres_programs(), {}
        if self._programs is None:
            raise SystemExit(NO_POSTGRES)
        self.port, self.settings, self._numbers = free_port(), settings, itertools.count()
        self.folder = Path(tempfile.mkdtemp(prefix="postgres-"))
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            shutil.chown(self.folder, "nobody")
            self._user = {"user": "nobody"}
        (self.folder / "password").write_text(PASSWORD)
        options = ["-D", "data", "-U", "farm", "--pwfile=password", "-A", "password", "-E", "UTF8", "--locale=C"]
        assert self._start("initdb", *options, "--no-sync").wait() == 0, (self.folder / "log").read_text()
        self.start()

    def url(self, name="postgres"):
        return f"postgresql://farm:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def new_database(self):
        name = f"ledger{next(self._numbers)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def drop_database(self, url):
        """Files are far quicker to remove before they have reached the disk."""
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")

    def dump(self, url, *options):
        return subprocess.check_output([self._programs / "pg_dump", "--no-owner", *options, url])

    def restore(self, url, dump):
        command = [self._programs / "psql", "--no-psqlrc", "--single-transaction", "--set=ON_ERROR_STOP=1", "-f-", url]
        subprocess.run(command, input=dump, stdout=subprocess.DEVNULL, check=True)

    def start(self):
        settings = ("listen_addresses=127.0.0.1", f"port={self.port}", "unix_socket_directories=", *self.settings)
        self.process = self._start("postgres", "-D", "data", *(f"--{setting}" for setting in settings))
        eventually(self._answers)

    def stop(self):
        """As in a crash: no checkpoint, and no goodbye to the clients."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    def close(self):
        self.stop()
        shutil.rmtree(self.folder)

    def _start(self, program, *arguments):
        with (self.folder / "log").open("ab") as log:
            command = [self._programs / program, *arguments]
            return subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log, **self._user)

    def _answers(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        try:
            psycopg.connect(self.url()).close()
        except psycopg.OperationalError:
            return False
        return True
