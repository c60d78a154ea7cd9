curves:
  USD:
    zero_rates: {3m: 0.0385, 1y: 0.0365, 2y: 0.0355, 5y: 0.0365, 10y: 0.0395}
    hull_white: {mean_reversion: 0.04, volatility: 0.0095}
  EUR:
    zero_rates: {3m: 0.0200, 1y: 0.0205, 2y: 0.0215, 5y: 0.0245, 10y: 0.0280}
    hull_white: {mean_reversion: 0.03, volatility: 0.0075}
  GBP:
    zero_rates: {3m: 0.0380, 1y: 0.0360, 5y: 0.0370, 10y: 0.0405}
fx:
  EUR: {spot: 1.16, volatility: {6m: 0.070, 2y: 0.078}}
  GBP: {spot: 1.34, volatility: 0.082}
assets:
  ACME: {spot: 120, volatility: {6m: 0.27, 2y: 0.25}, dividend_yield: 0.012, repo_borrowing_spread: 0.002}
  BOLT: {spot: 64, volatility: 0.34}
  CRANE: {spot: 210, volatility: 0.21, dividend_yield: 0.025}
  EMBER: {spot: 15, volatility: 0.29, dividend_yield: 0.04, currency: GBP}
correlations:
  - [ACME, BOLT, 0.55]
  - [ACME, CRANE, 0.50]
  - [BOLT, CRANE, 0.40]
  - [ACME, EMBER, 0.30]
  - ["rate:USD", "rate:EUR", 0.55]
  - ["fx:EUR", "fx:GBP", 0.65]
  - ["fx:EUR", "rate:USD", -0.20]
  - [ACME, "rate:USD", 0.10]
  - [BOLT, "assets:ROWAN", 0.40]  # ROWAN sold us puts on BOLT: wrong-way risk
