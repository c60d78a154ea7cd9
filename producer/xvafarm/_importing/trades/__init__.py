"""ORE's trades and netting sets as ours."""
