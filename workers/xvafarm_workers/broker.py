"""The broker's address, and the messages that wake a worker. They carry ids and names, never work."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit
from uuid import uuid4

from kombu import Connection, Producer
from kombu.exceptions import KombuError
from redis import RedisError, ResponseError

from xvafarm_store.addresses import ENCODE_HINT, hide_passwords
from xvafarm_store.dispatch import Ticket
from xvafarm_store.errors import BrokerError, UsageError
from xvafarm_workers.settings import OLDEST_REDIS

TASK = "xvafarm.price"
TRANSPORT_OPTIONS = {
    # The ledger recovers lost work. Celery's own way of doing so ends the worker when Redis restarts.
    "ack_emulation": False,
    "socket_timeout": 5,
    "socket_connect_timeout": 5,
    "socket_keepalive": True,
}

_UPGRADE = "install Redis 6.2 or later, or Valkey"
_IN_USE, _IN_USE_SECONDS = "xvafarm-in-use:", 60
_ABANDONED_SECONDS = 86_400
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


class Broker:
    """One process's connection, for sending. It must not cross a fork: `close` first."""

    def __init__(self, url: str) -> None:
        self.url = checked_url(url)
        self._producer: Any = None

    def check(self) -> None:
        """That it answers, and is of a kind that Celery can use."""
        with self._connected() as producer:
            producer.channel.client.ping()
            try:
                about = producer.channel.client.info()
            except ResponseError:  # Some hosts forbid the question.
                return
        version = str(about.get("redis_version", ""))
        if about.get("cluster_enabled"):
            raise self._fault("it is a Redis Cluster, which Celery cannot use; give it a single server")
        if (found := re.match(r"(\d+)\.(\d+)", version)) and tuple(map(int, found.groups())) < OLDEST_REDIS:
            raise self._fault(f"it is Redis {version}; {_UPGRADE}")

    def backlog(self, mailbox: str) -> int:
        """The number of messages that wait. It also writes, and so fails on a broker that is full or read-only."""
        with self._connected() as producer:
            steps = producer.channel.client.pipeline(transaction=False)
            steps.set(_IN_USE + mailbox, 1, ex=_IN_USE_SECONDS).expire(mailbox, _ABANDONED_SECONDS).llen(mailbox)
            replies = steps.execute(raise_on_error=False)
            for reply in replies:
                if isinstance(reply, RedisError):
                    raise reply
            return int(replies[-1])

    def mailboxes(self) -> list[str]:
        """Those that anyone has lately asked about."""
        with self._connected() as producer:
            keys = producer.channel.client.scan_iter(f"{_IN_USE}*", count=1000)
            return sorted({key.decode(errors="replace").removeprefix(_IN_USE) for key in keys})

    def send(self, mailbox: str, tickets: Iterable[Ticket]) -> None:
        """In version 2 of Celery's protocol. A Celery app would obey variables meant for some other program."""
        for ticket in tickets:
            labels = asdict(ticket)
            arguments = labels.pop("chunk") | labels
            headers = {"lang": "py", "task": TASK, "id": str(uuid4()), "argsrepr": "()", "kwargsrepr": repr(arguments)}
            with self._connected() as producer:
                producer.publish(
                    ([], arguments, {}), routing_key=mailbox, headers=headers, correlation_id=headers["id"]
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
                connection = Connection(self.url, transport_options=TRANSPORT_OPTIONS | {"max_retries": 0})
                self._producer = Producer(connection.default_channel, serializer="json", auto_declare=False)
            yield self._producer
        except (RedisError, KombuError, OSError) as error:
            self.close()
            # A server that does not know the greeting quotes it back, password and all.
            is_old = re.search(r"unknown command\W+HELLO", str(error), re.IGNORECASE)
            raise self._fault(f"it is too old; {_UPGRADE}" if is_old else str(error)) from None

    def _fault(self, reason: str) -> BrokerError:
        return BrokerError(hide_passwords(f"cannot use the broker {self.url.partition('?')[0]}: {reason}"))
