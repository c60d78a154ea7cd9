"""Write the starter book."""

import datetime
import os
from importlib.resources import files
from pathlib import Path

from xvafarm._starter.schema import schema_text
from xvafarm_store.errors import UsageError


def write_starter(where: Path) -> list[Path]:
    """`where` is a folder, or the name to give the book. Returns the files written, the book first."""
    book = where if where.suffix.lower() in (".yaml", ".yml") else where / "book.yaml"
    trades, schema = book.with_name("trades.csv"), book.with_name("book.schema.json")
    if taken := [str(path) for path in (book, trades, schema) if os.path.lexists(path)]:
        raise UsageError(f"{taken[0]} exists already; name a new folder, as in `xvafarm init mybook`")
    source = files("xvafarm._starter")
    texts = {
        book: source.joinpath("book.yaml").read_text(encoding="utf-8").replace("TODAY", str(datetime.date.today())),
        trades: source.joinpath("trades.csv").read_text(encoding="utf-8"),
        schema: schema_text(),
    }
    try:
        book.parent.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise UsageError(f"cannot write {error.filename}: {error.strerror}") from None
    return list(texts)
