"""XVA by replication: a claim, one driver, and three ways to solve the equation."""
