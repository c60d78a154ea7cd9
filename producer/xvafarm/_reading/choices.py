"""The words that booking systems use for a field's choices."""

from xvafarm._reading.columns import squeezed

_SYNONYMS = {
    "type": {
        "option": "opt, equity option, fx option, vanilla option, basket option",
        "forward": "fwd, equity forward, fx forward, fx fwd",
        "swap": "irs, ir swap, interest rate swap, vanilla swap",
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
    "csa": {"yes": "y, true, 1", "no": "n, false, 0, none"},
    "period": {
        "1m": "monthly",
        "3m": "quarterly",
        "6m": "semiannual, semiannually, half yearly",
        "1y": "annual, annually, yearly",
    },
}
_CHOICES = {
    field: {squeezed(word): choice for choice, words in choices.items() for word in (choice, *words.split(",")) if word}
    for field, choices in _SYNONYMS.items()
}


def choice_of(field: str, text: str) -> str:
    """The text itself if it is no known word: the book's validation then lists the choices."""
    return _CHOICES[field].get(squeezed(text), text)
