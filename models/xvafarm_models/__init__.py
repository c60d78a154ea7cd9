"""Trades, market data and pricing. Private: use the `xvafarm` package."""
