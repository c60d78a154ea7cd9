"""`xvafarm schedule`: when a run is due, keeping to those times, and making the run."""
