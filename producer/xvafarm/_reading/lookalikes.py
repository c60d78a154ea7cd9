"""Unknown headers that may be a field, which would otherwise take its default in silence."""

import re
from collections.abc import Collection, Mapping

from xvafarm._reading.units import split_tenor, split_unit
from xvafarm._reading.words import spelt_out, squeezed, words_of
from xvafarm_models.book.suggestions import is_slip, nearest

Names = Mapping[str, tuple[str, bool]]
"""By a header without its spaces: the field, and whether the name is a weak one."""

_TELLING_WORDS = {
    "quantity": "quantity qty",
    "side": "buy sell",
    "netting_set": "netting",
    "exercise": "exercise",
    "start": "start",
    "recovery": "recovery lgd",
    "hazard_rate": "hazard",
    "cds_spreads": "cds",
    "csa.their_threshold": "threshold",
    "csa.our_threshold": "threshold",
    "csa.minimum_transfer": "transfer mta",
    "csa.margin_period": "mpor",
}
_WORDS_OF_THEIR_OWN = {"site", "size", "account", "discount", "night", "height"}
"""Each is near a field's name."""
_MEANINGS = {
    "quantity": "the number of units, negative if sold",
    "side": "whether we bought or sold",
    "netting_set": "the name of the trade's netting set",
    "exercise": "european, american or bermudan",
    "start": "the date from which a swap accrues",
    "strike": "the strike as a price",
    "notional": "the notional in whole units of the trade's currency",
    "recovery": "the share that is recovered in default",
    "hazard_rate": "the yearly intensity of default",
    "cds_spreads": "a CDS's par spread",
    "csa.minimum_transfer": "the least transfer, for both sides alike",
    "csa.margin_period": "the margin period of risk in calendar days",
}


def meant_field(header: str, names: Names, present: Collection[str]) -> str | None:
    """`present` are the fields that have a column."""
    bare = _bare(header)
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower()))
    spellings = [name for name, (_, weak) in names.items() if len(name) > 3 and not weak]
    match = bare if bare in names else nearest(bare, spellings, cutoff=0.75)
    if match and bare not in _WORDS_OF_THEIR_OWN:
        name = names[match][0]
        # Beside Counterparty, Counterparty LEI is another thing, and Conterparty is a slip.
        if name not in present or (match == squeezed(name) and not words > set(name.split("_"))):
            return name
    fields = {name for name, _ in names.values()}
    for name, telling in _TELLING_WORDS.items():
        # One tenor's column does not stand for another's.
        lacking = name not in present or name in ("hazard_rate", "cds_spreads")
        if name in fields and lacking and words.intersection(telling.split()):
            return name
    return None


def misspelt_field(header: str, names: Names, unless_equal: bool = False) -> str | None:
    """The field of whose name the header is a mere slip."""
    bare = _bare(header)
    if unless_equal and bare in names:
        return None
    return next((name for key, (name, weak) in names.items() if not weak and is_slip(bare, key)), None)


def advice(table: str, header: str, meant: str, names: Names) -> str:
    """Offers to map the column only where it is a slip of the pen. Any other word may change its meaning."""
    words, setting = spelt_out(header), f"tables.{table}.columns"
    leave_out = f"{{{header}: {'tag' if table == 'trades' else 'ignore'}}}"
    has_remark = "(" in split_unit(header)[0] or "[" in split_unit(header)[0]
    if misspelt_field(header, names) == meant and not has_remark and not ("threshold" in meant and len(words) < 2):
        mend = f"rename it, or set {setting} to {{{header}: {meant}}} or {leave_out}"
        return f"unknown column that looks like {meant}; {mend}"
    if "threshold" in meant:
        return "does not say whose it is; give a column each for their_threshold and our_threshold"
    if meant == "recovery" and {"lgd", "loss"}.intersection(words_of(header)):
        return f"unknown column; if it is the loss given default, name it LGD, and if not, set {setting} to {leave_out}"
    name = meant
    if meant in ("cds_spreads", "hazard_rate"):
        text, unit = split_unit(header)
        name = f"{meant}.{split_tenor(text)[1] or '5y'}{f' ({unit})' if unit else ''}"
    return (
        f"unknown column that looks like {meant}, but may differ in meaning or unit; name it {name} only if it holds "
        f"{_MEANINGS.get(meant, 'just that')}, or set {setting} to {leave_out}"
    )


def _bare(header: str) -> str:
    return squeezed(re.split(r"[(\[]", split_unit(header)[0])[0])
