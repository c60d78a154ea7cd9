"""How much a book may ask for. Each limit is well above real use; paths and steps are in `settings`."""

MAX_TRADES = 2_000_000
MAX_SCENARIOS = 1_000
MAX_ANALYTICS = 100
MAX_TRADE_ANALYTICS = 20_000_000
"""Trades times analytics, summed over the scenarios."""
MAX_CORRELATED_FACTORS = 5_000
"""In one group that correlations link."""
MAX_NAME_LENGTH = 200
MAX_PROBLEMS = 1_000
"""Listed in one error. The rest are counted."""
