"""What is roughly known of the world's currencies, for judging input alone. No price uses it."""

import math

PER_DOLLAR: dict[str, tuple[float, float]] = {
    code: span
    for span, codes in {
        (1.0, 1.0): "USD",
        (0.2, 0.5): "BHD KWD OMR",
        (0.4, 0.99): "GBP JOD",
        (0.55, 1.3): "EUR",
        (0.6, 1.9): "CHF",
        (0.9, 2.2): "AUD CAD",
        (1.1, 2.7): "BGN NZD SGD",
        (1.5, 10): "AED BRL ILS MYR PEN PLN QAR RON SAR",
        (4, 15): "CNH CNY DKK HKD MAD NOK SEK",
        (5, 50): "CZK MXN THB TWD ZAR",
        (1.1, 300): "EGP TRY UAH UYU",
        (20, 200): "BDT INR ISK KES PHP RSD RUB",
        (70, 260): "JPY",
        (50, 800): "HUF KZT LKR PKR",
        (3, 10_000): "ARS NGN",
        (400, 2_200): "CLP KRW",
        (1_500, 40_000): "COP IDR VND",
    }.items()
    for code in codes.split()
}
"""Wide bounds on the units that a US dollar buys: enough to tell most rates from their inverses."""

USUAL_RATE_LIMIT = {
    **dict.fromkeys(("USD", "EUR", "GBP", "CAD", "AUD", "NZD", "SEK", "NOK", "DKK", "SGD", "HKD"), 0.25),
    **dict.fromkeys(("JPY", "CHF"), 0.1),
}
"""An interest rate from which a percentage is likelier than a decimal."""


def usual_exchange_rates(base: str, quote: str) -> tuple[float, float]:
    """Bounds on the price of one `base` in `quote`."""
    if base not in PER_DOLLAR or quote not in PER_DOLLAR:
        return 0.0, math.inf
    return PER_DOLLAR[quote][0] / PER_DOLLAR[base][1], PER_DOLLAR[quote][1] / PER_DOLLAR[base][0]
