"""Ledgers that release 0.1.0 wrote. See released/make.py."""

import gzip
import json
import math
import re
from dataclasses import astuple, replace
from pathlib import Path

import psycopg
import pytest

import xvafarm
from tests.farm.services import PASSWORD
from tests.farm.sql import query, scalar
from tests.farm.test_schema import PUBLIC_VIEWS
from xvafarm_store import schema

FOLDER = Path(__file__).with_name("released")
VIEWS = ("runs", "results", "profiles", "sensitivities", "scenario_changes", "counterparty_xva", "trades", "messages")


def unpacked(name):
    return gzip.decompress((FOLDER / name).read_bytes())


def released_dump():
    """Without the lines that only a psql or a server as new as those that dumped it would know."""
    return re.sub(rb"(?m)^(\\(un)?restrict |SET transaction_timeout ).*\n", b"", unpacked("ledger.sql.gz"))


def to_rounding(cell):
    """Which differs between types of CPU."""
    return pytest.approx(cell, rel=1e-9, abs=1e-6) if isinstance(cell, float) else cell


def has_a_new_estimator(row):
    """After the crash this set's exposure lies in a tail, and its cost is now taken from the known mean value."""
    return (row.scenario, row.netting_set) == ("crash", "NORTH-ISDA") and row.metric in ("cva", "fca", "xva")


@pytest.fixture
def released(database, request):
    if database.startswith("sqlite"):
        Path(database.removeprefix("sqlite:///")).write_bytes(unpacked("ledger.db.gz"))
    else:
        request.getfixturevalue("postgres").restore(database, released_dump())
    assert scalar(database, "SELECT version_num FROM alembic_version") == "0001"
    return database


def test_every_view_reads_as_before(released, cli):
    before = {view: query(released, f"SELECT * FROM {view}") for view in VIEWS}
    cli("db", "upgrade", "--database", released)
    assert scalar(released, "SELECT version_num FROM alembic_version") == schema.HEAD
    for view, rows in before.items():
        after = [list(row.items())[: len(rows[0])] for row in query(released, f"SELECT * FROM {view}")]
        assert sorted(map(str, after)) == sorted(str(list(row.items())) for row in rows) != []
    assert query(released, "SELECT * FROM market") == []
    cli("report", 1, "--database", released)
    cli("export", 1, "--output", "all.xlsx", "--database", released)
    assert "cancelled" in cli("status", 2, "--database", released).out
    assert "`xvafarm rerun 2`" in cli("resume", 2, "--inline", "--database", released, status=2).err


def test_the_stored_run_gives_the_same_numbers_again(released, cli):
    cli("db", "upgrade", "--database", released)
    cli("rerun", 1, "--inline", "--database", released)
    old, new = (xvafarm.load_run(number, database=released) for number in (1, 3))
    for section in ("results", "profiles", "sensitivities", "scenario_changes"):
        for ours, theirs in zip(getattr(new, section), getattr(old, section), strict=True):
            if section == "sensitivities":
                assert theirs.moves is None
                ours = replace(ours, moves=None)
            if ours.metric == "peak_pfe":  # It now also sees the exposure just before each payment.
                assert ours.value >= theirs.value * (1 - 1e-9)
            elif has_a_new_estimator(ours):
                error = math.hypot(*(row.std_error for row in (ours, theirs)))
                assert ours.value == pytest.approx(theirs.value, abs=3 * error)
            else:
                assert astuple(ours) == tuple(map(to_rounding, astuple(theirs)))
    tags = query(released, "SELECT tags FROM trades WHERE trade_id = 'SWAP-1' AND scenario = 'base'")
    kept = [json.loads(row["tags"]) if isinstance(row["tags"], str) else row["tags"] for row in tags]
    assert kept == [{"index": "0", "calendar": "TARGET"}] * 3


def test_an_analyst_keeps_access_and_own_views_and_gains_the_new_ones(postgres, cli):
    database = postgres.new_database()
    postgres.restore(database, released_dump())
    for role, views in {'"Desk %1"': ", ".join(VIEWS), "narrow": "results"}.items():
        query(database, f"CREATE ROLE {role} LOGIN PASSWORD '{PASSWORD}'; GRANT SELECT ON {views} TO {role}")
    query(database, "CREATE VIEW mornings AS SELECT run_id FROM runs WHERE status = 'done'")
    assert "xvafarm db upgrade" in cli("runs", "--database", database, status=3).err
    cli("db", "upgrade", "--database", database)
    assert scalar(database, "SELECT run_id FROM mornings") == 1
    for view in PUBLIC_VIEWS:
        count = f"SELECT count(*) FROM {view}"
        assert query(database.replace("farm:", "Desk%20%251:"), count) == query(database, count)
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        query(database.replace("farm:", "narrow:"), "SELECT * FROM market")
