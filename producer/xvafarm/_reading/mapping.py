"""A book given in Python, as strict JSON."""

import datetime
import math
import numbers
import os
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from xvafarm._reading.limits import MAX_NESTING
from xvafarm_models.errors import BookError, Path, Problem


def as_json(value: Any, path: Path = ()) -> Any:
    """A copy, with dates as ISO text, infinity as "inf" and keys as text."""
    if len(path) > MAX_NESTING:
        raise BookError([Problem(path[:4], f"nests deeper than the limit of {MAX_NESTING} levels")])
    if isinstance(value, str):
        if "\0" in value or (not value.isascii() and value != value.encode(errors="replace").decode()):
            raise BookError([Problem(path, f"{value!a} holds a character that cannot be stored")])
        return str(value)
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real | Decimal):
        return float(value) if math.isfinite(value) else str(float(value))
    if isinstance(value, Mapping):
        entries = {}
        for key, inner in value.items():
            if (name := str(as_json(key, path))) in entries:
                raise BookError([Problem((*path, name), "is repeated")])
            entries[name] = as_json(inner, (*path, name))
        return entries
    if isinstance(value, list | tuple):
        return [as_json(inner, (*path, index)) for index, inner in enumerate(value)]
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if hasattr(value, "tolist"):
        return as_json(value.astype("datetime64[D]").tolist() if value.dtype.kind == "M" else value.tolist(), path)
    raise BookError([Problem(path, f"a book cannot hold a {type(value).__name__}")])
