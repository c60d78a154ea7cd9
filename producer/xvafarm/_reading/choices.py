"""The words that booking systems use for a field's choices."""

from xvafarm._reading.words import squeezed

_SYNONYMS = {
    "type": {
        "option": "opt, equity option, fx option, vanilla option, basket option",
        "forward": "fwd, equity forward, fx forward, fx fwd",
        "swap": "irs, ir swap, interest rate swap, vanilla swap",
        "payment": "fee, premium, cash flow, cash payment, upfront, upfront fee",
        "cap": "ir cap, interest rate cap",
        "floor": "ir floor, interest rate floor",
        "swaption": "ir swaption, swap option",
    },
    "right": {"call": "c", "put": "p"},
    "exercise": {"european": "e, eu, euro", "american": "a, am, amer", "bermudan": "b, berm, bermuda"},
    "basket": {"sum": "", "max": "best of", "min": "worst of"},
    "side": {
        "buy": "b, bought, long, l",
        "sell": "s, sold, short",
        "fixed": "pay, payer, pay fixed",
        "floating": "receive, rec, receiver, receive fixed, pay floating",
    },
    "pay": {
        "fixed": "fix, pay, p, payer, pay fixed, receive floating",
        "floating": "float, receive, rec, r, receiver, receive fixed, pay floating, pay float",
    },
    "day_count": {
        "act/365f": "act/365, actual/365, actual/365f, actual/365 fixed, act/365 fixed, a365, a365f",
        "act/360": "actual/360, a360",
        "30/360": "30/360 bond basis, bond basis",
    },
    "leg_side": {"pay": "p, payer, paid, pays", "receive": "r, rec, rcv, recv, receiver, received, receives"},
    "settlement": {"physical": "physically settled, physical delivery, delivery, swap", "cash": "cash settled"},
    "payments": {"stop": "stopped", "continue": "continued"},
    "sector": {
        "sovereign": "sovereigns, central bank, central government",
        "local_government": "local authority, municipal",
        "financial": "financials, bank, banks",
        "basic_materials": "materials, energy, industrials, agriculture, manufacturing, mining",
        "consumer": "consumer goods, consumer services, consumer goods and services",
        "technology": "telecommunications",
        "health_care": "utilities",
        "other": "other sector",
    },
    "csa": {"yes": "y, t, true, 1, on, active", "no": "n, f, false, 0, none, off, inactive"},
    "flag": {"yes": "y, t, true, 1, on, eom, both, initial and final", "no": "n, f, false, 0, none, off"},
    "period": {
        "1m": "m, monthly",
        "3m": "q, qtr, quarterly",
        "6m": "s, sa, semi, semiannual, semiannually, half yearly",
        "1y": "a, ann, annual, annually, yearly",
    },
}
_CHOICES = {
    field: {squeezed(word): choice for choice, words in choices.items() for word in (choice, *words.split(",")) if word}
    for field, choices in _SYNONYMS.items()
}


def choice_of(field: str, text: str) -> str:
    """The text itself if it is no known word: the book's validation then lists the choices."""
    return _CHOICES["day_count" if field.endswith("day_count") else field].get(squeezed(text), text)


def known_choice(field: str, text: str) -> str | None:
    return _CHOICES[field].get(squeezed(text))
