"""The terms of each type of trade. A trade knows no market data."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from xvafarm_models.book.fields import Part, Positive, Rate
from xvafarm_models.book.times import Period, Time

MAX_EXERCISE_DATES = 10_000

Names = Annotated[
    tuple[str, ...],
    Field(min_length=1),
    BeforeValidator(lambda names: names if isinstance(names, list | tuple) else [names]),
]
ExerciseDates = Annotated[
    Annotated[int, Field(ge=1, le=MAX_EXERCISE_DATES), Tag("<one>")]
    | Annotated[tuple[Time, ...], Field(min_length=1, max_length=MAX_EXERCISE_DATES), Tag("<many>")],
    Discriminator(lambda value: "<many>" if isinstance(value, list | tuple) else "<one>"),
]


class _Trade(Part):
    netting_set: str | None = None
    counterparty: str | None = None
    expiry: Time
    quantity: float = 1.0
    currency: str | None = None
    """A swap's currency. On other trades it only confirms the underlying's."""
    tags: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_a_home(self) -> Self:
        if self.netting_set is None and self.counterparty is None:
            raise ValueError("give a netting_set or a counterparty")
        return self


class _OnUnderlying(_Trade):
    underlying: Names
    """One asset, one currency, or the assets of a basket."""
    basket: Literal["sum", "max", "min"] | None = None
    weights: tuple[float, ...] | None = None
    strike: float

    @model_validator(mode="after")
    def _basket_is_whole(self) -> Self:
        if len(self.underlying) > 1 and self.basket is None:
            raise ValueError("several underlyings need basket: sum, max or min")
        if len(set(self.underlying)) < len(self.underlying):
            raise ValueError("an underlying is listed twice")
        if self.weights is not None and self.basket != "sum":
            raise ValueError("weights need basket: sum")
        if self.weights is not None and len(self.weights) != len(self.underlying):
            raise ValueError(f"{len(self.weights)} weights for {len(self.underlying)} underlyings")
        if self.strike < 0 and min(self.unit_weights) >= 0:
            raise ValueError(f"the strike {self.strike:g} is negative, and the underlying never is")
        return self

    @property
    def unit_weights(self) -> tuple[float, ...]:
        return self.weights or (1.0,) * len(self.underlying)

    @property
    def is_basket(self) -> bool:
        """False where the trade is on exactly one unit of one asset or currency."""
        return self.unit_weights != (1.0,)


class Forward(_OnUnderlying):
    type: Literal["forward"]
    exercise: Literal["european"] = "european"


class Option(_OnUnderlying):
    type: Literal["option"]
    right: Literal["call", "put"]
    exercise: Literal["european", "american", "bermudan"] = "european"
    exercise_dates: ExerciseDates | None = None

    @model_validator(mode="after")
    def _dates_fit_the_exercise(self) -> Self:
        if self.exercise == "bermudan" and self.exercise_dates is None:
            raise ValueError("a bermudan option needs exercise_dates: a list, or a count of equal steps")
        if self.exercise != "bermudan" and self.exercise_dates is not None:
            raise ValueError("exercise_dates need exercise: bermudan")
        if isinstance(self.exercise_dates, tuple) and max(self.exercise_dates) > self.expiry:
            raise ValueError("an exercise date is after the expiry")
        return self

    @property
    def sign(self) -> float:
        """The payoff is max(sign (S - K), 0)."""
        return 1.0 if self.right == "call" else -1.0

    def exercise_times(self, american_steps: int) -> tuple[float, ...]:
        """The times left at which to exercise, ending at expiry. American: today and `american_steps` equal dates."""
        dates = american_steps if self.exercise == "american" else self.exercise_dates or ()
        if isinstance(dates, int):
            first = 0 if self.exercise == "american" else 1
            dates = tuple(self.expiry * step / dates for step in range(first, dates))
        return tuple(sorted({time for time in dates if time >= 0} | {self.expiry}))


class Swap(_Trade):
    type: Literal["swap"]
    notional: Positive
    fixed_rate: Rate
    pay: Literal["fixed", "floating"]
    start: Time = 0.0
    fixed_period: Period
    floating_period: Period
    day_count: Literal["act/365f", "act/360", "30/360"] = "act/365f"
    floating_spread: Rate = 0.0
    fixing: Rate | None = None

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        # An expired swap is worth 0, so it may leave out its start.
        if self.start >= self.expiry and not self.expiry < self.start == 0:
            raise ValueError("the start, which is as_of unless given, is not before the expiry")
        return self


Trade = Annotated[Option | Forward | Swap, Field(discriminator="type")]
TRADE_TYPES: dict[str, type[Trade]] = {"option": Option, "forward": Forward, "swap": Swap}
