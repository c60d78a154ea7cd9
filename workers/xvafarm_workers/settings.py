"""The farm's settings, which come from the environment. See docs/farm.md."""

import math
import os
from dataclasses import dataclass

from xvafarm_store.errors import UsageError

OLDEST_REDIS = (6, 2)


@dataclass(frozen=True)
class Timing:
    lease: float
    """How long a chunk or a worker may go without a heartbeat before it counts as lost."""
    time_limit: float
    """How long one chunk may run."""

    @classmethod
    def from_environment(cls) -> "Timing":
        return cls(_seconds("XVAFARM_LEASE_SECONDS", 30.0), _seconds("XVAFARM_TIME_LIMIT_SECONDS", 1800.0))

    @property
    def beat(self) -> float:
        """Between heartbeats, and between sweeps."""
        return min(self.lease / 4, 1.0)

    @property
    def turn(self) -> float:
        """How long a task goes on with further chunks of its job, before it gives way to other runs."""
        return min(self.time_limit, 3.0)

    @property
    def idle_transaction(self) -> float:
        return max(self.lease, 10.0)


def forget_celery_environment() -> None:
    """Those variables are some other program's. Celery reads a few as it is imported, so this comes first."""
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]


def _seconds(name: str, default: float) -> float:
    text = os.environ.get(name) or default
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0.5 <= seconds <= 1e6:
        raise UsageError(f"{name} must be a number of seconds from 0.5 to 1,000,000, not {text!r}")
    return seconds
