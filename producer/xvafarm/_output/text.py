"""Plain text for a terminal. Nothing here reads markup, so a user's text stays text."""

import sys
import unicodedata
from collections.abc import Iterable, Sequence


def printable(text: str) -> str:
    """Control characters become escapes, so that a name can neither move the cursor nor fake a line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def width(text: str) -> int:
    """In a terminal's cells."""
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def column(header: str, cells: Iterable[str], *, right: bool = False) -> list[str]:
    """The header, a rule and the cells, all of one width."""
    texts = [printable(text) for text in (header, *cells)]
    size = max(map(width, texts))
    padded = [" " * (size - width(text)) + text if right else text + " " * (size - width(text)) for text in texts]
    return [padded[0], "-" * size, *padded[1:]]


def side_by_side(columns: Sequence[Sequence[str]]) -> str:
    return "\n".join("  ".join(cells).rstrip() for cells in zip(*columns, strict=True))
