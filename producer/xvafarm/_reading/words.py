"""Headers and cells, less the differences of spelling that mean nothing."""

import re
import unicodedata

from xvafarm._reading.vocabulary import ABBREVIATIONS

_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_WORD = re.compile(r"[^\W\d_]+|\d+")


def squeezed(text: str) -> str:
    """Without case, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def words_of(text: str) -> list[str]:
    """ActiveCSAFlag is three words, and so is leg_1_side."""
    return _WORD.findall(_HUMP.sub(" ", unicodedata.normalize("NFKC", text)).casefold())


def spelt_out(text: str) -> list[str]:
    return [part for word in words_of(text) for part in ABBREVIATIONS.get(word, word).split()]


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())
