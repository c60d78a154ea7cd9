"""Plain text for a terminal. Nothing here reads markup, so a user's text stays text."""

import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

_MAX_MESSAGES = 20


def printable(text: str) -> str:
    """Control characters become escapes, so that a name can neither move the cursor nor fake a line."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def say_messages(messages: Iterable[Any]) -> bool:
    """Every error, and the first few of the rest. True if there was an error."""
    by_severity: dict[str, list[Any]] = {"notice": [], "warning": [], "error": []}
    for message in messages:
        by_severity[message.severity].append(message)
    for severity, found in by_severity.items():
        shown = found if severity == "error" else found[:_MAX_MESSAGES]
        for message in shown:
            say(f"{severity}: {f'{message.subject}: ' if message.subject else ''}{message.text}")
        if len(shown) < len(found):
            say(f"... and {count(len(found) - len(shown), f'more {severity}')}, which a run keeps in its messages")
    return bool(by_severity["error"])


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
