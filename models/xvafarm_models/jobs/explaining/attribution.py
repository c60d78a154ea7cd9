"""From the values along a netting set's route to each step's part in its change.

With V(0) the earlier input priced again and V(k) the value after step k, all on the same random numbers:

    change of step k = V(k) - V(k - 1)        other = (later result - V(last)) + (V(0) - earlier result)

so that the steps add up to the later result less the earlier.
"""

import math
from collections.abc import Mapping

from xvafarm_models.jobs.explaining.planning import START
from xvafarm_models.jobs.explaining.steps import OTHER, STEPS
from xvafarm_models.numerics.differences import difference
from xvafarm_models.numerics.estimate import Estimate

_ROUNDING = 1e-7
"""Two values closer than this, in standard errors, come from the same random numbers."""


def attribute(earlier: Estimate, later: Estimate, values: Mapping[str, Estimate]) -> dict[str, Estimate]:
    """By step. `values` are by `START` and step. A step that lacks one changed nothing, or joins the next."""
    nothing = Estimate(0.0, None if earlier.std_error is None and later.std_error is None else 0.0)
    changes = dict.fromkeys(STEPS, nothing)
    first = last = values.get(START, earlier)
    for step in STEPS:
        if step in values:
            changes[step], last = difference(values[step], last), values[step]
    # Stored results have lost their replicates, so these gaps cannot be paired.
    gaps = [difference(later, last), difference(first, earlier)]
    errors = [gap.std_error for gap in gaps if gap.std_error and abs(gap.value) > _ROUNDING * gap.std_error]
    changes[OTHER] = Estimate(
        math.fsum(gap.value for gap in gaps), math.hypot(*errors) if errors else nothing.std_error
    )
    return changes
