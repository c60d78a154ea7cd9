"""The settings of a model that uses Longstaff-Schwartz, and the size of the work that they ask for."""

from dataclasses import dataclass

from xvafarm_models.book.settings import Paths, Settings
from xvafarm_models.jobs.rounds import MIN_REPLICATES

DEFAULT_STEPS = 50
MAX_BOUND_DATES = 1001
"""The upper bound's cost grows with the square of the dates."""
FEW_PATHS = 100
"""An interval that rests on fewer paths than this is not to be trusted."""
FEW_FIT_PATHS = 512
"""A rule that is fitted on fewer paths in the money than this may give away 0.1% of the price or more."""

_FIT_VALUES = 2**25
_WANTED_IN_THE_MONEY = 2048
_MOST_GROWN_PATHS = 2**18
_LEAST_FIT_PATHS = 1024
_SECONDS_PER_VALUE = 1e-8


class ExerciseSettings(Settings):
    fit_paths: Paths | None = None
    """None: by `paths` and the number of factors."""
    upper_bound: bool = False

    @property
    def equal_steps(self) -> int:
        return self.steps or DEFAULT_STEPS


@dataclass(frozen=True, kw_only=True)
class Workload:
    """One trade's simulation, sized from the book alone."""

    settings: ExerciseSettings
    dates: int
    states: int
    early_exercise: bool

    def why_not(self) -> str | None:
        if self.dates * self.states * _LEAST_FIT_PATHS > _FIT_VALUES:
            return f"{self.dates:,} dates of {self.states} states are too many to simulate; use fewer steps"
        if self.bounded and self.dates > MAX_BOUND_DATES:
            return f"upper_bound takes at most {MAX_BOUND_DATES - 1:,} dates, and it has {self.dates - 1:,}"
        return None

    @property
    def bounded(self) -> bool:
        return self.settings.upper_bound and self.early_exercise

    @property
    def wanted_fit_paths(self) -> int:
        if self.settings.fit_paths:
            return max(self.settings.fit_paths, _LEAST_FIT_PATHS)
        # Without exercise there is only a hedge to fit; on one factor the European value leaves little noise.
        if not self.early_exercise or self.states == 1:
            return min(max(self.settings.paths // 32, 4096), 2**15)
        return min(max(self.settings.paths // 2, 2**15), 2**17)

    @property
    def fit_paths(self) -> int:
        return self._within_memory(self.wanted_fit_paths)

    def grown_fit_paths(self, in_the_money: int) -> int:
        """Given how many of `fit_paths` end in the money. Only they shape the rule, so a remote strike needs more."""
        if self.settings.fit_paths or not self.early_exercise or not 0 < in_the_money < _WANTED_IN_THE_MONEY / 2:
            return self.fit_paths
        # By a power of two, so that nearby scenarios mostly fit on the same paths.
        doublings = (_WANTED_IN_THE_MONEY // in_the_money).bit_length()
        return self._within_memory(min(self.fit_paths << doublings, _MOST_GROWN_PATHS))

    def _within_memory(self, paths: int) -> int:
        """A multiple of 1,024 whose states take at most 128 MiB."""
        # With few dates, one date's features take more room than all the states.
        room = max(_FIT_VALUES // (max(self.dates, 32) * self.states * _LEAST_FIT_PATHS), 1)
        return min(-(-paths // _LEAST_FIT_PATHS), room) * _LEAST_FIT_PATHS

    @property
    def outer_paths(self) -> int:
        """In each of the upper bound's replicates."""
        return 32 if self.settings.paths <= 2**19 else 128

    @property
    def inner_paths(self) -> int:
        """The most at one node."""
        return 512 if self.settings.paths < 2**14 else 2048 if self.settings.paths <= 2**19 else 8192

    @property
    def seconds_per_path(self) -> float:
        return _SECONDS_PER_VALUE * (self.dates + 2) * self.states

    @property
    def fit_seconds(self) -> float:
        return 4 * self.seconds_per_path * self.fit_paths + 3e-4 * self.dates

    @property
    def bound_seconds(self) -> float:
        inner = MIN_REPLICATES * self.outer_paths * self.dates * self.inner_paths / 100
        return inner * self.seconds_per_path if self.bounded else 0.0
