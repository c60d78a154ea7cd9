"""Flower's web server, read-only. Run as a module, it serves `run --monitor`."""

import ast
import asyncio
import ipaddress
import logging
import os
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from flower.app import Flower
from flower.options import options
from flower.urls import settings
from flower.views import BaseHandler
from flower.views.monitor import Metrics
from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets

from xvafarm_models.errors import XvaFarmError
from xvafarm_store.errors import BrokerError, UsageError
from xvafarm_store.tables import CLOSING
from xvafarm_workers.broker import Broker
from xvafarm_workers.configuration import celery_app
from xvafarm_workers.logs import start_logging

USER = "xvafarm"

_PASSWORD = "XVAFARM_MONITOR_PASSWORD"
_PROBE = "monitor-probe"
_USUAL_PORT = 5555

log = logging.getLogger("xvafarm")


def watch(broker_url: str, address: str, port: int, on_ready: Callable[[str], None] = lambda url: None) -> None:
    """Until SIGTERM or SIGINT. Fails at once if the broker is out of reach; later it waits for it."""
    password = os.environ.get(_PASSWORD)
    if password and not password.isascii():  # Flower cannot compare any other.
        raise UsageError(f"{_PASSWORD} must be ASCII")
    sockets = _listen(address, port, is_guarded=bool(password))
    with closing(Broker(broker_url)) as broker:
        broker.check()
    os.environ.pop("FLOWER_UNAUTHENTICATED_API", None)
    start_logging()
    for name in ("flower.inspector", "tornado.access"):  # They warn of every farm without workers, and every login.
        logging.getLogger(name).setLevel(logging.ERROR)
    options.basic_auth = [f"{USER}:{password}"] if password else []
    options.read_only = True  # The ledger decides what runs, and would undo whatever was done from here.
    options.enable_events = False  # Our workers always send them.
    options.purge_offline_workers = 86_400  # Each start of a worker has a new name.
    options.format_task = _describe
    options.tasks_columns = "args,uuid,state,result,received,worker"
    asyncio.run(_serve(broker_url, sockets, on_ready))


def _listen(address: str, port: int, *, is_guarded: bool) -> list[socket.socket]:
    try:
        found = socket.getaddrinfo(address or None, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
        if not is_guarded and not all(ipaddress.ip_address(each[4][0]).is_loopback for each in found):
            raise UsageError(f"other machines could reach Flower at {address!r}, so set a password in {_PASSWORD}")
        return bind_sockets(port, address)
    except (OSError, UnicodeError) as error:
        raise UsageError(f"cannot listen on {address} port {port}: {error}; choose --address or --port") from None


async def _serve(broker_url: str, sockets: list[socket.socket], on_ready: Callable[[str], None]) -> None:
    celery = celery_app(broker_url)
    celery.conf.broker_use_ssl = celery.connection().ssl  # Flower's own client ignores the URL's options.
    app = Flower(capp=celery, options=options, **settings)
    app.add_handlers(".*", [("/metrics", _GuardedMetrics)])
    # Flower's own answer is Celery's default queue, until a worker's page has been opened.
    BaseHandler.get_active_queue_names = lambda _: _mailboxes(broker_url)
    hears, stopped, record = asyncio.Event(), asyncio.Event(), app.events.on_event
    loop = asyncio.get_running_loop()

    def on_event(event: dict[str, Any]) -> None:
        if event["type"] == _PROBE:
            loop.call_soon_threadsafe(hears.set)
        elif not stopped.is_set():
            record(event)

    app.events.on_event = on_event
    app.events.start()
    # Events are not queued, so only one that has come through shows that none will be missed.
    with celery.connection() as connection, celery.events.Dispatcher(connection) as dispatcher:
        while not hears.is_set():
            dispatcher.send(_PROBE)
            await asyncio.sleep(0.05)
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stopped.set)
    HTTPServer(app).add_sockets(sockets)
    app.update_workers()
    host, port = sockets[0].getsockname()[:2]
    url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    log.info("Flower is at %s%s", url, f", for the user {USER}" if options.basic_auth else "")
    on_ready(url)
    await stopped.wait()


class _GuardedMetrics(Metrics):  # type: ignore[misc]
    """Flower's own page asks for no password."""

    def prepare(self) -> None:
        BaseHandler.get_current_user(self)


def _mailboxes(broker_url: str) -> list[str]:
    try:
        with closing(Broker(broker_url)) as broker:
            return broker.mailboxes()
    except BrokerError as error:
        log.warning("%s", error)
        return []


def _describe(task: Any) -> Any:
    """Flower hands over a copy. Another program's task is left as it is."""
    with suppress(KeyError, SyntaxError, TypeError, ValueError):
        given = ast.literal_eval(task.kwargs)
        scenario = "" if given["scenario"] == "base" else f" ({given['scenario']})"
        what = f"{given['analytic']} of {given['subject']}{scenario}" if given["job"] != CLOSING else given["subject"]
        task.args = f"run {given['run']}: {what} · {given['book']}: {given['progress']}"
    task.result = task.exception or task.result
    return task


def _serve_one_run(ready: Path) -> None:
    def announce(url: str) -> None:
        draft = ready.with_suffix(".draft")
        draft.write_text(url)
        draft.rename(ready)

    try:
        try:
            watch(os.environ["XVAFARM_BROKER"], "127.0.0.1", _USUAL_PORT, announce)
        except UsageError:  # Another run may have that port.
            watch(os.environ["XVAFARM_BROKER"], "127.0.0.1", 0, announce)
    except XvaFarmError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _serve_one_run(Path(sys.argv[1]))
