"""Values on paths: one module for each kind of payoff."""
