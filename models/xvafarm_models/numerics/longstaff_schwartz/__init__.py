"""Optimal stopping by regression, for any claim on Gaussian states: fit a rule, follow it, bound what it loses."""
