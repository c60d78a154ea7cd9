"""The unit that a header gives its column."""

import re

from xvafarm._reading.words import words_of
from xvafarm_models.book.currencies import PER_DOLLAR

POWERS = {"%": -2, "bp": -4, "k": 3, "m": 6, "bn": 9}
SCALES = {
    word: scale
    for scale, words in {
        "k": "k thousand thousands tsd 000",
        "m": "m mm mn mio mil mln million millions",
        "bn": "b bn bln billion billions",
    }.items()
    for word in words.split()
}
_UNIT = re.compile(r"(.+?)(?:[ _]?[(\[](?:in )?(%|pct|percent|bps?|days)[)\]]| ?(%)|[ _](pct|bps?|days))", re.I)
_TENOR = r"(\d{1,4}) ?(?:(d)(?:ays?)?|(w)(?:ks?|eeks?)?|(m)(?:os?|ths?|onths?)?|(y)(?:rs?|ears?)?)"
_TENOR_AT_AN_END = re.compile(rf"(?P<before>.*?)[ ._]?\(?{_TENOR}\)?|{_TENOR}[ ._]?(?P<after>.*)", re.IGNORECASE)


def split_unit(header: str) -> tuple[str, str]:
    """The rest of the header, and %, bp, days or nothing."""
    match = _UNIT.fullmatch(header)
    if not match:
        return header, ""
    unit = (match[2] or match[3] or match[4]).lower()
    return match[1], "days" if unit == "days" else "bp" if unit.startswith("bp") else "%"


def split_tenor(header: str) -> tuple[str, str]:
    """The rest of the header, and the tenor at either end of it, if any."""
    match = _TENOR_AT_AN_END.fullmatch(header)
    if not match:
        return header, ""
    return match["before"] or match["after"] or "", "".join(filter(None, match.groups()[1:-1])).lower()


def split_money(header: str) -> tuple[str, str, str]:
    """The rest of the header, and the scale and the currency that end it, as in Notional (EUR m)."""
    words, scale, currency = words_of(re.sub(r"(?i)000'?s\b", "000", header)), "", ""
    while len(words) > 1:
        word = words[-1]
        splits = [("", word), (word, ""), (word[:3], word[3:]), (word[-3:], word[:-3])]
        fitting = [
            (code.upper(), SCALES.get(size, ""))
            for code, size in splits
            if (not code or (code.upper() in PER_DOLLAR and not currency))
            and (not size or (size in SCALES and not scale))
        ]
        if not fitting and not (word == "in" and (scale or currency)):
            break
        currency, scale = (currency or fitting[0][0], scale or fitting[0][1]) if fitting else (currency, scale)
        words.pop()
    symbols = (code for symbol, code in {"€": "EUR", "£": "GBP", "¥": "JPY"}.items() if symbol in header)
    return " ".join(words), scale, currency or next(symbols, "")
