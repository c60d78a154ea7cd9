"""Tags that would change a trade's price if they were read. A column is judged by its cells as well as its header.

Where the cells agree with how the trades are priced, there is nothing to say.
"""

import re
from collections.abc import Callable
from functools import lru_cache

from xvafarm._reading.choices import known_choice
from xvafarm._reading.columns import leg_of, names_of
from xvafarm._reading.lookalikes import misspelt_field
from xvafarm._reading.unread import Entry, UnreadColumn, is_label, number_in, says_something
from xvafarm._reading.values import tenor_of
from xvafarm._reading.words import squeezed, word_set, words_of

_WITHOUT_IT = "and the trades are priced without it"
_SIZES = word_set("size amount volume lots shares number nominal units contracts face")
_EXOTIC = re.compile(
    r"\b(?:digital|binary|cash or nothing|asset or nothing|barrier|knock ?(?:in|out)|[rde]?k[io]|kiko|dnt|"
    r"(?:up|down) (?:and )?(?:in|out)|(?:one|no) ?touch|asian|average|averaging|lookback|quanto|compo|cliquet|ratchet|"
    r"chooser|forward start(?:ing)? (?:option|call|put)|autocall(?:able)?|accumulator|decumulator|tarf|tarn|"
    r"range accrual|variance|cms|(?:call|putt?|cancell?|extend)[ai]ble|amorti[sz]\w*|accret\w*|roller ?coaster|"
    r"step (?:up|down)|zero coupon|inflation|cpi|in arrears|capped|floored|collar|swaption|cross currency|xccy|"
    r"basis swap|total return|credit default|cds|resett(?:able|ing))\b"
)
_PRODUCT_WORDS = word_set(
    "call put option options swap forward fx equity rate price strike european american single double and or with "
    "index irs ir fixed floating notional arithmetic geometric out in linear"
)
_PLAIN_PAYOFFS = _PRODUCT_WORDS | word_set("vanilla plain standard regular bullet bermudan c p basket sum max min")
_TERMS = re.compile(
    "barrier|knock|rebate|amorti[sz]|accret|digital|binary|quanto|lookback|lockout|observationshift|cutoff|averag(?:ing)|"
    "compounding|arrears|callable|cancell?able|(?:break|call)(?:date|clause)|mandatorybreak|earlytermination|stepup|"
    "notional(?:schedule|step)|(?:cap|floor)(?:rate|strike|level)|^(?:cap|floor)$|strike[2-9]|(?:upper|lower|second)strike"
)
_FACTORS = re.compile("multiplier|contractsize|lotsize|gearing|leverage|participation|pointvalue|conversionratio")
_CONVENTIONS = "index calendar holiday holidays stub adjustment lag eom"
"""Words of the further fields' names."""
_OF_SWAPS = "roll reset fixing frequency convention accrual"
_DAY_COUNT = re.compile(r"(?:act(?:ual)?|a|30[aeu]?|bus|nl)(?:36[0456]|252|act(?:ual)?)[a-z]{0,14}|(?:euro)?bondbasis")
_INDEX = re.compile(
    r"[a-z]{0,3}\d{0,2}m?(?:term)?(?:sofr|e?str|ester|eonia|sonia|tonar?|saron|fedfunds|corra|\w{1,4}ibor|bbsw|cdor)\w*"
)
_ADJUSTMENT = re.compile(r"(?:mod(?:ified)?)?(?:following|preceding)|modfoll?(?:ow)?")
_DEAD = word_set(
    "cancelled canceled cancel void voided dead deleted terminated unwound novated closed inactive rejected exercised "
    "knockedout"
)
_THEM = "counterparty client customer their they"
_OPPOSITES = {"buy": "sell", "sell": "buy", "fixed": "floating", "floating": "fixed"}
_RATE_TYPES = ("swap", "swaption", "cap", "floor")


def doubt_trade_column(tag: UnreadColumn) -> str | None:
    judges = () if is_label(tag.column.header) and squeezed(tag.column.header) not in _SIZES else _JUDGES
    return next(filter(None, (judge(tag) for judge in judges)), None)


def _status(tag: UnreadColumn) -> str | None:
    outcome = "so these trades are priced as live"
    if tag.has("active live") and tag.holds(lambda text: known_choice("flag", text)):
        return tag.doubt(lambda _, text: known_choice("flag", text) == "no", outcome, "remove their rows")
    if tag.words & _DEAD and tag.holds(lambda text: known_choice("flag", text)):
        return tag.doubt(lambda _, text: known_choice("flag", text) == "yes", outcome, "remove their rows")
    dead = {text for text in tag.texts if len(text) < 15 and squeezed(text) in _DEAD} if len(tag.texts) < 50 else set()
    return tag.doubt(lambda _, text: text in dead, outcome, "remove their rows") if dead else None


