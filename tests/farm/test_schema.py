"""The migrations, and databases of other versions."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect

from tests.farm.sql import query, scalar
from xvafarm import UnreachableError
from xvafarm_store import schema, tables
from xvafarm_store.addresses import database_url
from xvafarm_store.database import Database

_LABEL = "run_id book as_of scenario analytic model counterparty netting_set trade_id metric value"
_RESULT = f"{_LABEL} std_error ci_low ci_high paths"
_AMOUNTS = ("clean_price", "cva", "dva", "fca", "fba", "colva", "xva", "mva", "kva")
_ADJUSTMENTS = " ".join(f"{x} {x}_std_error" for x in _AMOUNTS)
PUBLIC_VIEWS = {
    "runs": "run_id book as_of status currency seed key submitted_at started_at finished_at cpu_seconds version "
    "fingerprint input_hash libraries priority progress jobs jobs_done jobs_failed last_chunk_at",
    "results": _RESULT,
    "profiles": f"{_RESULT} date time",
    "sensitivities": f"{_RESULT} risk factor bump relative moves",
    "bucket_sensitivities": f"{_RESULT} risk factor bump relative bucket moves",
    "explanations": "run_id book as_of earlier_run_id analytic counterparty netting_set metric step change std_error",
    "scenario_changes": f"{_LABEL} base_value change std_error ci_low ci_high",
    "counterparty_xva": "run_id book as_of scenario analytic counterparty currency netting_sets complete "
    + _ADJUSTMENTS,
    "trades": "run_id book as_of scenario trade_id type counterparty netting_set terms tags",
    "messages": "run_id book as_of scenario analytic severity subject text",
    "market": "run_id book as_of scenario kind name tenor date time quote_type quote value discount_factor "
    "repricing_error",
    "reference_values": "run_id book as_of trade_id counterparty netting_set reference_value value gap tolerance",
}


def test_the_migrations_make_the_tables_and_the_public_views(database):
    with Database.open(database_url(database), create=True) as ledger, ledger.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
        found = inspect(connection)
        views = {view: " ".join(each["name"] for each in found.get_columns(view)) for view in found.get_view_names()}
        for table in tables.metadata.sorted_tables:
            assert found.get_pk_constraint(table.name)["constrained_columns"] == table.primary_key.columns.keys()
    assert views == PUBLIC_VIEWS


def test_head_is_the_last_migration():
    assert ScriptDirectory(Path(schema.__file__).with_name("migrations")).get_current_head() == schema.HEAD


def test_several_commands_may_create_the_ledger_at_once(database, real_commands):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: real_commands.run("db", "upgrade", "--database", database), range(3)))
    assert scalar(database, "SELECT count(*) FROM ledger_identity") == 1


def test_a_newer_database_is_refused(database, cli):
    cli("db", "upgrade", "--database", database)
    query(database, "UPDATE alembic_version SET version_num = '9999'")
    for command in (("runs",), ("status", "latest"), ("db", "upgrade")):
        assert "newer than this code" in cli(*command, "--database", database, status=3).err


def test_an_older_database_is_upgraded_if_sqlite_and_otherwise_names_the_command(database, cli, monkeypatch):
    cli("db", "upgrade", "--database", database)
    monkeypatch.setattr(schema, "HEAD", "9999")
    monkeypatch.setattr(
        schema,
        "upgrader",
        lambda: lambda connection: connection.exec_driver_sql("UPDATE alembic_version SET version_num='9999'"),
    )
    if database.startswith("postgresql"):
        with pytest.raises(UnreachableError, match="xvafarm db upgrade"):
            Database.open(database_url(database), create=True)
        cli("db", "upgrade", "--database", database)
    cli("runs", "--database", database)
    assert scalar(database, "SELECT version_num FROM alembic_version") == "9999"


def test_the_version_is_read_in_no_transaction_and_later_writes_still_are_one(postgres, monkeypatch):
    def watched(connection):
        found = read_revision(connection)
        states.extend(row["state"] for row in query(url, f"SELECT state FROM pg_stat_activity WHERE {ours}"))
        return found

    def undone(connection):
        connection.execute(tables.identity.delete())
        connection.rollback()

    url, states, read_revision = postgres.new_database(), [], schema.revision
    ours = "application_name = 'xvafarm' AND datname = current_database()"
    with Database.open(database_url(url), create=True) as ledger:
        monkeypatch.setattr(schema, "revision", watched)
        assert ledger.revision() == schema.HEAD
        assert states == ["idle"]
        ledger.write(undone)
        assert ledger.read(lambda connection: connection.get_isolation_level()) == "READ COMMITTED"
    assert scalar(url, "SELECT count(*) FROM ledger_identity") == 1
