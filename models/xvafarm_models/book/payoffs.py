"""The terms of forwards and options on assets, currencies and baskets."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from xvafarm_models.book.terms import Names, Terms
from xvafarm_models.book.times import Time

MAX_EXERCISE_DATES = 10_000

ExerciseDates = Annotated[
    Annotated[int, Field(ge=1, le=MAX_EXERCISE_DATES), Tag("<one>")]
    | Annotated[tuple[Time, ...], Field(min_length=1, max_length=MAX_EXERCISE_DATES), Tag("<many>")],
    Discriminator(lambda value: "<many>" if isinstance(value, list | tuple) else "<one>"),
]


class Payoff(Terms):
    """Pays `sign` (S - K) a unit, where S is the underlying's price; if `optional`, only its positive part."""

    optional: ClassVar[bool] = False

    expiry: Time
    underlying: Names
    """One asset, one currency, one pair, or the assets of a basket."""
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

    @property
    def sign(self) -> float:
        return 1.0

    @property
    def is_american(self) -> bool:
        return getattr(self, "exercise", None) == "american"

    def exercise_times(self, american_steps: int) -> tuple[float, ...]:
        return (self.expiry,)

    @property
    def has_early_exercise(self) -> bool:
        return len(self.exercise_times(1)) > 1


class Forward(Payoff):
    type: Literal["forward"]
    exercise: Literal["european"] = "european"


class Option(Payoff):
    optional: ClassVar[bool] = True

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
        return 1.0 if self.right == "call" else -1.0

    def exercise_times(self, american_steps: int) -> tuple[float, ...]:
        """The times left at which to exercise, ending at expiry. American: today and `american_steps` equal dates."""
        dates = american_steps if self.exercise == "american" else self.exercise_dates or ()
        if isinstance(dates, int):
            first = 0 if self.exercise == "american" else 1
            dates = tuple(self.expiry * step / dates for step in range(first, dates))
        return tuple(sorted({time for time in dates if time >= 0} | {self.expiry}))
