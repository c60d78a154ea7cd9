"""Random numbers, paths, regression, optimal stopping, finite differences and statistics. No finance."""
