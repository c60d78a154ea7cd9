"""Prices with no default and no funding cost."""
