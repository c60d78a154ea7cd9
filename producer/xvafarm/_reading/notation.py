"""Numbers whose notation says that they are relative: a strike of 105%, or +100bp in a scenario."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from xvafarm._reading.named_tables import value_at
from xvafarm_models.errors import Path

_SHIFTED_TERMS = ("fixed_rate", "floating_spread", "spread", "strike", "notional")


class Doubt(NamedTuple):
    kind: str
    text: str
    is_certain: bool = False


def doubt_notation(document: Mapping[str, Any], path: Path, text: str) -> Doubt | None:
    """`text` is how the number at `path` was written."""
    is_overlay = path[0] == "scenarios"
    inner = path[2:] if is_overlay else path
    number, before = value_at(document, path), value_at(document, inner)
    if not inner or not isinstance(number, int | float):
        return None
    if inner[0] == "trades" and inner[2:] == ("strike",) and text.endswith("%"):
        trades = (value_at(document, (*place[:-1], "underlying")) for place in (path, inner))
        if (underlying := next(filter(None, trades), None)) is not None:
            return _strike(document, text, number, underlying)
    if not is_overlay or inner[0] == "analytics" or (inner[0] == "trades" and inner[-1] not in _SHIFTED_TERMS):
        return None
    if inner[0] == "trades" and value_at(document, inner[:2]) is None:
        return None
    is_level = isinstance(before, int | float)
    is_shift = text[0] == "+" or (text[0] == "-" and text[-1] in "%ps" and not (is_level and before <= 0))
    if is_shift and (before is not None or value_at(document, inner[:-1]) is not None):
        shifted = f"; for a shift from {before:g} write {before + number:.10g}" if is_level else ""
        if inner[-1] == "spot" or inner[0] == "trades":
            shifted = ""
        return Doubt(
            "shift",
            f"a scenario replaces a value and does not shift it, so {text} sets it to {number:g}{shifted}; "
            f"write {number:g} to confirm the level",
        )
    if inner[-1] == "spot" and text.endswith("%"):
        return Doubt(
            "spot", f"a scenario replaces a value, so {text} sets the spot to {number:g}; write the price itself"
        )
    return None


def _strike(document: Mapping[str, Any], text: str, strike: float, underlying: Any) -> Doubt | None:
    spots = (value_at(document, ("market", section, str(underlying), "spot")) for section in ("assets", "fx"))
    spot = next((one for one in spots if isinstance(one, int | float)), None)
    if spot == 1 or strike == 0:
        return None
    said = f"{text} is the price {strike:g}, not a share of the spot{f' of {spot:g}' if spot else ''}"
    return Doubt(
        "strike",
        f"{said}; write the strike as a price",
        is_certain=spot is not None and not 0.2 < spot / abs(strike) < 5,
    )
