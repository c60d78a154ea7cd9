"""The settings that analytics share."""

from typing import Annotated, Literal

from pydantic import Field

from xvafarm_models.book.fields import Part, Positive
from xvafarm_models.book.terms import Names

MAX_PATHS = 2**24
MAX_STEPS = 100_000

SimpleRate = Annotated[float, Field(gt=-1)]
Paths = Annotated[int, Field(ge=1, le=MAX_PATHS)]


class CashRates(Part):
    """Simple rates for one step. Whatever is None comes from the market."""

    lending_rate: SimpleRate | None = None
    borrowing_rate: SimpleRate | None = None


class Settings(Part):
    """Each model extends this, and narrows `method` to its own."""

    model: str
    method: str = "auto"
    trades: Names | None = None
    netting_sets: Names | None = None
    paths: Paths = 16_384
    steps: Annotated[int, Field(ge=1, le=MAX_STEPS)] | None = None
    """None: the model's default."""
    sampling: Literal["sobol", "pseudo"] = "sobol"
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.95
    target_std_error: Positive | None = None
    max_paths: Paths = 2**22
