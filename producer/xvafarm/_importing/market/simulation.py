"""`simulation.xml`: the grid, the samples and the model as it was before ORE calibrated it."""

from pathlib import Path

import numpy as np

from xvafarm._importing.files import values
from xvafarm._importing.files.calendars import Calendars
from xvafarm._importing.files.fields import loose
from xvafarm._importing.files.xml import read_xml
from xvafarm._importing.findings import UnfitError, inside
from xvafarm._importing.market.model import is_fitted
from xvafarm_models.analytics.exposure.dates.grid import MAX_DATES
from xvafarm_models.book.suggestions import quoted
from xvafarm_models.book.times import DAYS_A_YEAR, MAX_YEARS

_HOLIDAYS = 6


class Simulation:
    def __init__(self, path: Path, calendars: Calendars) -> None:
        self.path = path
        with inside(path):
            root = loose(read_xml(path, "Simulation"))
            parameters, self.model = loose(root.child("Parameters")), root.child("CrossAssetModel")
            calendar = parameters.get("Calendar", calendars.name, "none")
            self.grid = parameters.need("Grid", lambda text: _grid(text, calendar, calendars))
            self.samples = int(parameters.need("Samples", values.positive))
            self.seed = int(parameters.get("Seed", values.number, 0))
            self.close_out_lag = parameters.get("CloseOutLag", values.tenor, None)
            self.is_calibrated = any(map(is_fitted, self.model.iterfind("*/*")))

    def resolves(self, margin_period: str) -> bool:
        """Whether ORE has a date a margin period before each other date, give or take a holiday."""
        length = values.rough_days(margin_period)
        return bool(self.close_out_lag) or not length or np.diff(self.grid).max(initial=0) <= length + _HOLIDAYS


def _grid(text: str, calendar: str, calendars: Calendars) -> list[int]:
    """A count and a step, such as 80,3M; a count of years; or a list of tenors."""
    today, entries = calendars.today, values.items(text)
    if not (entries and entries[0].isdecimal() and len(entries) <= 2):
        days = [values.after(today, values.tenor(entry)) for entry in entries]
    else:
        count, step = int(entries[0][:9]), values.tenor(entries[1]) if entries[1:] else "1y"
        if count > MAX_DATES or count * values.rough_days(step) > MAX_YEARS * DAYS_A_YEAR:
            raise UnfitError(f"{quoted(text)} has over {MAX_DATES:,} dates, or runs over {MAX_YEARS} years")
        if step == "1d":
            return [*calendars[calendar].open_days(today + 1, today + MAX_YEARS * DAYS_A_YEAR)[:count].tolist()]
        days = [values.after(today, step, times) for times in range(1, count + 1)]
    if not (grid := sorted({calendars.adjust(calendar, day) for day in days if day > today})):
        raise UnfitError(f"{quoted(text)} has no date after today")
    return grid
