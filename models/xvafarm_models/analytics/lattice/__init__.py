"""No-arbitrage bounds on a binomial tree, with funding, default and collateral."""
