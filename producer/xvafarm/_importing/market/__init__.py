"""ORE's curves, model and credit as a book's market."""
