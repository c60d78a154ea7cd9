"""The known name that a slip most likely meant."""

import json
import re
from collections.abc import Collection, Iterable

_DIGITS = re.compile(r"\d+")


def nearest(name: str, known: Collection[str], cutoff: float = 0.6) -> str | None:
    """`cutoff` is the least share of the longer name that needs no edit."""
    from rapidfuzz import distance, process  # Only a faulty book needs it.

    names = known if isinstance(known, list) else list(known)
    match = process.extractOne(
        name, names, scorer=distance.OSA.normalized_similarity, processor=str.casefold, score_cutoff=cutoff
    )
    return match[0] if match else None


def is_slip(typed: str, name: str) -> bool:
    """Whether one word is a slip of the pen for another. A short word or a digit that differs makes another name."""
    from rapidfuzz.distance import OSA

    longer = max(len(typed), len(name))
    if typed == name or longer < 4 or _DIGITS.findall(typed) != _DIGITS.findall(name):
        return typed == name
    return OSA.distance(typed, name) <= (1 if longer < 10 else 2)


def suggest(name: str, known: Collection[str]) -> str:
    """The end of a sentence which says that `name` is unknown."""
    match = nearest(name, known)
    if match is None:
        text = name.casefold()
        parts = [one for one in known if min(len(one), len(text)) > 2 and _overlap(one.casefold(), text)]
        match = min(parts, key=len, default=None)
    if match is not None:
        return f"; did you mean {match}?"
    return f"; choose from {listed(sorted(known), limit=20)}" if 0 < len(known) <= 20 else ""


def _overlap(first: str, second: str) -> bool:
    return first in second or second in first


def listed(names: Iterable[str], limit: int = 8) -> str:
    *first, last = names
    if len(first) >= limit:
        return f"{', '.join(first[:limit])} and {len(first) + 1 - limit:,} more"
    return f"{', '.join(first)} and {last}" if first else last


def quoted(value: object) -> str:
    """A value as a message shows it: short, and on one line."""
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else f"{text[:56]}...{text[-1]}"
