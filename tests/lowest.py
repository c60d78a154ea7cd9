"""Install the wheel with only its declared dependencies, each at its lowest version, and use it.

Run it from the project's root, as `python -m tests.lowest`.
"""

import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest

import xvafarm
from tests.deploy.parts import fetch, flower_address
from tests.farm.commands import Commands
from tests.farm.services import PASSWORD, Postgres, Valkey, eventually
from tests.farm.toy import SITE

ROOT = Path(__file__).parents[1]
BOOK = ROOT / "tests/farm/released/book.yaml"


def install(folder):
    """Returns the new environment's Python."""
    uv, python = [sys.executable, "-m", "uv", "--quiet"], folder / "env/bin/python"
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True)
    subprocess.run([*uv, "venv", "--python", sys.executable, folder / "env"], check=True)
    lowest = ["--resolution", "lowest-direct", "--only-binary", ":all:", "--requirements", ROOT / "pyproject.toml"]
    subprocess.run([*uv, "pip", "install", "--python", python, *lowest, *folder.glob("*.whl")], check=True)
    return python


def main():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        python = install(folder)
        stack.callback((server := Postgres("fsync=off")).close)
        stack.callback((broker := Valkey()).stop)
        settings = {"NUMBA_CACHE_DIR": str(folder), "PYTHONPATH": "", "PYTHONTZPATH": ""}
        stack.callback((commands := Commands(folder, python=python, **settings)).close)
        assert "Missing argument" in commands.run("run", status=2).errors()
        database = server.new_database()
        price_on_workers(commands, folder / "ledger.db", database)
        for name in ("all.xlsx", "results.parquet"):
            commands.run("export", 1, "--output", name, "--database", database)
        commands.run("report", 1, "--database", database)
        watch_a_standing_worker(commands, database, broker)
    print("the lowest versions work")


def price_on_workers(commands, *databases):
    """The numbers must be those of this environment, to rounding."""
    shutil.copy(BOOK.with_name("trades.csv"), commands.folder)
    book = commands.folder / "book.yaml"
    book.write_text(BOOK.read_text().partition("scenarios:")[0].replace("1024, grid: 1y", "1048576, grid: 2w"))
    expected = xvafarm.run(book, database=commands.folder / "expected.db", inline=True).results
    for database in databases:
        found = commands.json("run", book, "--database", database, "--workers", 2, "--timeout", "10m")["results"]
        assert [row["value"] for row in found] == pytest.approx([row.value for row in expected], rel=1e-9, abs=1e-6)
        progress = commands.json("status", 1, "--database", database)["progress"]
        assert progress["chunks"] > 2 * progress["jobs"], progress


def watch_a_standing_worker(commands, database, broker):
    """With the toy model alone, so that it need not compile every kernel."""
    address = flower_address(commands.start("monitor", "--port", 0, XVAFARM_BROKER=broker.url))
    worker = commands.worker(database, broker, PYTHONPATH=str(SITE))
    page = eventually(lambda: "task_acks_late" in (text := fetch(f"{address}/worker/{worker.name}")[1]) and text)
    assert PASSWORD not in page + fetch(f"{address}/broker")[1]


if __name__ == "__main__":
    main()
