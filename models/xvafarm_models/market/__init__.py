"""Market data as functions of time."""
