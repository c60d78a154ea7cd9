"""Text, JSON and clocks that behave alike on SQLite and PostgreSQL."""

import datetime
import json
import re
from dataclasses import fields
from typing import Any

from sqlalchemy import JSON, DateTime, Dialect, Double, Select, Table, Text, TypeDecorator, select
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_STRICT = json.JSONEncoder(allow_nan=False)


def storable(text: str) -> str:
    """PostgreSQL refuses NUL, and UTF-8 has no lone surrogates: write them as escapes."""
    return text if text.isprintable() else _UNSTORABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def dump_json(value: Any) -> str:
    text = "{}" if value == {} else _STRICT.encode(value)
    return json.dumps(_clean(value), ensure_ascii=False) if "\\u" in text else text


def _clean(item: Any) -> Any:
    if isinstance(item, dict):
        return {_clean(key): _clean(entry) for key, entry in item.items()}
    if isinstance(item, list | tuple):
        return [_clean(entry) for entry in item]
    return storable(item) if isinstance(item, str) else item


def select_fields(table: Table, kind: Any) -> "Select[*tuple[Any, ...]]":
    """The columns that the dataclass `kind` has fields for, in its order."""
    return select(*(table.c[field.name] for field in fields(kind)))


def real(number: float | None) -> float | None:
    """A plain float. SQLite would drop the sign of −0 and PostgreSQL keep it."""
    return None if number is None else float(number) + 0.0


class UserText(TypeDecorator[str]):
    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and storable(value)


class Json(TypeDecorator[Any]):
    """A variant would load PostgreSQL's dialect for SQLite too."""

    impl = JSON
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> Any:
        if dialect.name != "postgresql":
            return dialect.type_descriptor(JSON())
        from sqlalchemy.dialects.postgresql import JSONB

        return dialect.type_descriptor(JSONB())


class UtcTime(TypeDecorator[datetime.datetime]):
    """SQLite drops the zone, and PostgreSQL answers in the connection's."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime.datetime | None, dialect: Dialect) -> datetime.datetime | None:
        if value is None:
            return None
        return value.astimezone(datetime.UTC) if value.tzinfo else value.replace(tzinfo=datetime.UTC)


class Clock(FunctionElement[float]):
    """Seconds since 1970 by the database, so that the hosts' clocks need not agree."""

    type = Double()
    inherit_cache = True


class Now(FunctionElement[datetime.datetime]):
    type = UtcTime()
    inherit_cache = True


@compiles(Clock)
def _clock(element: Clock, compiler: SQLCompiler, **_: Any) -> str:
    if compiler.dialect.name == "sqlite":
        return "((julianday('now') - 2440587.5) * 86400.0)"
    return "date_part('epoch', clock_timestamp())"


@compiles(Now)
def _now(element: Now, compiler: SQLCompiler, **_: Any) -> str:
    return "strftime('%Y-%m-%d %H:%M:%f', 'now')" if compiler.dialect.name == "sqlite" else "clock_timestamp()"