def _currency(tag: UnreadColumn) -> str | None:
    around = tag.around
    if not (tag.holds(around.is_currency) or (tag.has("currency") and tag.holds(lambda text: text.isalpha()))):
        return None
    if tag.has("report reporting base book functional home accounting pnl pl mtm npv pv valuation premium fee margin"):
        is_foreign = tag.has("base") and tag.texts != {around.currency}
        if not is_foreign:
            return None
    return tag.doubt(
        lambda trade, text: text.upper() not in around.currencies_of(trade),
        "so these trades are priced in another currency than it names",
        "name it currency if the whole trade is in it",
    )


def _direction(tag: UnreadColumn) -> str | None:
    is_named = tag.has("direction side position buy sell long short sign way bought sold")
    if is_named and tag.holds(lambda text: number_in(text) in (1, -1)):
        return tag.doubt(lambda trade, text: (number_in(text) == -1) != _is_sold(trade), _WITHOUT_IT)
    if tag.has("buy bought long sell sold short") and tag.holds(lambda text: known_choice("flag", text)):
        if_sold = "yes" if tag.has("sell sold short") else "no"
        return tag.doubt(lambda trade, text: (known_choice("flag", text) == if_sold) != _is_sold(trade), _WITHOUT_IT)
    if not tag.holds(_side_in) or not (is_named or any(len(text) > 1 or text.upper() == "S" for text in tag.texts)):
        return None
    is_theirs = tag.has(_THEM)

    def differs(trade: Entry, text: str) -> bool:
        side = _side_in(text)
        if is_theirs or not set(words_of(text)).isdisjoint(_THEM.split()):
            side = _OPPOSITES.get(str(side))
        return squeezed(text) not in ("fixed", "floating") and _contradicts_side(trade, side)

    mend = "" if is_theirs else "name it side if it is our side"
    return tag.doubt(differs, "so these trades are priced the other way", mend)


def _side_in(text: str) -> str | None:
    words = [word for word in words_of(text[:40]) if word not in ("we", "bank", "to", "open", *_THEM.split())]
    if words in (["write"], ["written"], ["writer"], ["seller"], ["sells"], ["sale"], ["sld"]):
        return "sell"
    if words in (["buyer"], ["buys"], ["purchase"], ["purchased"], ["holder"], ["bot"]):
        return "buy"
    return known_choice("side", " ".join(words))


def _contradicts_side(trade: Entry, side: str | None) -> bool:
    if side in ("fixed", "floating"):
        return bool(trade.get("pay", side) != side)
    if trade.get("type") == "swap":
        return side == "sell" and not _is_sold(trade) and trade.get("pay") != "floating"
    return side is not None and (side == "sell") != _is_sold(trade)


def _is_sold(trade: Entry) -> bool:
    return isinstance(quantity := trade.get("quantity"), float) and quantity < 0


def _payoff(tag: UnreadColumn) -> str | None:
    names_products = tag.has("payoff payout product structure type subtype style kind description instrument feature")
    is_payoff = tag.has("payoff payout") and not tag.has("currency")
    exotic = {text for text in tag.texts if _is_exotic(text, names_products, is_payoff)}
    if not exotic:
        return None
    return tag.doubt(lambda trade, text: text in exotic and not _is_booked(trade, text), "so these are priced as plain")


@lru_cache(maxsize=4096)
def _is_exotic(text: str, names_products: bool, is_payoff: bool) -> bool:
    if not (is_payoff or any(map(str.isalpha, text))):
        return False
    words = words_of(text[:200])
    if is_payoff and not _PLAIN_PAYOFFS.issuperset(words):
        return True
    rest, count = _EXOTIC.subn(" ", " ".join(words))
    return count > 0 and (names_products or _PRODUCT_WORDS.issuperset(rest.split()))


def _is_booked(trade: Entry, text: str) -> bool:
    """Whether the trade's terms are rich enough to hold what the text says of it."""
    feature = _EXOTIC.findall(" ".join(words_of(text[:200])))
    steps = any(isinstance(trade.get(name), dict) for name in ("notional", "fixed_rate")) or "legs" in trade
    held = {"swaption"} if trade.get("type") == "swaption" else set()
    if "legs" in trade:
        held |= {"cross currency", "xccy", "basis swap", "capped", "floored", "collar"}
    stepped = ("amorti", "accret", "roller", "step") if steps else ()
    return bool(feature) and all(name in held or name.startswith(stepped) for name in feature)


