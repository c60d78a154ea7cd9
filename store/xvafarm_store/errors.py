"""What can go wrong outside a book."""

from xvafarm_models.errors import XvaFarmError


class UsageError(XvaFarmError):
    """A request that cannot be met, such as an unknown run or a malformed URL. Nothing was changed."""


class UnreachableError(XvaFarmError):
    """The database or the broker is out of reach, or cannot be used."""


class OutageError(UnreachableError):
    """The database is down or busy, so a later try may succeed."""


class BrokerError(UnreachableError):
    """It is the broker that cannot be used."""
