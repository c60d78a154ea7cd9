"""The book's `tables` part: how to read a file that does not say so itself."""

import codecs
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from xvafarm_models.book.fields import Part


def _known_encoding(name: str) -> str:
    try:
        b"id".decode(name, "ignore")
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding such as utf-8, cp1252 or cp932') from None


class TableFormat(Part):
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    decimal_mark: Literal["point", "comma"] | None = None
    date_order: Literal["day_first", "month_first", "year_first"] | None = None


class TableSettings(TableFormat):
    sheet: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    """By header: a field, `tag` or `ignore`."""


class Tables(TableFormat):
    """Settings for all the tables, and for each."""

    trades: TableSettings = TableSettings()
    counterparties: TableSettings = TableSettings()
    netting_sets: TableSettings = TableSettings()
    market: TableFormat = TableFormat()
    """For fixings, and for every table that stands for a mapping by tenor."""

    def of(self, table: str) -> TableSettings:
        own: TableFormat = getattr(self, table)
        shared = {key: getattr(own, key) or getattr(self, key) for key in TableFormat.model_fields}
        return TableSettings.model_construct(**(dict(own) | shared))
