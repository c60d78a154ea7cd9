"""One folder for each `model` of a book. None imports another."""
