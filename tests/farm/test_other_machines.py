"""Systems, servers and settings that are not ours."""

import gzip
import os
import re
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import psycopg
import pytest
from sqlalchemy import Engine, event

import xvafarm
from tests.farm.services import PASSWORD, eventually, free_port
from tests.farm.sql import query, scalar
from tests.farm.toy import everything, toy_book, with_scenario, write_book
from tests.programs import program
from xvafarm_workers.threads import available_cores

BOOK = with_scenario(toy_book())
STRANGERS = {
    "CELERY_BROKER_URL": "memory://",
    "CELERY_BROKER_READ_URL": "memory://",
    "CELERY_BROKER_WRITE_URL": "memory://",
    "CELERY_RESULT_BACKEND": "django-db",
    "CELERY_CONFIG_MODULE": "absent.settings",
    "CELERY_LOADER": "absent.Loader",
    "CELERY_BENCH_EVERY": "often",
}


def test_the_embedded_farm_works_where_the_pool_spawns_and_the_system_has_no_time_zones(
    commands, toy, undisturbed, tmp_path
):
    (tmp_path / "random.py").write_text("raise SystemExit('the user has a module of this name')")
    toy.order("hold", "N1.sample.1")
    run = commands.start("run", write_book(tmp_path, BOOK), "--workers", 1, TOY_SPAWN="1", PYTHONTZPATH="")
    slot = psutil.Process(toy.reached("N1.sample.1"))
    assert "spawn_main" in " ".join(slot.cmdline())
    slot.kill()
    toy.release()
    assert run.wait(120) == 0, run.errors()
    assert everything(xvafarm.load_run()) == undisturbed(BOOK)
    eventually(lambda: not commands.survivors())


@pytest.mark.parametrize("command", ["worker", "monitor"])
def test_on_windows_the_servers_say_that_they_cannot_run(cli, broker, monkeypatch, command):
    monkeypatch.setattr("xvafarm._cli.operating.sys", SimpleNamespace(platform="win32"))
    assert f"`xvafarm {command}` cannot run on Windows" in cli(command, "--broker", broker.url, status=2).err


def test_another_programs_celery_variables_are_ignored_and_left_alone(commands, broker, toy, undisturbed, monkeypatch):
    for name, text in STRANGERS.items():
        monkeypatch.setenv(name, text)
    commands.worker("xvafarm.db", broker, **STRANGERS)
    assert everything(xvafarm.submit(BOOK, broker=broker.url).wait(120)) == undisturbed(BOOK)
    assert xvafarm.run(toy_book(1), workers=1, timeout=120).status == "done"
    assert STRANGERS.items() <= os.environ.items()


@pytest.fixture
def pooler(postgres):
    """The port of a PgBouncer that deals its server connections out in turn, a transaction at a time."""
    port, user = free_port(), {"user": "nobody"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).chmod(0o755)
        (folder / "users").write_text(f'"farm" "{PASSWORD}"\n')
        (folder / "ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
            f"listen_port = {port}\nunix_socket_dir =\nauth_type = plain\nauth_file = {folder}/users\n"
            "pool_mode = transaction\nserver_round_robin = 1\n"
        )
        with subprocess.Popen([program("pgbouncer", "/usr/sbin/pgbouncer"), "-q", folder / "ini"], **user) as process:

            def answers():
                assert process.poll() is None
                with suppress(psycopg.OperationalError):
                    return scalar(postgres.url().replace(f":{postgres.port}/", f":{port}/"), "SELECT 1")

            try:
                eventually(answers)
                yield port
            finally:
                process.kill()


