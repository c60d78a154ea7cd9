"""The settings of `model: structural`."""

from typing import Annotated, Literal

from pydantic import Field

from xvafarm_models.jobs.stages.exercise_settings import ExerciseSettings
from xvafarm_models.pricers.default_barrier import Boundary


class StructuralSettings(ExerciseSettings):
    method: Literal["auto", "quadrature", "closed_form", "monte_carlo"] = "auto"
    boundary: Boundary = "general"
    default_check: Literal["expiry", "path"] = "expiry"
    """Of European options. With early exercise, default is always checked on the path."""
    expansion_point: Annotated[float, Field(ge=-10, le=10)] | None = None
    """None: 1.5 for a call and -1.5 for a put."""
