"""The settings of `model: regulatory`."""

from typing import Any, Literal

from xvafarm_models.jobs.stages.exercise_settings import ExerciseSettings


class RegulatorySettings(ExerciseSettings):
    method: Literal["auto"] = "auto"
    upper_bound: Literal[False] = False
    allocate: bool = False

    @property
    def for_clean(self) -> dict[str, Any]:
        """Those of the `clean` analytic that values the trades that must be sampled."""
        return self.model_dump(exclude_unset=True, exclude={"allocate"}) | {"model": "clean"}
