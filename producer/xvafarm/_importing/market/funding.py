"""Our own credit, and ORE's funding curves as spreads."""

import numpy as np

from xvafarm._importing.files.conventions import index_key
from xvafarm._importing.files.values import iso
from xvafarm._importing.findings import Warnings, inside
from xvafarm._importing.market.sources import Sources
from xvafarm._importing.trades.deal import Terms
from xvafarm_models.book.times import DAYS_A_YEAR

_FLAT_WITHIN = 1e-5
_SHORTEST_STEP = 80


def own_terms(sources: Sources, last_day: int) -> Terms:
    settings = sources.settings
    own: Terms = {}
    if name := settings.text("xva", "dvaName"):
        with inside(f"{settings.path}, dvaName"):
            own |= sources.credit(name)
    for field, parameter in (("lending_spread", "fvaLendingCurve"), ("borrowing_spread", "fvaBorrowingCurve")):
        if settings.is_on("xva", "fva") and (name := settings.text("xva", parameter)):
            with inside(f"{settings.path}, {parameter}"):
                own[field] = _spread(sources, name, last_day)
    return own


def _spread(sources: Sources, name: str, last_day: int) -> float | dict[str, float]:
    """Forward spreads over the discount curve, each up to its date."""
    today, configuration = sources.settings.today, sources.configuration
    is_index = index_key(name) in map(index_key, configuration.specs("IndexForwardingCurves"))
    funding = sources.curve("IndexForwardingCurves" if is_index else "YieldCurves", name, Warnings())
    discount = sources.discount_curve(sources.settings.currency, Warnings())
    pillars = funding.days[(funding.days >= today + _SHORTEST_STEP) & (funding.days < last_day)]
    days = np.array([today, *pillars, min(funding.days[funding.days >= last_day], default=last_day)])
    integral = discount.log_discount(days) - funding.log_discount(days)
    spreads = np.diff(integral) / np.diff(days) * DAYS_A_YEAR
    if np.ptp(spreads) < _FLAT_WITHIN:
        return round(float(integral[-1] / (days[-1] - today) * DAYS_A_YEAR), 6)
    return dict(zip(map(iso, days[1:].tolist()), spreads.round(6).tolist(), strict=True))
