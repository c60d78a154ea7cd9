"""What is known of the world's currencies, for judging input alone. No price uses it."""

PER_DOLLAR: dict[str, float] = {
    code: level
    for level, codes in {
        0.3: "KWD",
        0.4: "BHD OMR",
        1: "USD EUR GBP CHF JOD",
        1.5: "AUD BGN CAD NZD SGD",
        4: "AED ILS MYR PEN PLN QAR RON SAR",
        5: "BRL",
        7: "CNH CNY DKK HKD",
        10: "MAD NOK SEK",
        20: "CZK MXN ZAR",
        35: "THB TRY TWD UAH UYU",
        55: "EGP PHP",
        85: "INR RUB",
        130: "BDT ISK JPY KES RSD",
        350: "HUF KZT LKR PKR",
        1_000: "ARS CLP KRW NGN",
        4_000: "COP",
        20_000: "IDR VND",
    }.items()
    for code in codes.split()
}
"""Units for one US dollar, to the order of magnitude: enough to tell a rate from its inverse."""

USUAL_RATE_LIMIT = dict.fromkeys(
    ("USD", "EUR", "GBP", "CAD", "AUD", "NZD", "SEK", "NOK", "DKK", "SGD", "HKD"), 0.25
) | {
    "JPY": 0.1,
    "CHF": 0.1,
}
"""A level that the currency's interest rates have not held since they were freely traded."""
