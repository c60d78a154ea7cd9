"""Validate one part of a book, and say in plain words what is wrong with it."""

import contextlib
import datetime
import re
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from xvafarm_models.book.suggestions import listed, quoted, suggest
from xvafarm_models.book.times import to_years
from xvafarm_models.book.trades import TRADE_TYPES
from xvafarm_models.errors import Path

M = TypeVar("M", bound=BaseModel)
Fault = tuple[Path, str]

UNREADABLE = "$unreadable"
"""`{UNREADABLE: cause}` stands for a cell that could not be read. No field accepts it, so it stays a fault."""

_KINDS = {
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "finite": "a finite number",
    "list": "a list",
    "tuple": "a list",
    "dict": "a mapping",
    "model": "a mapping",
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_FALSE_FRIENDS = (
    (r"(par.?)?(swap|ois|irs|deposit).*|quotes", "par_rates", "the fixed rates of standard swaps are par_rates"),
    (r".*(points|pips)", "fx_forwards", "add the points to the spot, and give the outright rates as fx_forwards"),
    (r"(forward|fwd).?rates?", "zero_rates", "a curve cannot be given by its forward interest rates"),
    (r"lgd|loss.*", "recovery", "give recovery, which is 1 less the loss given default"),
    (r"pd.*|.*prob.*", "hazard_rate", "for a yearly probability of default p, give -ln(1 - p) as hazard_rate"),
    (r"threshold(.?amount)?", "our_threshold", "say whose it is, as their_threshold or our_threshold"),
    (r"dividends?", "dividend_yield", "give dividends as a dividend_yield, which is a yearly share of the price"),
    (r"(lend|borrow|fund)(ing)?(.?rate)?", "lending_spread", "lending_spread and borrowing_spread are over the curve"),
)
"""Keys that lie near a field's name, and mean something else: the pattern, that field, and what to say."""
_ANY_DAY = datetime.date(2000, 1, 1)


def validated(kind: type[M], raw: Any, as_of: datetime.date | None) -> tuple[M | None, list[Fault]]:
    """The part, or its faults. Without `as_of`, the checks that may depend on it are left for later."""
    faults = {
        path: f"{quoted(value)} is not a number" if {int, float} & set(types) else f"{quoted(value)} does not fit here"
        for path, value in _booleans(raw)
        if (types := _types_at(kind, path)) and bool not in types
    }
    try:
        part = kind.model_validate(raw, context={"as_of": as_of or _ANY_DAY})
    except ValidationError as error:
        for entry in error.errors(include_url=False):
            if as_of or entry["type"] != "value_error":
                path = _path(entry, raw, as_of or _ANY_DAY)
                faults.setdefault(path, _words(kind, entry, path))
        return None, _without_echoes(faults)
    return (None, list(faults.items())) if faults else (part, [])


def unreadable_cause(value: object) -> str | None:
    return str(value[UNREADABLE]) if isinstance(value, Mapping) and UNREADABLE in value else None


def _without_echoes(faults: dict[Path, str]) -> list[Fault]:
    """A misspelt key also leaves its field missing, which is one slip."""
    meant = {(*path[:-1], text.rpartition(" ")[2][:-1]) for path, text in faults.items() if text.endswith("?")}
    return [(path, text) for path, text in faults.items() if path not in meant or text != "is required"]


def _booleans(raw: Any) -> list[tuple[Path, bool]]:
    """Pydantic would take true for 1."""
    found: list[tuple[Path, bool]] = []
    for key, value in raw.items() if type(raw) is dict else enumerate(raw) if type(raw) is list else ():
        if type(value) is bool:
            found.append(((key,), value))
        elif type(value) is dict or type(value) is list:
            found += [((key, *path), flag) for path, flag in _booleans(value)]
    return found


def _path(entry: ErrorDetails, raw: Any, as_of: datetime.date) -> Path:
    """Pydantic's path, less the labels of unions, and with tenors as the user wrote them."""
    path: Path = ()
    for position, key in enumerate(entry["loc"], start=1):
        if isinstance(raw, Mapping) and key not in raw and isinstance(key, str) and key.lstrip("-")[:1].isdigit():
            with contextlib.suppress(ValueError):  # Tenors have become years by now.
                key = {to_years(tenor, as_of): tenor for tenor in raw}.get(float(key), key)
        inside = dict(enumerate(raw)) if isinstance(raw, list) else raw
        if isinstance(inside, Mapping) and key in inside:
            path, raw = (*path, key), inside[key]
        elif entry["type"] == "missing" and position == len(entry["loc"]):
            path = (*path, key)
    return path


def _words(kind: type[BaseModel], entry: ErrorDetails, path: Path) -> str:
    code, value, context = entry["type"], entry["input"], entry.get("ctx", {})
    if code == "missing":
        return "is required" if isinstance(path[-1], str) else "is missing: the list is too short"
    if cause := unreadable_cause(value):
        return cause
    if code == "extra_forbidden":
        return _unknown_key(kind, path)
    if value is None:
        return "is empty; give a value, or remove the key"
    if code in ("value_error", "assertion_error"):
        return str(context["error"])
    if code == "literal_error":
        choices = [
            str(choice) for one in _types_at(kind, path) if get_origin(one) is Literal for choice in get_args(one)
        ]
        return f"{quoted(value)} is not one of the choices{suggest(str(value), choices)}"
    for bound, words in _BOUNDS.items():
        if bound in context:
            return f"must be {words} {context[bound]:,.10g}, and is {quoted(value)}{_as_share(context, value)}"
    if code in ("too_short", "too_long"):
        size = f"at least {context['min_length']}" if code == "too_short" else f"at most {context['max_length']:,}"
        return f"takes {size} value{'' if size.endswith(' 1') else 's'}"
    if expected := _KINDS.get(code.partition("_")[0]):
        return f"{quoted(value)} is not {expected}"
    return entry["msg"]


def _as_share(context: Mapping[str, Any], value: object) -> str:
    if context.get("le", context.get("lt")) == 1 and isinstance(value, int | float) and 2 <= value <= 100:
        return f"; for {value:g}% write {value / 100:g}"
    return ""


def _unknown_key(kind: type[BaseModel], path: Path) -> str:
    key = str(path[-1])
    if len(path) == 1 and kind in TRADE_TYPES.values():
        owners = [f"{name}s" for name, other in TRADE_TYPES.items() if key in other.model_fields]
        if owners:
            return f"only {listed(owners)} have this field"
    known = [name for one in _types_at(kind, path[:-1]) for name in _fields(one)]
    if key.partition(":")[0] in known:
        return "unknown key; put a space after the colon"
    for pattern, field, advice in _FALSE_FRIENDS:
        if field in known and re.fullmatch(pattern, key.lower()):
            return f"unknown key; {advice}"
    if parents := [name for name in known if any(key in _fields(one) for one in _types_at(kind, (*path[:-1], name)))]:
        return f"unknown key here; it belongs under {' or '.join(parents)}"
    return f"unknown key{suggest(key, known)}"


def _types_at(kind: Any, path: Path) -> list[Any]:
    """The types that may stand at `path` inside `kind`."""
    types = list(_alternatives(kind))
    for key in path:
        inner = []
        for one in types:
            if key in _fields(one):
                inner.append(_fields(one)[str(key)])
            elif get_origin(one) in (dict, Mapping):
                inner.append(get_args(one)[1])
            elif get_origin(one) in (list, tuple):
                inner += [argument for argument in get_args(one) if argument is not ...]
        types = [alternative for one in inner for alternative in _alternatives(one)]
    return types


def _alternatives(kind: Any) -> Iterator[Any]:
    origin = get_origin(kind)
    if origin is Annotated:
        yield from _alternatives(get_args(kind)[0])
    elif origin in (None, Literal, dict, Mapping, list, tuple):
        yield kind
    else:
        for argument in get_args(kind):
            yield from _alternatives(argument)


def _fields(kind: Any) -> dict[str, Any]:
    return _model_fields(kind) if isinstance(kind, type) and issubclass(kind, BaseModel) else {}


@cache
def _model_fields(kind: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in kind.model_fields.items()}
