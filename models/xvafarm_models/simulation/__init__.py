"""What every sampled model shares: random numbers, the factor model and the statistics."""
