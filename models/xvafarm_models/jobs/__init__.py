"""What a model offers and the farm calls."""
