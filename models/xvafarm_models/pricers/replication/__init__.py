"""European trades as one claim, and the equation of its hedge under funding spreads."""
