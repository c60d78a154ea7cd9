"""`xvafarm db grant`, on a real PostgreSQL."""

from urllib.parse import quote

import psycopg
import pytest

import xvafarm
from tests.farm.services import PASSWORD
from tests.farm.sql import query, scalar
from tests.farm.toy import toy_book

AWKWARD = "it's 100% :a \\secret é"


def as_role(database, role, password):
    return database.replace(f"farm:{PASSWORD}", f"{role}:{quote(password, safe='')}")


def test_an_analyst_reads_every_view_and_nothing_else(cli, postgres, toy, monkeypatch):
    database = postgres.new_database()
    run = xvafarm.run(toy_book(), database=database, inline=True)
    query(database, f"ALTER DATABASE {database.rpartition('/')[2]} SET log_statement = 'all'")
    for password in ("an earlier one", AWKWARD):
        monkeypatch.setenv("XVAFARM_ANALYST_PASSWORD", password)
        assert password not in cli("db", "grant", "Risk-Desk", "--database", database).err
    monkeypatch.delenv("XVAFARM_ANALYST_PASSWORD")
    cli("db", "grant", "Risk-Desk", "--database", database)
    log = (postgres.folder / "log").read_text()
    assert "PASSWORD 'SCRAM-SHA-256" in log
    assert "secret" not in log

    analyst = as_role(database, "Risk-Desk", AWKWARD)
    assert scalar(analyst, "SELECT count(*) FROM results") == len(run.results)
    for row in query(database, "SELECT * FROM information_schema.tables WHERE table_schema = 'public'"):
        select = f"SELECT count(*) FROM {row['table_name']}"
        if row["table_type"] == "VIEW":
            assert query(analyst, select) == query(database, select)
        else:
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                query(analyst, select)
    for change in ("DELETE FROM runs", "UPDATE runs SET book = 'x'", "DROP VIEW results", "CREATE TABLE mine (a int)"):
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            query(analyst, change)
    with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
        query(as_role(database, "Risk-Desk", "an earlier one"), "SELECT 1")


def test_what_cannot_be_granted_is_refused_and_the_farms_password_stays(cli, postgres, monkeypatch):
    database = postgres.new_database()
    assert "SQLite has no roles" in cli("db", "grant", "analyst", status=2).err
    assert "XVAFARM_ANALYST_PASSWORD" in cli("db", "grant", "nobody", "--database", database, status=2).err
    monkeypatch.setenv("XVAFARM_ANALYST_PASSWORD", "another")
    assert "can change the ledger" in cli("db", "grant", "farm", "--database", database, status=2).err
    for role in ("public", "pg_monitor", "two words", ""):
        assert "needs a name" in cli("db", "grant", role, "--database", database, status=2).err
    assert scalar(database, "SELECT count(*) FROM runs") == 0
