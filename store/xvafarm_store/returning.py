"""An update that tells what it left in its row. SQLite has `RETURNING` only from 3.35."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, Update, select


class UpdateOne:
    def __init__(self, update: Update, key: ColumnElement[bool], *columns: Any) -> None:
        """`key` finds the row again, after the change."""
        self._update, self._returning, self._select = update, update.returning(*columns), select(*columns).where(key)

    def __call__(self, connection: Connection, parameters: Mapping[str, Any]) -> Row[Any] | None:
        """None if no row was changed."""
        if connection.dialect.name != "sqlite":
            return connection.execute(self._returning, parameters).first()
        # SQLite has one writer at a time, so nobody comes between the two.
        changed = connection.execute(self._update, parameters).rowcount
        return connection.execute(self._select, parameters).one() if changed else None
