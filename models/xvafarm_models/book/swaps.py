"""The terms of a swap: a fixed and a floating leg in a few fields, or any `legs`."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator
from pydantic_core import PydanticKnownError

from xvafarm_models.book.conventions import Adjustment, DayCount, Lag, Stub
from xvafarm_models.book.fields import FlatOrByDate, NonNegative, Part, Rate
from xvafarm_models.book.terms import Terms
from xvafarm_models.book.times import Period, TenorOrTime

MAX_LEGS = 20


def _not_all_zero(notional: float | dict[float, float]) -> float | dict[float, float]:
    if not (any(notional.values()) if isinstance(notional, dict) else notional):
        raise ValueError("must be above 0, and is 0")
    return notional


Notional = Annotated[FlatOrByDate[NonNegative], AfterValidator(_not_all_zero)]


class Conventions(Part):
    """What a leg may state, or its trade for it. None is unsaid."""

    period: Period | None = None
    day_count: DayCount | None = None
    calendar: str | None = None
    adjustment: Adjustment | None = None
    stub: Stub | None = None
    first_regular_date: TenorOrTime | None = None
    last_regular_date: TenorOrTime | None = None
    end_of_month: bool | None = None
    payment_lag: Lag | None = None

    @model_validator(mode="after")
    def _one_rule_for_stubs(self) -> Self:
        if self.stub and (self.first_regular_date is not None or self.last_regular_date is not None):
            raise ValueError("give stub or the regular dates, not both")
        return self


class LegTerms(Conventions):
    side: Literal["pay", "receive"]
    currency: str | None = None
    notional: Notional | None = None
    fixed_rate: FlatOrByDate[Rate] | None = None
    index: str | None = None
    spread: FlatOrByDate[Rate] | None = None
    fixing: Rate | None = None
    cap: FlatOrByDate[Rate] | None = None
    floor: FlatOrByDate[Rate] | None = None
    start: TenorOrTime | None = None
    expiry: TenorOrTime | None = None
    exchange_notional: bool | None = None

    @model_validator(mode="after")
    def _is_fixed_or_floating(self) -> Self:
        if (self.fixed_rate is None) == (self.index is None):
            raise ValueError("a leg takes either a fixed_rate or an index")
        if self.index is None and (self.spread or (self.fixing, self.cap, self.floor) != (None, None, None)):
            raise ValueError("a fixed leg takes no spread, fixing, cap or floor")
        return self


class SwapTerms(Conventions, Terms):
    """Without `index` and `legs` the swap is plain: each floating coupon is its own period's rate on the curve."""

    index: str | None = None
    legs: Annotated[tuple[LegTerms, ...], Field(min_length=1, max_length=MAX_LEGS)] | None = None
    notional: Notional | None = Field(None, validate_default=True)
    fixed_rate: FlatOrByDate[Rate] | None = Field(None, validate_default=True)
    pay: Literal["fixed", "floating"] | None = Field(None, validate_default=True)
    start: TenorOrTime | None = None
    fixed_period: Period | None = Field(None, validate_default=True)
    floating_period: Period | None = Field(None, validate_default=True)
    fixed_day_count: DayCount | None = None
    floating_day_count: DayCount | None = None
    floating_spread: FlatOrByDate[Rate] = 0.0
    fixing: Rate | None = None
    exchange_notional: bool | None = None

    @field_validator("notional", "fixed_rate", "pay", "fixed_period", "floating_period")
    @classmethod
    def _is_given_unless_implied(cls, value: object, info: ValidationInfo) -> object:
        if value is None:
            implied_by = ("legs", "index", "period") if str(info.field_name).endswith("period") else ("legs",)
            # A field that is at fault itself is not among the data.
            if all(info.data.get(name, "at fault") is None for name in implied_by):
                raise PydanticKnownError("missing")
        return value

    @model_validator(mode="after")
    def _legs_speak_for_themselves(self) -> Self:
        if self.legs:
            beside = {"index": self.index, "fixed_rate": self.fixed_rate, "pay": self.pay}
            for name, value in (*beside.items(), ("floating_spread", self.floating_spread or None)):
                if value is not None:
                    raise ValueError(f"{name} cannot stand beside legs; each leg has its side, and its rate or index")
        return self


class Swap(SwapTerms):
    type: Literal["swap"]
    expiry: TenorOrTime
    cap: FlatOrByDate[Rate] | None = None
    floor: FlatOrByDate[Rate] | None = None
    """Like `cap`, for each floating leg that states none."""
