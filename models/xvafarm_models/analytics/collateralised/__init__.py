"""Discounting under a collateral agreement."""
