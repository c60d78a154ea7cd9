"""The checks that span the parts of a book. Every model relies on them having passed."""
