"""The base of every part of a book, and its kinds of number."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag, ValidationInfo

from xvafarm_models.book.times import context_as_of, to_years

T = TypeVar("T")


class Part(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        ser_json_inf_nan="strings",
        coerce_numbers_to_str=True,
        defer_build=True,  # Most parts are only ever validated inside a book.
    )


def _decimal(limit: float) -> AfterValidator:
    def check(value: float) -> float:
        if abs(value) > limit:
            points = f", or for {value:g} basis points {value / 10_000:g}" if limit <= 1 and abs(value) >= 10 else ""
            raise ValueError(f"{value:g} means {value * 100:g}%; for {value:g}% write {value / 100:g}{points}")
        return value

    return AfterValidator(check)


Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Rate = Annotated[float, _decimal(1)]
Hazard = Annotated[NonNegative, _decimal(4)]
Volatility = Annotated[NonNegative, _decimal(4)]
RateVolatility = Annotated[NonNegative, _decimal(0.4)]


def _timed_entries(value: object, info: ValidationInfo, past: bool = False) -> list[tuple[float, object, Any]]:
    """Each entry's years from `as_of`, key and value, in order of time."""
    if not isinstance(value, Mapping) or not value:
        raise ValueError("expected values by tenor, such as {1y: 0.02, 5y: 0.03}")
    keys: dict[float, object] = {}
    for key in value:
        years = to_years(key, context_as_of(info))
        if years <= 0 and not past:
            raise ValueError(f"{key} is not after as_of")
        if years in keys:
            raise ValueError(f"{keys[years]} and {key} are the same time")
        keys[years] = key
    return [(years, keys[years], value[keys[years]]) for years in sorted(keys)]


def _by_years(value: object, info: ValidationInfo) -> dict[float, Any]:
    return {years: entry for years, _, entry in _timed_entries(value, info)}


def _by_tenor(value: object, info: ValidationInfo) -> dict[str, Any]:
    return {str(key): entry for _, key, entry in _timed_entries(value, info)}


def _by_date(value: object, info: ValidationInfo) -> dict[float, Any]:
    return {years: entry for years, _, entry in _timed_entries(value, info, past=True)}


ByTime = Annotated[dict[float, T], BeforeValidator(_by_years)]
"""Values by years from `as_of`, in order of time."""
ByTenor = Annotated[dict[str, T], BeforeValidator(_by_tenor)]
"""Likewise, with the keys as written: a quote's tenor names an instrument, not only a time."""
ByDate = Annotated[dict[float, T], BeforeValidator(_by_date)]
"""Like `ByTime`, but it may begin in the past."""

# Tags in angle brackets stand in Pydantic's error paths, where they are told from keys and dropped.
_SHAPE = Discriminator(lambda value: "<many>" if isinstance(value, dict) else "<one>")
FlatOrByTime = Annotated[Annotated[T, Tag("<one>")] | Annotated[ByTime[T], Tag("<many>")], _SHAPE]
FlatOrByDate = Annotated[Annotated[T, Tag("<one>")] | Annotated[ByDate[T], Tag("<many>")], _SHAPE]
