curves:                      # discounting, from the par rates of SOFR and ESTR swaps, and from FX forwards
  USD:
    par_rates: curves/sofr.csv
    hull_white:              # calibrated to swaptions: expiry, tenor, normal volatility
      mean_reversion: 0.04
      swaptions: [[1y, 9y, 78bp], [2y, 8y, 80bp], [3y, 7y, 81bp], [5y, 5y, 81bp], [7y, 3y, 80bp]]
  EUR:
    par_rates: curves/estr.csv
    hull_white:
      mean_reversion: 0.03
      swaptions: [[1y, 9y, 62bp], [3y, 7y, 66bp], [5y, 5y, 68bp], [7y, 3y, 68bp]]
  GBP:
    fx_forwards: {3m: 1.3397, 6m: 1.3393, 1y: 1.3382, 2y: 1.3355, 3y: 1.3326}
indices:                     # projection; SOFR and ESTR project on their currencies' curves
  EURIBOR3M: {par_rates: curves/euribor3m.csv}
  EURIBOR6M: {par_rates: curves/euribor6m.csv}
fixings: fixings.csv
fx:
  EURUSD: {spot: 1.16, implied_volatility: {6m: 0.070, 2y: 0.078}}
  GBPUSD: {spot: 1.34, volatility: 0.082}
assets:
  ACME: {spot: 120, volatility: {6m: 0.27, 2y: 0.25}, dividend_yield: {1y: 0.012, 2y: 0.014}}
  BOLT: {spot: 64, volatility: 0.34}
  DELTA: {spot: 48, volatility: 0.24, dividend_yield: 0.03, currency: EUR}
correlations:
  - ["rate:USD", "rate:EUR", 0.55]
  - ["fx:EURUSD", "fx:GBPUSD", 0.65]
  - ["fx:EURUSD", "rate:USD", -0.20]
  - [ACME, BOLT, 0.55]
  - [ACME, DELTA, 0.40]
  - [ACME, "rate:USD", 0.10]
