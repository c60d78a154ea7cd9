"""Write a book for a person to read: `book.yaml`, the trades and the market beside it, and its curves as tables."""

import copy
import csv
import io
import itertools
import json
import math
import os
import re
import shutil
import tempfile
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from xvafarm._importing.trades.deal import Terms
from xvafarm._output.text import printable
from xvafarm._starter.schema import schema_text
from xvafarm_store.errors import UsageError

_WIDTH = 120
_TRADES_IN_A_FILE = 20_000
_MOST_INLINE = 4
"""A longer mapping by date goes to a table."""
_PLAIN = re.compile(
    r"(?!(?:true|false|null|yes|no|on|off|y|n)$)[A-Za-z_][\w./+-]*|\d{4}-\d\d-\d\d|\d+[dwmy]|30e?/360",
    re.IGNORECASE | re.ASCII,
)
_BY_DATE = ("discount_factors", "volatility", "implied_volatility", "dividend_yield")
_ORDER = ("name", "as_of", "currency", "seed", "market", "trades", "own", "counterparties", "netting_sets", "analytics")


def check_free(folder: Path) -> None:
    """The book is there to be edited, so no import may replace one."""
    try:
        is_taken = os.path.lexists(folder) and not (folder.is_dir() and not any(folder.iterdir()))
    except OSError as error:
        raise UsageError(f"cannot write {folder}: {error.strerror}") from None
    if is_taken:
        raise UsageError(f"{folder} exists already, and is not an empty folder; name a new one")


def write_book(folder: Path, document: Terms, source: str, errors: Sequence[str], warnings: Sequence[str]) -> Path:
    files = _market_files(copy.deepcopy(document["market"]))
    trade_files = _trade_files(document["trades"])
    named = {"market": "market.yaml", "trades": [*trade_files] if len(trade_files) > 1 else "trades.yaml"}
    book = {key: (document | named)[key] for key in _ORDER if key in document}
    header = ["# yaml-language-server: $schema=book.schema.json", *_comment(f"Imported from ORE's {source}.")]
    for severity, texts in (("error", errors), ("warning", warnings)):
        header += [line for text in texts for line in _comment(f"{severity}: {text}")]
    files |= trade_files | {"book.schema.json": schema_text(), "book.yaml": _text([*header, *_block(book, "")])}
    _write_all(folder, files)
    return folder / "book.yaml"


def _write_all(folder: Path, files: Mapping[str, str]) -> None:
    """The book's own file comes last, so a folder that has it is whole."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".xvafarm-", dir=folder) as draft:
            for name, text in files.items():
                Path(draft, name).parent.mkdir(exist_ok=True)
                Path(draft, name).write_text(text, encoding="utf-8")
            for name in dict.fromkeys(name.partition("/")[0] for name in files):
                shutil.move(Path(draft, name), folder / name)
    except OSError as error:
        raise UsageError(f"cannot write {folder}: {error.strerror}") from None


def _market_files(market: Terms) -> dict[str, str]:
    files: dict[str, str] = {}
    for section in ("curves", "indices", "fx", "assets"):
        for name, entry in market.get(section, {}).items():
            for owner, field in itertools.product((entry, entry.get("hull_white", {})), _BY_DATE):
                if isinstance(owner.get(field), dict) and len(owner[field]) > _MOST_INLINE:
                    path = _free_name(f"{name}-{field}", files)
                    files[path], owner[field] = _table(("date", field.removesuffix("s")), owner[field].items()), path
    if fixings := market.get("fixings"):
        rows = ((index, date, rate) for index, rates in fixings.items() for date, rate in rates.items())
        files["market/fixings.csv"], market["fixings"] = _table(("index", "date", "rate"), rows), "market/fixings.csv"
    return files | {"market.yaml": _text(_block(market, ""))}


def _free_name(wanted: str, taken: Iterable[str]) -> str:
    """Safe on any system, whatever the portfolio calls an equity."""
    stem, lowered = re.sub(r"[^A-Za-z0-9_-]+", "_", wanted)[-100:], {name.lower() for name in taken}
    names = (f"market/{stem}{f'-{count}' if count > 1 else ''}.csv" for count in itertools.count(1))
    return next(name for name in names if name.lower() not in lowered)


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    cells = (
        [cell if isinstance(cell, str) else f"{cell:.10f}".rstrip("0").ljust(4, "0") for cell in row] for row in rows
    )
    csv.writer(text, lineterminator="\n").writerows([header, *cells])
    return text.getvalue()


def _trade_files(trades: Terms) -> dict[str, str]:
    entries = [_text(_trade(name, trade)) for name, trade in trades.items()]
    texts = ["".join(entries[first : first + _TRADES_IN_A_FILE]) for first in range(0, len(entries), _TRADES_IN_A_FILE)]
    return {f"trades{f'-{number}' if number > 1 else ''}.yaml": text for number, text in enumerate(texts, 1)}


def _trade(name: str, trade: Terms) -> Iterator[str]:
    """A line for each term, and one for each leg."""
    yield f"{_scalar(name)}:"
    for key, value in trade.items():
        if key != "legs":
            yield f"  {key}: {_flow(value)}"
    if "legs" in trade:
        yield "  legs:"
        yield from (f"    - {_flow(leg)}" for leg in trade["legs"])


def _block(mapping: Terms, indent: str) -> Iterator[str]:
    """Each entry on one line if it fits."""
    for key, value in mapping.items():
        line = f"{indent}{_scalar(key)}: {_flow(value)}"
        if not isinstance(value, dict | list) or not value or (len(line) <= _WIDTH and (indent or key == "trades")):
            yield line
            continue
        yield f"{indent}{_scalar(key)}:"
        if isinstance(value, dict):
            yield from _block(value, f"{indent}  ")
        elif isinstance(value[0], list):
            yield from (f"{indent}  - {_flow(each)}" for each in value)
        else:
            margin = f"{indent}  "
            yield from textwrap.wrap(
                _flow(value), _WIDTH, initial_indent=margin, subsequent_indent=f"{margin} ", break_on_hyphens=False
            )


def _flow(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join([f'{_scalar(key)}: {_flow(each)}' for key, each in value.items()])}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    return _scalar(value)


@lru_cache(maxsize=4096, typed=True)
def _scalar(value: str | float | bool) -> str:
    if isinstance(value, str):
        if _PLAIN.fullmatch(value):
            return value
        return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in json.dumps(value, ensure_ascii=False))
    if isinstance(value, int):
        return str(value).lower()
    return ".inf" if math.isinf(value) else f"{value + 0.0:.15g}"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(printable(text), _WIDTH, initial_indent="# ", subsequent_indent="#   ")


def _text(lines: Iterable[str]) -> str:
    return "\n".join(lines) + "\n"
