"""The known name that a slip most likely meant. Nothing is suggested that could mean something else."""

import json
import re
from collections.abc import Callable, Collection, Iterable

_DIGITS = re.compile(r"\d+")
_WORD = re.compile(r"[^\W\d_]+|\d+")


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


def suggest(word: str, known: Collection[str]) -> str:
    """The end of a sentence which says that a key, a choice or a code is unknown."""
    # EONIA is one letter from SONIA, and another index.
    match = meant_name(word, known) if word.isupper() else _meant(word, known, is_slip)
    if match is None and len(word) > 2 and not word.isupper():
        longer = [one for one in known if one.casefold().startswith(word.casefold())]
        match = longer[0] if len(longer) == 1 and not _DIGITS.search(longer[0]) else None
    if match is not None:
        return f"; did you mean {match}?"
    return f"; choose from {listed(sorted(known), limit=20)}" if 0 < len(known) <= 20 else ""


def did_you_mean(name: str, known: Iterable[object]) -> str:
    """The end of a sentence which says that a name of the user's own is unknown. It offers no choice among them."""
    match = meant_name(name, [str(one) for one in known])
    return f"; did you mean {match}?" if match else ""


def meant_name(name: str, known: Collection[str]) -> str | None:
    """The party, netting set, asset or trade that `name` misspells. Where it may be another one, None."""
    return _meant(name, known, _is_fumbled)


def _is_fumbled(typed: str, name: str) -> bool:
    """A letter in another's place, or one added at an end, tells BANKA from BANKB and BANK."""
    if typed == name or not is_slip(typed, name):
        return typed == name
    if len(typed) == len(name):
        return sorted(typed) == sorted(name)
    return abs(len(typed) - len(name)) == 1 and typed[0] == name[0] and not typed.startswith(name)


def _meant(typed: str, known: Collection[str], are_alike: Callable[[str, str], bool]) -> str | None:
    """Word by word, since a short word that differs makes another name."""
    if (match := nearest(typed, known, cutoff=0.5)) is None:
        return None
    ours, theirs = (_WORD.findall(text.casefold()) for text in (typed, match))
    if len(ours) != len(theirs):
        return match if "".join(ours) == "".join(theirs) else None
    return match if all(map(are_alike, ours, theirs)) else None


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
