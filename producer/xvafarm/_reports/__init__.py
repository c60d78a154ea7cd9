"""What is made of a stored run: its report, its exports, and its comparison with another."""
