"""Basel's counterparty capital, for today and on paths alike. See docs/models/regulatory.md.

mapping.py    trades → positions, each in one hedging set
add_on.py     positions → the add-on and the effective maturity, at some moments and on some paths
capital.py    those, the value and the collateral → the exposure at default, and the capital
"""
