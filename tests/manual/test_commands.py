"""The manual's commands, programs and queries, on two nights of the example book."""

import json
import re
import shutil
from contextlib import chdir
from pathlib import Path

import pytest
from typer.main import get_command

import xvafarm
from tests.farm.sql import query
from tests.manual.pages import ROOT, block, blocks, commands
from xvafarm._cli import build_app

EXAMPLE = "examples/nightly/book.yaml"
WRITTEN = [(part, words) for part in blocks("sh", "", "ini", "crontab") for words in commands(part.text)]
PLACEHOLDERS = {"7": "latest", "RUN": "latest", "FILE.html": "report.html", "FILE": "market.yaml", "N": "5"}
PLACEHOLDERS |= {"today": "2026-01-15"}
TESTED_ELSEWHERE = {
    "farm": "tests/farm",
    "production": "tests/deploy",
    "ore": "tests/importing/test_written_book.py",
    "quick-start": "tests/reports/test_starting.py",
    "structural": "tests/models/options/test_vulnerable_examples.py",
}
"""These pages' commands need servers, ORE, a user's edits or minutes."""


@pytest.fixture(scope="session")
def nights(tmp_path_factory):
    """A folder like a clone, with the manual's files, and a ledger of two nights of the example."""
    folder = tmp_path_factory.mktemp("manual")
    shutil.copytree(ROOT / "examples", folder / "examples")
    (folder / "book.yaml").write_text(block("yaml", "rates-1"))
    (folder / "deal.yaml").write_text(block("yaml", "desk-2"))
    (folder / "market.yaml").write_text("assets: {ACME: {spot: 120}}")
    with chdir(folder):
        for as_of in ("2026-01-14", "2026-01-15"):
            assert xvafarm.run(EXAMPLE, database="xvafarm.db", inline=True, as_of=as_of).status == "done"
    return folder


@pytest.fixture
def _in_a_clone(nights, tmp_path):
    shutil.copytree(nights, tmp_path, dirs_exist_ok=True)


def test_every_command_and_flag_exists():
    assert len(WRITTEN) > 30
    root = get_command(build_app())
    for part, words in WRITTEN:
        command = root
        for word in words:
            command = command.commands[word] if hasattr(command, "commands") else command
        flags = {flag for parameter in command.params for flag in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= flags, (str(part), words)


@pytest.mark.usefixtures("_in_a_clone")
@pytest.mark.parametrize("page", sorted({part.page for part, _ in WRITTEN} - set(TESTED_ELSEWHERE)))
def test_a_pages_commands_succeed_in_turn(cli, page):
    for words in (words for part, words in WRITTEN if part.page == page):
        if "--limit" in words:  # The synopsis offers this or `--all`.
            words = [word for word in words if word != "--all"]
        printed = cli(*(PLACEHOLDERS.get(word, word) for word in words))
        assert printed.out or printed.err, words


@pytest.mark.usefixtures("_in_a_clone")
def test_the_readme_shows_what_the_example_prints(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "100")
    printed = cli("results", "latest").out.replace("Run 2", "Run 1")

    def without_figures(text):  # Their last digits depend on the CPU.
        return [re.sub(r"[-\d,.]+", "0", line).split() for line in text.splitlines() if line.strip("- .")]

    shown = block("text", "README-1")
    assert [line for line in without_figures(shown) if line not in without_figures(printed)] == []
    totals = (re.search(r"10 sets +(\S+)", text)[1].replace(",", "") for text in (shown, printed))
    assert float(next(totals)) == pytest.approx(float(next(totals)), rel=1e-4)


@pytest.mark.usefixtures("_in_a_clone")
@pytest.mark.parametrize("program", [each for each in blocks("python") if each.page != "architecture"], ids=str)
def test_a_program_runs(program, capsys):
    exec(program.text, {})
    assert len(capsys.readouterr().out.splitlines()) >= 5


@pytest.mark.usefixtures("_in_a_clone")
@pytest.mark.parametrize("statement", blocks("sql"), ids=str)
def test_a_query_finds_rows(statement):
    if "bucket_sensitivities" in statement.text:
        Path("book.yaml").write_text(block("yaml", "rates-1") + block("yaml", "desk-1"))
        xvafarm.run("book.yaml", inline=True)
    assert query("sqlite:///xvafarm.db", statement.text)


@pytest.mark.usefixtures("_in_a_clone")
def test_a_result_has_the_keys_shown(cli):
    row, *_ = json.loads(cli("results", "latest", "--format", "json").out)["results"]
    assert list(row) == list(json.loads(block("json", "command-line-1")))