@pytest.mark.parametrize("pooled", [False, True])
def test_a_servers_own_settings_and_a_pooler_change_nothing(postgres, toy, undisturbed, cli, request, pooled):
    database = postgres.new_database()
    settings = ("DateStyle = 'SQL, DMY'", "extra_float_digits = -5", "default_transaction_isolation = serializable")
    for setting in (*settings, "TimeZone = 'Asia/Kathmandu'", "bytea_output = escape"):
        query(database, f"ALTER DATABASE {database.rpartition('/')[2]} SET {setting}")
    if pooled:
        database = database.replace(f":{postgres.port}/", f":{request.getfixturevalue('pooler')}/")
    run = xvafarm.run(BOOK, database=database, key="night", **({"workers": 2} if pooled else {"inline": True}))
    assert everything(run) == undisturbed(BOOK)
    assert "as of 2026-01-15, done" in cli("status", 1, "--database", database).out
    assert "retries    0" in cli("status", 1, "--database", database).out
    assert {scalar(database, "SHOW extra_float_digits") for _ in range(8)} == {"-5"}, "others keep their settings"


def test_nothing_is_asked_of_sqlite_that_came_after_3_34(toy, cli, broker, monkeypatch, tmp_path):
    for module in (sqlite3, sqlite3.dbapi2):
        monkeypatch.setattr(module, "sqlite_version_info", (3, 34, 1))
    statements, book = [], write_book(tmp_path, BOOK)
    event.listen(Engine, "before_cursor_execute", listener := lambda *given: statements.append(given[2]))
    try:
        toy.order("raise", "N1.sample.1")
        cli("submit", book, "--broker", broker.url)
        cli("resume", 1, "--inline", status=1)
        toy.release()
        for command in ("resume 1 --inline", "status 1", "export 1 --output all.xlsx", "prune --keep 0"):
            cli(*command.split())
    finally:
        event.remove(Engine, "before_cursor_execute", listener)
    newer = (
        r"RETURNING|DROP COLUMN|MATERIALIZED|STRICT|->|(RIGHT|FULL) (OUTER )?JOIN|DISTINCT FROM|(unixepoch|concat)\("
    )
    assert len(statements) > 100
    assert [each for each in statements if re.search(newer, each, re.IGNORECASE)] == []
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 26, 0))
    assert "a ledger needs 3.34" in cli("runs", status=3).err


def test_a_ledger_on_a_read_only_mount_is_read_whole(small_disk, toy, cli, tmp_path):
    book = write_book(tmp_path, BOOK)
    expected = everything(xvafarm.run(book, database=small_disk / "new #1.db", inline=True))
    released = Path(__file__).with_name("released") / "ledger.db.gz"
    (small_disk / "old.db").write_bytes(gzip.decompress(released.read_bytes()))
    xvafarm.run(toy_book(1), inline=True)
    with closing(sqlite3.connect("xvafarm.db")) as reader:  # While it is open, run 2 stays in the log.
        reader.execute("SELECT * FROM runs").fetchall()
        xvafarm.run(book, inline=True)
        for file in tmp_path.glob("xvafarm.db*"):
            shutil.copy(file, small_disk)
    subprocess.run(["mount", "-o", "remount,ro", small_disk], check=True)

    for name in ("new #1.db", "xvafarm.db"):
        assert everything(xvafarm.load_run(database=small_disk / name)) == expected
        assert "readonly" in cli("run", book, "--inline", "--database", small_disk / name, status=3).err
    assert "NORTH-ISDA" in cli("results", 1, "--database", small_disk / "old.db").out
    assert "released" in cli("runs", "--database", small_disk / "old.db").out
    for command in ("prune --keep 0", "db upgrade"):
        assert "readonly" in cli(*command.split(), "--database", small_disk / "old.db", status=3).err


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "25000 100000"}, 1),
        ("0::/", {"cpu.max": "9900000 100000"}, 64),
        ("0::/slice/unit", {"slice/cpu.max": "250000 100000", "slice/unit/cpu.max": "800000 100000"}, 3),
        ("4:cpu,cpuacct:/docker/1", {"cpu,cpuacct/cpu.cfs_quota_us": 4000, "cpu,cpuacct/cpu.cfs_period_us": 1000}, 4),
        ("1:cpu:/\n0::/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 64),
        (None, {}, 64),
    ],
)
def test_the_count_of_cores_keeps_to_a_cpu_limit(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (contents | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert available_cores(tmp_path) == cores
