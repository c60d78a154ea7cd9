"""Options on rates, in the Hull-White model."""
