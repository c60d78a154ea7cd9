"""The settings of `model: exposure`."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from xvafarm_models.book.fields import Part
from xvafarm_models.book.settings import Settings
from xvafarm_models.book.times import Period, Time, as_tenor
from xvafarm_models.pricers.default_barrier import Boundary

Risk = Literal["credit", "rates", "spot", "volatility"]


def _step(value: object) -> float:
    try:
        return float(str(value))
    except ValueError:
        raise ValueError(f'"{value}" is not a step such as 1m or 0.25, nor a list of times') from None


def _shape(value: object) -> str:
    return "<many>" if isinstance(value, list | tuple) else "<tenor>" if as_tenor(value) else "<years>"


GridSetting = Annotated[
    Annotated[Period, Tag("<tenor>")]
    | Annotated[float, Field(gt=0, le=100), BeforeValidator(_step), Tag("<years>")]
    | Annotated[tuple[Annotated[Time, Field(ge=0)], ...], Field(min_length=1), Tag("<many>")],
    Discriminator(_shape),
]


class Kva(Part):
    cost_of_capital: Annotated[float, Field(ge=0, le=1)] = 0.10


class ExposureSettings(Settings):
    method: Literal["auto", "monte_carlo"] = "auto"
    grid: GridSetting | None = None
    horizon: Annotated[Time, Field(gt=0)] | None = None
    integration: Literal["trapezoid", "end_of_period"] = "trapezoid"
    pfe_quantile: Annotated[float, Field(gt=0, lt=1)] = 0.95
    allocate: bool = False
    default_model: Literal["hazard", "structural"] = "hazard"
    boundary: Boundary = "general"
    sensitivities: tuple[Risk, ...] = ()
    buckets: bool = False
    first_to_default: bool = False
    kva: Kva | None = None

    @model_validator(mode="after")
    def _buckets_have_risks(self) -> Self:
        if self.buckets and not set(self.sensitivities) - {"spot"}:
            raise ValueError("buckets needs sensitivities to credit, rates or volatility")
        return self

    @model_validator(mode="after")
    def _defaults_are_independent(self) -> Self:
        if self.first_to_default and self.default_model == "structural":
            raise ValueError("first_to_default needs independent defaults, and so default_model: hazard")
        return self
