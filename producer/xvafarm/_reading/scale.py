"""Numbers that do not fit the unit in their column's header."""

from collections.abc import Sequence

from xvafarm._reading.columns import Column
from xvafarm._reading.grid import Cell, Percentage, cell_text
from xvafarm._reading.values import Value

_SHARES = {"lgd": 0.01, "fraction": 0.01, "default_cost": 0.01, "discount_factors": 0.02}
"""By field, the size up to which it is more likely a decimal that was scaled twice."""
_VOLATILITY = 0.01
_RATE_IN_PERCENT = 0.001
_RATE_IN_BASIS_POINTS = 0.00002
_SPREAD_IN_PERCENT = 0.00005
_CREDIT_IN_BASIS_POINTS = 0.0002
_MOST_SCALED = {"k": 1e11, "m": 1e11, "bn": 1e12}


def doubt_unit(column: Column, cells: Sequence[Cell], values: Sequence[Value]) -> str | None:
    """Judges the largest of the cells that have no unit of their own, since one small number proves nothing."""
    if column.unit not in ("%", "bp", *_MOST_SCALED):
        return None
    bare = {
        abs(value): cell for cell, value in zip(cells, values, strict=True) if _is_bare(cell) and type(value) is float
    }
    if not (largest := max(bare, default=0.0)):
        return None
    text = cell_text(bare[largest])
    if column.unit in _MOST_SCALED:
        if largest < _MOST_SCALED[column.unit]:
            return None
        return f"{column.header} holds {text}, which is taken as {largest:,.0f}; if it is in units, so name the column"
    if largest > _least(column):
        return None
    return (
        f"{column.header} holds {text}, which is taken as {text}{column.unit}; "
        "if the column holds decimals, remove the unit from its header"
    )


def _is_bare(cell: Cell) -> bool:
    if isinstance(cell, str):
        return cell[-1:].isdigit()
    return not isinstance(cell, Percentage)


def _least(column: Column) -> float:
    names = set(column.path)
    if "recovery" in names:
        return 0.0  # The book's own check speaks of it.
    if shares := names.intersection(_SHARES):
        return _SHARES[shares.pop()]
    if "hull_white" not in names and any(name.endswith("volatility") for name in names):
        return _VOLATILITY
    if column.unit == "bp":
        return _CREDIT_IN_BASIS_POINTS if names & {"cds_spreads", "hazard_rate"} else _RATE_IN_BASIS_POINTS
    is_spread = any(name.endswith("_spread") or name == "spread" for name in names)
    return _SPREAD_IN_PERCENT if is_spread else _RATE_IN_PERCENT
