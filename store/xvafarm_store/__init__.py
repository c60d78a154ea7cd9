"""The ledger and its SQL views. Private: use the `xvafarm` package, or the views."""
