"""The numbers by tenor that a built market is made of."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from xvafarm_models.book.book import Book
from xvafarm_models.numerics.arrays import Floats


class Group(NamedTuple):
    """The parameters of one curve or one volatility."""

    section: str
    """curves, projections, hull_white, fx or assets."""
    name: str

    @property
    def is_curve(self) -> bool:
        return self.section in ("curves", "projections")


def groups_of(book: Book) -> Iterator[Group]:
    """Those that are by tenor."""
    market = book.market
    sections: dict[str, Mapping[str, Any]] = {
        "curves": market.curves,
        "projections": market.projections,
        "hull_white": market.curves,
    }
    for section, names in (*sections.items(), ("fx", market.fx), ("assets", market.assets)):
        yield from (group for name in names if isinstance(_values(book, group := Group(section, name)), dict))


def nodes_of(book: Book, group: Group) -> Floats:
    """Their times. A flat curve has none."""
    return np.array([*values] if isinstance(values := _values(book, group), dict) else [])


def values_of(book: Book, group: Group) -> Floats:
    return np.array([*_values(book, group).values()])


def shifted(book: Book, shifts: Mapping[Group, Floats]) -> Book:
    market = book.market
    for group, shift in shifts.items():
        moved = dict(zip(_values(book, group), (values_of(book, group) + shift).tolist(), strict=True))
        section = "curves" if group.section == "hull_white" else group.section
        entry = getattr(market, section)[group.name]
        if group.section == "hull_white":
            entry = entry.model_copy(update={"hull_white": entry.hull_white.model_copy(update={"volatility": moved})})
        else:
            entry = entry.model_copy(update={"zero_rates" if group.is_curve else "volatility": moved})
        market = market.model_copy(update={section: getattr(market, section) | {group.name: entry}})
    return book.model_copy(update={"market": market})


def _values(book: Book, group: Group) -> Any:
    if group.section == "hull_white":
        return getattr(book.market.curves[group.name].hull_white, "volatility", None)
    entry = getattr(book.market, group.section)[group.name]
    return entry.zero_rates if group.is_curve else entry.volatility
