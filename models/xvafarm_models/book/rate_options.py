"""The terms of caps, floors and swaptions."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from xvafarm_models.book.conventions import DayCount
from xvafarm_models.book.fields import FlatOrByDate, Rate
from xvafarm_models.book.swaps import Conventions, Notional, SwapTerms
from xvafarm_models.book.terms import Terms
from xvafarm_models.book.times import Period, TenorOrTime, Time

MAX_SWAPTION_DATES = 2_000


class _Strip(Conventions, Terms):
    index: str
    notional: Notional
    strike: FlatOrByDate[Rate]
    start: TenorOrTime | None = None
    expiry: TenorOrTime
    floating_period: Period | None = None
    floating_day_count: DayCount | None = None
    fixing: Rate | None = None


class Cap(_Strip):
    type: Literal["cap"]


class Floor(_Strip):
    type: Literal["floor"]


def _never_a_count(dates: object) -> object:
    if isinstance(dates, int | float):
        raise ValueError("a swaption takes a list of dates, never a count")
    return [dates] if isinstance(dates, str) else dates


def _not_par_yield(settlement: object) -> object:
    if isinstance(settlement, str) and any(word in settlement.lower() for word in ("par", "yield", "irr")):
        raise ValueError("settlement at the par yield is not supported; cash pays the swap's value on our curves")
    return settlement


class Swaption(SwapTerms):
    type: Literal["swaption"]
    expiry: Time
    """The last exercise date."""
    tenor: Period | None = None
    swap_end: TenorOrTime | None = None
    exercise: Literal["european", "bermudan"] = "european"
    exercise_dates: (
        Annotated[tuple[Time, ...], Field(min_length=1, max_length=MAX_SWAPTION_DATES), BeforeValidator(_never_a_count)]
        | None
    ) = None
    settlement: Annotated[Literal["physical", "cash"], BeforeValidator(_not_par_yield)] = "physical"

    @model_validator(mode="after")
    def _dates_are_whole(self) -> Self:
        if (self.tenor is None) == (self.swap_end is None):
            raise ValueError("give either the swap's tenor or its swap_end; expiry is the last exercise date")
        if self.exercise == "bermudan" and self.exercise_dates is None:
            raise ValueError("a bermudan swaption needs exercise_dates, as a list")
        if self.exercise != "bermudan" and self.exercise_dates is not None:
            raise ValueError("exercise_dates need exercise: bermudan")
        return self
