"""The times that a cron line names."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cronsim import CronSim, CronSimError

from xvafarm_store.errors import UsageError

_FORM = 'five fields (minute, hour, day, month, weekday), such as "0 22 * * MON-FRI"'


class Timetable:
    """A fixed time that the clocks skip comes as they change, and one that they repeat comes only the first time."""

    def __init__(self, cron: str, timezone: str) -> None:
        try:
            self.zone = ZoneInfo(timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise UsageError(f"there is no time zone {timezone!r}; give a name such as Europe/London") from None
        # With a sixth field, for seconds, cronsim would skip or double a night when the clocks change.
        if len(cron.split()) != 5:
            raise UsageError(f"--cron takes {_FORM}, not {cron!r}")
        self._cron = cron
        self.after(datetime.now(UTC))

    def after(self, moment: datetime) -> datetime:
        """The first time later than `moment`. It is in UTC, because local times compare by the wall clock."""
        try:
            for local in CronSim(self._cron, moment.astimezone(self.zone)):
                if (due := local.astimezone(UTC)) > moment:  # In a repeated hour, the first may have passed.
                    return due
        except CronSimError as error:
            raise UsageError(f"--cron {self._cron!r}: {str(error).lower()}; it takes {_FORM}") from None
        raise UsageError(f"--cron {self._cron!r} names no time that will ever come")

    def show(self, due: datetime) -> str:
        return f"{due.astimezone(self.zone):%a %Y-%m-%d %H:%M %Z}"