def _choices(tag: UnreadColumn) -> str | None:
    """Words that belong in a field, and contradict it."""
    for name, default in (("right", None), ("exercise", "european")):
        if tag.holds(lambda text, name=name: len(text) > 2 and known_choice(name, text)):  # type: ignore[misc]
            return _contradiction(tag, name, default)
    return None


def _contradiction(tag: UnreadColumn, name: str, default: str | None) -> str | None:
    def differs(trade: Entry, text: str) -> bool:
        is_option = trade.get("type") in ("option", "swaption")
        return is_option and known_choice(name, text) not in (None, trade.get(name, default))

    return tag.doubt(differs, f"so these options are priced with another {name}")


def _convention(tag: UnreadColumn) -> str | None:
    if tag.holds(lambda text: _DAY_COUNT.fullmatch(squeezed(text))):
        mend = "name it day_count, fixed_day_count or floating_day_count"
        return tag.doubt(_contradicts_day_count, "so these swaps may accrue otherwise", mend)
    for pattern, name in ((_INDEX, "index"), (_ADJUSTMENT, "adjustment")):
        if tag.holds(lambda text, pattern=pattern: pattern.fullmatch(squeezed(text))):  # type: ignore[misc]
            return _lacking(tag, name)
    if tag.holds(lambda text: len(text) > 3 and known_choice("period", text)) or (
        tag.has("frequency period reset") and tag.holds(tenor_of)
    ):
        return tag.doubt(_contradicts_period, _WITHOUT_IT)
    return None


def _lacking(tag: UnreadColumn, name: str) -> str | None:
    def lacks(trade: Entry, _: str) -> bool:
        return trade.get("type") in _RATE_TYPES and trade.keys().isdisjoint((name, "index", "legs"))

    return tag.doubt(lacks, _WITHOUT_IT, f"name it {name} if that is what it holds")


def _contradicts_day_count(trade: Entry, text: str) -> bool:
    shared = trade.get("day_count", None if trade.keys() & {"index", "legs"} else "act/365f")
    priced = {squeezed(str(trade.get(f"{leg}_day_count", shared))) for leg in ("fixed", "floating")}
    return trade.get("type") in _RATE_TYPES and priced != {squeezed(known_choice("day_count", text) or text)}


def _contradicts_period(trade: Entry, text: str) -> bool:
    periods = [trade.get(name) for name in ("period", "fixed_period", "floating_period")]
    return trade.get("type") in _RATE_TYPES and (tenor_of(text) or known_choice("period", text)) not in periods


def _named_term(tag: UnreadColumn) -> str | None:
    header = tag.column.header
    bare = squeezed(header)
    if bare in _SIZES or (
        tag.words <= _SIZES | {"of", "no", "num", "trade", "deal", "position", "options"} and tag.words & _SIZES
    ):
        mend = f"if it is the quantity, set tables.trades.columns to {{{header}: quantity}}"
        is_unsized = any(
            trade.get("type") in ("option", "forward") and "quantity" not in trade for _, trade, _ in tag.filled
        )
        if is_unsized and "quantity" not in tag.table.columns:
            return f"{header} is only a tag, so every quantity is 1; {mend}"
    if _FACTORS.search(bare):
        return tag.doubt(lambda _, text: number_in(text) != 1, _WITHOUT_IT)
    if _TERMS.search(bare) or (leg_of(header)[1] and not is_label(leg_of(header)[0], also="type kind")):
        return tag.doubt(lambda _, text: says_something(text), _WITHOUT_IT)
    if tag.has(_CONVENTIONS) or misspelt_field(header, names_of("trades")[1], unless_equal=True):
        return tag.doubt(lambda _, text: says_something(text), "though it resembles a field")
    is_spread = tag.has("spread margin") and not tag.has("initial variation sales credit cds bid profit")
    if tag.has(_OF_SWAPS) or is_spread or {"day", "count"} <= tag.words:
        return tag.doubt(lambda trade, text: trade.get("type") in _RATE_TYPES and says_something(text), _WITHOUT_IT)
    return None


_JUDGES: tuple[Callable[[UnreadColumn], str | None], ...] = (
    _status,
    _currency,
    _direction,
    _payoff,
    _choices,
    _convention,
    _named_term,
)
