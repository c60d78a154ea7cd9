"""Vulnerable options: the writer defaults when its assets fall below a barrier."""
