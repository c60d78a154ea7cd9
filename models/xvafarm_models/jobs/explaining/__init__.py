"""The jobs that lead from one run's input to another's, one group of inputs at a time."""
