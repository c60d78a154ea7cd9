"""What Longstaff-Schwartz needs to know of a product."""

from typing import Protocol

from xvafarm_models.numerics.arrays import Bools, Floats


class Claim(Protocol):
    """Functions of a date's index and its states (state, path). Every amount is discounted to today along the path.

    Date 0 is today, and on the last date every path stops. Payoffs before then are not negative.
    """

    exercisable: Bools
    """For each date, whether the holder may choose to stop."""
    outlives_control: bool
    """Whether holding on is always worth at least the first control."""

    def offer(self, date: int, states: Floats) -> tuple[Floats, Bools | None]:
        """What stopping now pays on each path, and the paths that must stop, if any can."""

    def screen(self, date: int, states: Floats, least: float) -> Bools | None:
        """Which payoffs reach `least` > 0, if that is quicker to tell than by `offer` and no path must stop."""

    def controls(self, date: int, states: Floats) -> Floats:
        """(control, path): exact martingales. The first is the nearest to the claim's own value."""

    def features(self, date: int, states: Floats, controls: Floats) -> Floats:
        """(feature, path): with the first control, these span the value of holding on. They may have any scale."""
