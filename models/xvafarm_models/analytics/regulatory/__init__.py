"""SA-CCR and the reduced basic approach to CVA, today."""
