"""Numbers as people write them."""

import math
import re
import unicodedata

from xvafarm._reading.units import POWERS, SCALES

DECIMAL_MARKS = ("point", "comma")

_PLAIN = re.compile(r"-?[0-9]{1,15}")
_WRAPPED = re.compile(
    r"(?P<before>[-+(]?) ?[$€£¥₹]? ?(?P<inside>[-+(]?) ?(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)"
    r"(?:e(?P<exponent>[-+]?[0-9]{1,3}))? ?(?P<unit>%|bps?)? ?[$€£¥₹]? ?(?P<after>[-)]?) ?(?P<outer>[%$€£¥₹]?)"
)
_SCALED = re.compile(r"(.{0,60}[0-9.]) ?([A-Za-z]{1,9})\.?( ?[-)$€£¥₹]?)")
_SIGNS = {"": "", "+": "", "-": "-", "()": "-"}
_TIDY = str.maketrans(dict.fromkeys("\u2212\u2012\u2013", "-") | {"\u2019": "'"})
_FORMS = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<group>[{group}' ])(?:[0-9]{{3}}(?P=group))*[0-9]{{3}}"
        rf"|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})(?:[{point}](?P<fraction>[0-9]*))?"
    )
    for mark, point, group in (("point", ".", ","), ("comma", ",", "."))
}


def amount_readings(text: str, power: int = 0) -> dict[str, float]:
    """As `number_readings`, where 1.5m is a million and a half. Only a column of amounts can tell that from a tenor."""
    if (match := _SCALED.fullmatch(text)) and (scale := SCALES.get(match[2].lower())):
        return {} if "%" in text else number_readings(match[1] + match[3], POWERS[scale])
    return number_readings(text, power)


def number_readings(text: str, power: int = 0) -> dict[str, float]:
    """The value under each decimal mark that fits. A number without a unit of its own is scaled by 10^`power`."""
    if not power and _PLAIN.fullmatch(text):
        return dict.fromkeys(DECIMAL_MARKS, float(text))
    # NFKC would turn a footnote's superscript into a digit.
    if len(text) > 100 or any(unicodedata.category(char) == "No" for char in text):
        return {}
    match = _WRAPPED.fullmatch(unicodedata.normalize("NFKC", text).translate(_TIDY).lower())
    if not match or (sign := _SIGNS.get(match["before"] + match["inside"] + match["after"])) is None:
        return {}
    unit = match["unit"] or ("%" if match["outer"] == "%" else None)
    exponent = int(match["exponent"] or 0) + (power if unit is None else -2 if unit == "%" else -4)
    readings = {}
    for mark, form in _FORMS.items():
        parts = form.fullmatch(match["digits"])
        if not parts or not (parts["whole"] or parts["fraction"]):
            continue
        whole = re.sub(r"\D", "", parts["whole"])
        grouped = whole != parts["whole"]
        # Nobody groups the thousands of a percentage or a mantissa, and lakhs go with a decimal point.
        if grouped and (unit == "%" or power == -2 or match["exponent"] or (mark == "comma" and "," in parts["whole"])):
            continue
        if math.isfinite(value := float(f"{sign}{whole or 0}.{parts['fraction'] or 0}e{exponent}")):
            readings[mark] = value
    return readings
