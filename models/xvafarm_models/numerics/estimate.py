"""A number, with its sampling error."""

from dataclasses import dataclass, field

from xvafarm_models.numerics.arrays import Floats


@dataclass(frozen=True)
class Estimate:
    """A number. Every field but `value` is None where nothing was sampled."""

    value: float
    std_error: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None
    paths: int | None = None
    replicates: Floats | None = field(default=None, compare=False, repr=False)
    """The value on each independent replicate. Scenarios share random numbers, so these pair up across them."""
