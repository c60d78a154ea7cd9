"""Portfolio XVA: simulate a netting set, net it, collateralise it, and integrate its exposure."""
