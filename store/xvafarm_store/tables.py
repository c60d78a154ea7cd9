"""The ledger's tables. They are private: the public views over them are in the migrations.

There are no foreign keys, which would make every insert lock its run. Every key starts with the run instead.
To avoid deadlocks, a transaction locks a job first, then its chunks, then its run.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
)

from xvafarm_store.columns import Json, UserText, UtcTime

ACTIVE = ("queued", "running")
"""The statuses of a run that workers serve. The others are done, failed, cancelled and interrupted."""

PLANNING = -1
"""In place of a job's number, on the messages that came with the plan."""
CLOSING = 0
"""The number of the job that follows all others, to add up and compare their results. The plan's count from 1."""
REDUCTION = -1
"""In place of a chunk's index, on the work of reducing a stage."""

metadata = MetaData()


def _key(*names: str) -> list[Column[Any]]:
    return [Column(name, Integer, primary_key=True, autoincrement=False) for name in names]


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


# One row. It names the queues, so that two ledgers can share a broker.
identity = Table("ledger_identity", metadata, Column("token", Text, primary_key=True))

runs = Table(
    "ledger_runs",
    metadata,
    Column("run_id", Integer, primary_key=True),
    Column("key", UserText, unique=True),
    *_required(UserText, "book", "currency"),
    *_required(Date, "as_of"),
    *_required(Text, "seed", "status", "queue", "version", "fingerprint", "input_hash"),
    *_required(Boolean, "keep_going", "withheld", "has_scenarios"),
    *_required(Integer, "remaining", "resumptions"),
    *_required(UtcTime, "submitted_at"),
    *_optional(UtcTime, "started_at", "finished_at"),
    # A restored backup gives out the ids of the lost runs again. The token tells such a pair apart.
    Column("token", Text, nullable=False, server_default=""),
    Column("priority", Integer, nullable=False, server_default="0"),
    *_optional(Text, "libraries"),
    *_optional(Double, "served_at"),
    Index("ledger_runs_by_status", "status"),
    sqlite_autoincrement=True,  # A pruned run's id is never used again.
)

inputs = Table("ledger_inputs", metadata, *_key("run_id"), *_required(LargeBinary, "document"))

# The input again, cut up so that one netting set can be read without the rest.
shards = Table("ledger_shards", metadata, *_key("run_id", "position"), *_required(LargeBinary, "data"))

trades = Table(
    "ledger_trades",
    metadata,
    *_key("run_id", "position"),
    *_required(UserText, "scenario", "trade_id", "type", "counterparty", "netting_set"),
    *_required(Json, "terms", "tags"),
)

market = Table(
    "ledger_market",
    metadata,
    *_key("run_id", "position"),
    *_required(UserText, "scenario", "kind", "name"),
    *_optional(UserText, "tenor", "quote_type"),
    *_optional(Date, "date"),
    *_required(Double, "value"),
    *_optional(Double, "time", "quote", "discount_factor", "repricing_error"),
)

references = Table(
    "ledger_references",
    metadata,
    *_key("run_id", "position"),
    *_required(UserText, "trade_id", "counterparty", "netting_set"),
    *_required(Double, "reference_value", "value", "tolerance"),
)

withheld = Table(
    "ledger_withheld",
    metadata,
    *_key("run_id", "position"),
    *_required(UserText, "scenario", "analytic", "model", "counterparty", "netting_set"),
)

# The status is active, done or failed. `remaining` counts the present stage's chunks; `seconds` are estimates.
jobs = Table(
    "ledger_jobs",
    metadata,
    *_key("run_id", "job"),
    *_required(UserText, "scenario", "analytic", "model", "subject"),
    *_required(Text, "status"),
    *_required(Integer, "remaining", "chunks", "chunks_done", "retries"),
    *_required(Double, "seconds", "seconds_done", "cpu_seconds"),
    *_optional(UserText, "cause"),
    *_optional(UtcTime, "last_chunk_at"),
)

# What is large lies apart from the rows that change often, and goes when its job is done.
specs = Table("ledger_specs", metadata, *_key("run_id", "job"), *_required(LargeBinary, "spec"))

stages = Table(
    "ledger_stages",
    metadata,
    *_key("run_id", "job", "stage"),
    *_required(Text, "name"),
    *_required(Integer, "chunks"),
    *_required(Double, "seconds"),
    *_required(LargeBinary, "data"),
)

# The state goes waiting, sent, running, done; or parked, once the job has failed. Low turns are sent first.
chunks = Table(
    "ledger_chunks",
    metadata,
    *_key("run_id", "job", "stage", "part"),
    *_required(Text, "state"),
    *_required(Integer, "attempts"),
    *_required(Double, "turn", "seconds"),
    *_optional(Double, "since", "leased_until"),
    *_optional(Text, "worker"),
    *_optional(Integer, "pid"),
    *_optional(LargeBinary, "partial"),
    *_optional(Text, "failed_on"),  # The worker of each failed attempt, as a JSON list.
    Index("ledger_chunks_by_state", "state", "run_id", "turn"),
)

rows = Table(
    "ledger_rows",
    metadata,
    *_key("run_id", "job", "position"),
    *_required(UserText, "counterparty", "netting_set", "metric"),
    *_optional(UserText, "trade_id"),
    *_required(Double, "value"),
    *_optional(Double, "std_error", "ci_low", "ci_high"),
    *_optional(BigInteger, "paths"),
    *_optional(Date, "date"),
    *_optional(Double, "time"),
    *_optional(UserText, "risk", "factor"),
    *_optional(Double, "bump"),
    *_optional(Boolean, "relative"),
    *_optional(UserText, "moves", "bucket"),
)

# Kept until a run is done, to pair each scenario's samples with those of `base`.
replicates = Table("ledger_replicates", metadata, *_key("run_id", "job", "position"), *_required(LargeBinary, "data"))

changes = Table(
    "ledger_changes",
    metadata,
    *_key("run_id", "job", "position"),
    *_optional(Double, "base_value", "change", "std_error", "ci_low", "ci_high"),
)

# Summed once rather than in the view: not every SQLite has a square root.
totals = Table(
    "ledger_totals",
    metadata,
    *_key("run_id", "position"),
    *_required(UserText, "scenario", "analytic", "counterparty", "metric"),
    *_required(Integer, "netting_sets"),
    *_required(Boolean, "complete"),
    *_required(Double, "value"),
    *_optional(Double, "std_error"),
)

explanations = Table(
    "ledger_explanations",
    metadata,
    *_key("run_id", "earlier_run_id", "position"),
    *_required(UserText, "analytic", "counterparty", "netting_set", "metric", "step"),
    *_required(Double, "change"),
    *_optional(Double, "std_error"),
)

messages = Table(
    "ledger_messages",
    metadata,
    *_key("run_id", "job", "position"),
    *_required(Text, "severity"),
    *_optional(UserText, "subject"),
    *_required(UserText, "text"),
)

workers = Table(
    "ledger_workers",
    metadata,
    Column("name", Text, primary_key=True),
    *_required(Text, "queue", "fingerprint"),
    *_required(Integer, "slots"),
    *_required(Double, "alive_until"),
    *_optional(Text, "libraries"),
    *_optional(UserText, "trouble"),  # Why it takes no work, or why it gave up.
)
