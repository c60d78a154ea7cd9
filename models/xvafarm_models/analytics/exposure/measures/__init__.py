"""From values and collateral to exposures, adjustments and their allocation."""
