"""Currency pairs, as the market writes them."""

import re
from collections.abc import Container

_PAIR = re.compile(r"(\w+) ?[/.\- ] ?(\w+)|([A-Za-z]{3})_?([A-Za-z]{3})")


def split_pair(name: str) -> tuple[str, str] | None:
    """The base and the quote currency of EURGBP or EUR/GBP: the price is so many of the second for one of the first."""
    match = _PAIR.fullmatch(name)
    return match and ((match[1] or match[3]).upper(), (match[2] or match[4]).upper())


def exchanged(name: str, currencies: Container[str], home: str) -> tuple[str, str] | None:
    """The base and the quote of an underlying. A lone currency is quoted in `home`."""
    return (name, home) if name in currencies else split_pair(name)
