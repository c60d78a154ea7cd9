"""Ask a database as an analyst would, with a connection that is none of ours."""

import sqlite3
from contextlib import closing

import psycopg


def query(url, statement):
    """The rows as dictionaries. Changes are committed."""
    connection = (
        sqlite3.connect(url.removeprefix("sqlite:///"), 60) if url.startswith("sqlite") else psycopg.connect(url)
    )
    with closing(connection):
        cursor = connection.execute(statement)
        rows = cursor.fetchall() if cursor.description else []
        connection.commit()
        return [dict(zip((column[0] for column in cursor.description), row, strict=True)) for row in rows]


def scalar(url, statement):
    ((value,),) = (row.values() for row in query(url, statement))
    return value
