"""The Celery app's settings, and the messages that wake a worker. They carry ids and names, never work."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from celery import Celery
from kombu import Connection
from kombu.exceptions import KombuError
from redis import RedisError

from xvafarm_store.addresses import ENCODE_HINT, hide_passwords
from xvafarm_store.dispatch import Ticket
from xvafarm_store.errors import UnreachableError, UsageError

TASK = "xvafarm.price"

_TRANSPORT_OPTIONS = {
    # The ledger recovers lost work. Celery's own way of doing so ends the worker when Redis restarts.
    "ack_emulation": False,
    "socket_timeout": 5,
    "socket_connect_timeout": 5,
    "socket_keepalive": True,
}
_URL_OPTIONS = {
    "redis": (),
    "rediss": ("ssl_ca_certs", "ssl_cert_reqs", "ssl_certfile", "ssl_check_hostname", "ssl_keyfile"),
    "redis+socket": ("virtual_host",),
}


def checked_url(url: str) -> str:
    """With TLS, the server's certificate is verified unless the URL says otherwise. The error never quotes a URL."""
    try:
        parts = urlsplit(url)
        if parts.scheme == "redis+socket":
            valid = bool(parts.path)
        else:
            number = parts.path.strip("/") or "0"
            valid = parts.scheme in ("redis", "rediss") and parts.port != 0 and number.isdigit()
        valid = valid and not parts.fragment and "@" not in parts.query
    except ValueError:
        valid = False
    if not valid:
        raise UsageError(
            f"the broker must be redis://:PASSWORD@HOST:PORT/0, rediss://... or redis+socket:///PATH; {ENCODE_HINT}"
        )
    options, known = dict(parse_qsl(parts.query)), _URL_OPTIONS[parts.scheme]
    if not options.keys() <= set(known):
        raise UsageError(f"a broker's {parts.scheme}:// URL takes these options: {', '.join(known) or 'none'}")
    if parts.scheme != "rediss":
        return url
    # Left to itself, Celery would trust any certificate, as it also does when this option is misspelt.
    wanted = options.setdefault("ssl_cert_reqs", "required").lower().removeprefix("cert_")
    if wanted not in ("required", "optional", "none"):
        raise UsageError("the broker's ssl_cert_reqs must be required, optional or none")
    options = {"ssl_check_hostname": str(wanted != "none").lower()} | options | {"ssl_cert_reqs": wanted}
    return parts._replace(query=urlencode(options, safe="/")).geturl()


def celery_app(url: str) -> Celery:
    """An app with no task of its own, which is enough to send messages or to watch workers."""
    app = Celery("xvafarm", set_as_current=False, fixups=[])
    url = checked_url(url)
    app.conf.update(
        broker_url=url,
        # These two outrank CELERY_BROKER_URL, which may be set for some other program.
        broker_read_url=url,
        broker_write_url=url,
        broker_transport_options=_TRANSPORT_OPTIONS,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        accept_content=["json"],
        task_ignore_result=True,
        # A message counts against the prefetch until its task ends, so none waits behind a busy slot.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_send_task_events=True,
        worker_proc_alive_timeout=60,
        worker_lost_wait=1.0,
        worker_redirect_stdouts=False,
        worker_disable_rate_limits=True,
    )
    return app


def forget_celery_environment() -> None:
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]


class Broker:
    """One process's connection, for sending. It must not cross a fork: `close` first."""

    def __init__(self, url: str) -> None:
        self.url = checked_url(url)
        self._app = celery_app(url)
        self._producer: Any = None

    def check(self) -> None:
        with self._connected() as producer:
            producer.channel.client.ping()

    def backlog(self, queue: str) -> int:
        """The number of messages that wait."""
        with self._connected() as producer:
            return int(producer.channel.client.llen(queue))

    def send(self, queue: str, tickets: Iterable[Ticket]) -> None:
        for ticket in tickets:
            chunk = asdict(ticket.chunk)
            names = {"analytic": ticket.analytic, "subject": ticket.subject, "scenario": ticket.scenario}
            arguments = {"run": chunk.pop("run"), **names, **chunk}
            with self._connected() as producer:
                self._app.send_task(
                    TASK, kwargs=arguments, queue=queue, producer=producer, retry=False, ignore_result=True
                )

    def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            with suppress(RedisError, KombuError, OSError):
                producer.connection.release()

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        try:
            if self._producer is None:
                connection = Connection(self.url, transport_options=_TRANSPORT_OPTIONS | {"max_retries": 0})
                self._producer = self._app.amqp.Producer(connection.default_channel, auto_declare=False)
            yield self._producer
        except (RedisError, KombuError, OSError) as error:
            self.close()
            address = self.url.partition("?")[0]
            raise UnreachableError(hide_passwords(f"cannot use the broker {address}: {error}")) from None
