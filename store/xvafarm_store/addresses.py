"""The database's URL, and how to show a URL without its password."""

import os
import re

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from xvafarm_store.errors import UsageError

DEFAULT_DATABASE = "xvafarm.db"
ENCODE_HINT = "percent-encode any of @ : / ? # in a password"

_USER_PASSWORD = re.compile(r"(://[^/:@\s]*):\S*@")
_QUERY_PASSWORD = re.compile(r"(password=)[^&\s]*", re.IGNORECASE)


def hide_passwords(text: str) -> str:
    return _QUERY_PASSWORD.sub(r"\1***", _USER_PASSWORD.sub(r"\1:***@", text))


def database_url(given: str | os.PathLike[str] | None) -> URL:
    """From a URL, the path of a SQLite file, or else the environment. The errors never quote a URL."""
    text = os.fspath(given or os.environ.get("XVAFARM_DATABASE") or DEFAULT_DATABASE)
    malformed = UsageError(
        f"the database must be a file, sqlite:///FILE or postgresql://USER:PASSWORD@HOST:PORT/NAME; {ENCODE_HINT}"
    )
    if "://" not in text and re.search(r"^(sqlite|postgres)\S*:|:.*@|(host|dbname|password)=", text):
        raise malformed
    try:
        url = make_url(text) if "://" in text else URL.create("sqlite", database=text)
    except (ArgumentError, ValueError):
        raise malformed from None
    backend = url.get_backend_name()
    if backend in ("postgres", "postgresql") and "@" not in f"{url.host}{url.database}":
        return url.set(drivername="postgresql+psycopg")
    if backend != "sqlite" or url.host:
        raise malformed
    if not url.database or url.database == ":memory:":
        raise UsageError("a SQLite database must be a file, which the workers can share")
    return URL.create("sqlite", database=os.path.abspath(os.path.expanduser(url.database)))


def describe(url: URL) -> str:
    if url.get_backend_name() == "sqlite":
        return str(url.database)
    return url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)
