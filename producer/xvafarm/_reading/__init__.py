"""From a book's files to the plan of a run."""

import csv
import datetime
import json
import os
import pathlib
from collections.abc import Mapping
from typing import Any

from xvafarm._reading.sources import Sources, refusal
from xvafarm._reading.yaml_file import parse_yaml
from xvafarm_models.errors import BookError
from xvafarm_models.planning import plan_run
from xvafarm_models.records import RunPlan

FilePath = str | os.PathLike[str]


def prepare(
    book: FilePath | Mapping[str, Any],
    *,
    trades: FilePath | None = None,
    market: FilePath | None = None,
    as_of: datetime.date | str | None = None,
    seed: int | None = None,
    keep_going: bool = False,
) -> RunPlan:
    """Read, validate and plan a book. Raises `BookError` with every problem, each traced to its file and line."""
    sources, folder = Sources(), pathlib.Path()
    if isinstance(book, Mapping):
        document = json.loads(json.dumps(book, default=str), parse_constant=lambda name: str(float(name)))
    else:
        path = pathlib.Path(book)
        sources.mounts[()] = file = parse_yaml(_text(path), str(path))
        document, folder = {"name": path.stem, **file.data}, path.parent
    for part, given in {"market": market, "trades": trades, "counterparties": None, "netting_sets": None}.items():
        if given or isinstance(document.get(part), str):
            path = pathlib.Path(given) if given else folder / document[part]
            if part == "market":
                document[part] = parse_yaml(_text(path), str(path)).data
            else:
                rows = csv.DictReader(_text(path).splitlines())
                document[part] = {row.pop("id"): {key: cell for key, cell in row.items() if cell} for row in rows}
    if as_of is not None:
        document["as_of"] = str(datetime.date.today() if as_of == "today" else as_of)
    if seed is not None:
        document["seed"] = seed
    sources.document = document
    try:
        return plan_run(document, keep_going=keep_going)
    except BookError as error:
        raise BookError(map(sources.trace, error.problems)) from None


def _text(path: pathlib.Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise refusal(str(path), f"cannot be read: {error.strerror}") from None
