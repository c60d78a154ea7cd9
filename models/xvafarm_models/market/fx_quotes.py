"""FX rates written as pairs become rates in the book's currency for one of the other."""

from typing import Any

from xvafarm_models.book.market import Correlation
from xvafarm_models.book.pairs import split_pair
from xvafarm_models.book.parsing import Draft


def key_by_currency(draft: Draft) -> dict[str, str]:
    """Rewrites `draft.fx`, and gives each currency that was written as a pair with that pair."""
    written, pairs, names = draft.fx, {}, dict[str, str]()
    draft.fx = {}
    for name, rate in written.items():
        currency, pair = name, None if name in draft.curves else split_pair(str(name))
        if pair and draft.currency:
            if pair.count(draft.currency) != 1:
                text = f"is not against {draft.currency}; a cross follows from its two currencies' rates against that"
                draft.faults.append((("market", "fx", name), text))
                draft.unread.add("fx")
                continue
            currency = pair[pair[0] == draft.currency]
            pairs[currency] = name
            if rate and pair[0] == draft.currency:
                rate = rate.model_copy(update={"spot": 1 / rate.spot})
        if names.setdefault(currency, name) != name:
            text = f"is a second rate for {currency}, beside {names[currency]}; keep one"
            draft.faults.append((("market", "fx", name), text))
            rate = None
        draft.fx[currency] = rate
    return pairs


def correlate_by_currency(draft: Draft, memo: dict[object, Any]) -> None:
    """`fx:USDJPY` in a dollar book is the inverse of `fx:JPY`, so its correlations change sign."""
    key = (correlate_by_currency, id(draft.correlations), draft.currency, *draft.fx)
    if draft.correlations and key not in memo:
        memo[key] = [_by_currency(draft, entry) for entry in draft.correlations]
    draft.correlations = memo.get(key, [])


def _by_currency(draft: Draft, entry: Correlation) -> Correlation:
    (first, first_sign), (second, second_sign) = (_factor(draft, name) for name in entry[:2])
    return first, second, first_sign * second_sign * entry[2]


def _factor(draft: Draft, name: str) -> tuple[str, float]:
    pair = split_pair(name[3:]) if name.startswith("fx:") and name[3:] not in draft.fx else None
    if pair and pair[1] == draft.currency and pair[0] in draft.fx:
        return f"fx:{pair[0]}", 1.0
    if pair and pair[0] == draft.currency and pair[1] in draft.fx:
        return f"fx:{pair[1]}", -1.0
    return name, 1.0
