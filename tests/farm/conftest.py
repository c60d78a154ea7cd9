"""Real parts for the farm's tests. See services.py, commands.py and toy.py."""

import logging
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import pytest

import xvafarm
from tests.farm.commands import Commands
from tests.farm.services import Postgres, Valkey
from tests.farm.toy import SITE, ToyControl, everything
from tests.programs import need_postgres
from xvafarm.__main__ import main
from xvafarm_models.jobs.registry import MODELS


@pytest.fixture(autouse=True)
def _apart(monkeypatch, tmp_path):
    """No test may reach a farm that the developer's environment names, or write in the checkout."""
    for name in [name for name in os.environ if name.startswith("XVAFARM_")]:
        monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def postgres():
    need_postgres()
    server = Postgres("fsync=off")
    yield server
    server.close()


@pytest.fixture(scope="session")
def broker():
    """Shared, since each database has a queue of its own."""
    server = Valkey()
    yield server
    server.stop()


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    """The URL of a new, empty database of each kind."""
    if request.param == "sqlite":
        yield f"sqlite:///{tmp_path}/ledger.db"
    else:
        server = request.getfixturevalue("postgres")
        yield (url := server.new_database())
        server.drop_database(url)


@pytest.fixture
def own_broker():
    """For a test that harms it."""
    server = Valkey()
    yield server
    server.stop()


@pytest.fixture
def small_disk():
    """The folder of a file system of 8 MB."""
    with tempfile.TemporaryDirectory(prefix="disk-") as folder:
        if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", folder], capture_output=True).returncode:
            pytest.skip("this user cannot mount a file system")
        yield Path(folder)
        subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.fixture(scope="session")
def toy_control(tmp_path_factory):
    return ToyControl(tmp_path_factory.mktemp("toy"))


@pytest.fixture
def toy(toy_control, monkeypatch):
    """The toy model in this process, and in an embedded farm that it starts."""
    monkeypatch.syspath_prepend(SITE)
    monkeypatch.setitem(MODELS, "toy", "toy_model:Toy")
    monkeypatch.setenv("PYTHONPATH", str(SITE))
    monkeypatch.setenv("TOY_FOLDER", str(toy_control.folder))
    toy_control.reset()
    yield toy_control
    toy_control.release()


@pytest.fixture
def undisturbed(toy, tmp_path, monkeypatch):
    """`everything` of a toy book, priced inline and deaf to the test's orders."""

    def price(book):
        with monkeypatch.context() as patch:
            patch.delenv("TOY_FOLDER")
            return everything(xvafarm.run(book, database=tmp_path / "undisturbed.db", inline=True))

    return price


@pytest.fixture
def commands(toy, tmp_path):
    """The command line in real processes, with the toy model."""
    runner = Commands(tmp_path, toy=toy)
    yield runner
    runner.close()


@pytest.fixture
def real_commands(tmp_path):
    """The command line in real processes, with the real models."""
    runner = Commands(tmp_path)
    yield runner
    runner.close()


@pytest.fixture
def cli(capsys, monkeypatch):
    """The command line in this process, which saves a second a call. Returns `out` and `err`."""

    def call(*arguments, status=0):
        log, environment, handler = logging.getLogger("xvafarm"), dict(os.environ), signal.getsignal(signal.SIGTERM)
        monkeypatch.setattr(sys, "argv", ["xvafarm", *map(str, arguments)])
        capsys.readouterr()
        try:
            with pytest.raises(SystemExit) as ended:
                main()
        finally:
            signal.signal(signal.SIGTERM, handler)
            signal.signal(signal.SIGTSTP, signal.SIG_DFL)
            os.environ.clear()
            os.environ.update(environment)
            log.handlers, log.propagate = [], True
        out, err = capsys.readouterr()
        assert (ended.value.code or 0) == status, err
        return SimpleNamespace(out=out, err=err)

    return call
