"""Finite differences in one state variable, and early exercise on top of them."""
