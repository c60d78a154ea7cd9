"""What the terms of every type of trade share. A trade knows no market data."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from xvafarm_models.book.fields import Part

Names = Annotated[
    tuple[str, ...],
    Field(min_length=1),
    BeforeValidator(lambda names: names if isinstance(names, list | tuple) else [names]),
]


class Terms(Part):
    netting_set: str | None = None
    counterparty: str | None = None
    expiry: str | float | None
    """Each type narrows it. A product's `end` tells when the trade is over."""
    quantity: float = 1.0
    currency: str | None = None
    """Where an underlying or an index settles it, this only confirms it."""
    reference_value: float | None = None
    tags: dict[str, str] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_a_home(self) -> Self:
        if self.netting_set is None and self.counterparty is None:
            raise ValueError("give a netting_set or a counterparty")
        return self
