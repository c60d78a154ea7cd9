"""The Python API."""

import datetime
import logging
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from sqlalchemy import URL

from xvafarm import _running
from xvafarm._rows import BucketSensitivity, Message, ProfilePoint, Result, Rows, ScenarioChange, Sensitivity
from xvafarm._running import Venue
from xvafarm._waiting import Watcher
from xvafarm_store.addresses import database_url
from xvafarm_store.database import Database
from xvafarm_store.results import stream
from xvafarm_store.status import RunRecord, find_run

if TYPE_CHECKING:
    from xvafarm._reading.in_memory import Trades
    from xvafarm_models.jobs.records import RunPlan

FilePath = str | os.PathLike[str]
T = TypeVar("T")

log = logging.getLogger("xvafarm")


class Run:
    """A stored run, as `run`, `submit` and `load_run` return it. Each property reads the database afresh."""

    id: int
    book: str
    as_of: datetime.date
    currency: str
    seed: int

    def __init__(self, _venue: Venue, _record: RunRecord) -> None:
        self._venue, self._token = _venue, _record.token
        self.id, self.book, self.as_of = _record.run_id, _record.book, _record.as_of
        self.currency, self.seed = _record.currency, int(_record.seed)

    @property
    def status(self) -> str:
        """One of queued, running, done, failed, cancelled and interrupted. Only a done run has every result."""
        return _find(self._venue.database, self.id, self._token).status

    @property
    def results(self) -> Rows[Result]:
        return self._read("results", Result)

    @property
    def profiles(self) -> Rows[ProfilePoint]:
        return self._read("profiles", ProfilePoint)

    @property
    def sensitivities(self) -> Rows[Sensitivity]:
        return self._read("sensitivities", Sensitivity)

    @property
    def bucket_sensitivities(self) -> Rows[BucketSensitivity]:
        return self._read("bucket_sensitivities", BucketSensitivity)

    @property
    def scenario_changes(self) -> Rows[ScenarioChange]:
        return self._read("scenario_changes", ScenarioChange)

    @property
    def messages(self) -> Rows[Message]:
        return self._read("messages", Message)

    def wait(self, timeout: float | None = None) -> "Run":
        """Until the run ends. Raises `TimeoutError` after `timeout` seconds, and the run goes on."""
        _running.wait(self.id, self._venue, Watcher(), timeout=timeout, token=self._token)
        return self

    def quote(self, trades: "Trades", *, market: FilePath | None = None) -> Rows[ScenarioChange]:
        """What new trades would add to their netting sets. It prices in this process, and stores nothing."""
        from xvafarm._quoting import plan_quote, price_quote

        with Database.open(self._venue.database) as database, database.connect() as connection:
            plan = plan_quote(connection, find_run(connection, self.id, self._token), trades, market)
        found = price_quote(plan)
        for message in found.messages:
            log.warning("%s%s", f"{message.subject}: " if message.subject else "", message.text)
        return Rows(ScenarioChange, found.changes)

    def _read(self, section: str, kind: Callable[..., T]) -> Rows[T]:
        with Database.open(self._venue.database) as database, database.connect() as connection:
            if (status := find_run(connection, self.id, self._token).status) != "done" and section != "messages":
                log.warning("run %d is %s, so its %s are incomplete; see its messages", self.id, status, section)
            return Rows(kind, [kind(*row) for row in stream(connection, self.id, section)])

    def __repr__(self) -> str:
        return f"<xvafarm.Run {self.id}: {self.book!r} as of {self.as_of}>"


def run(
    book: FilePath | Mapping[str, Any],
    *,
    database: FilePath | None = None,
    broker: str | None = None,
    workers: int | None = None,
    inline: bool = False,
    trades: "Trades | None" = None,
    market: FilePath | None = None,
    as_of: datetime.date | str | None = None,
    seed: int | None = None,
    key: str | None = None,
    keep_going: bool = False,
    priority: int = 0,
    timeout: float | None = None,
) -> Run:
    """Price a book, given as a file or a mapping, and wait. The arguments are the flags of `xvafarm run`.

    Bad input raises `BookError`. A job that fails does not raise: the status is then "failed", and `messages` say why.
    After `timeout` seconds it raises `TimeoutError`.
    """
    venue = Venue(database_url(database), broker, workers, inline)
    given = {"trades": trades, "market": market, "as_of": as_of, "seed": seed, "keep_going": keep_going}
    record = _running.price(lambda: _plan(book, given), venue, Watcher(), key=key, priority=priority, timeout=timeout)
    return Run(venue, record)


def submit(
    book: FilePath | Mapping[str, Any],
    *,
    database: FilePath | None = None,
    broker: str | None = None,
    trades: "Trades | None" = None,
    market: FilePath | None = None,
    as_of: datetime.date | str | None = None,
    seed: int | None = None,
    key: str | None = None,
    keep_going: bool = False,
    priority: int = 0,
) -> Run:
    """Queue a book on a standing farm, and return at once."""
    venue = Venue(database_url(database), broker)
    given = {"trades": trades, "market": market, "as_of": as_of, "seed": seed, "keep_going": keep_going}
    return Run(venue, _running.submit(lambda: _plan(book, given), venue, key=key, priority=priority))


def load_run(run: int | str = "latest", *, database: FilePath | None = None) -> Run:
    """A stored run, by its id, or as "latest" or "previous"."""
    url = database_url(database)
    return Run(Venue(url), _find(url, run))


def _plan(book: FilePath | Mapping[str, Any], given: dict[str, Any]) -> "RunPlan":
    from xvafarm._reading import prepare

    return prepare(book, **given)


def _find(url: URL, which: int | str, token: str | None = None) -> RunRecord:
    with Database.open(url) as database:
        return database.read(find_run, which, token)
