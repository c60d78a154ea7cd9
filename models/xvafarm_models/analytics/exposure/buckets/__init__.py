"""Sensitivities to each quote.

The producer finds how each quote moves the model's *parameters*: its curves' nodes and its volatilities' steps. A job
finds how each parameter moves its results, by adjoint where it can and otherwise by bumps. Their product is the answer.
"""
