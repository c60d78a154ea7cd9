# In the format of release 0.1.0. Every figure is invented.
name: released
as_of: 2026-01-15
currency: USD
seed: 11
trades: trades.csv
market:
  curves:
    USD: {zero_rates: {1y: 0.040, 5y: 0.037}, hull_white: {mean_reversion: 0.03, volatility: 0.01}}
    EUR: {rate: 0.02}
  fx:
    EUR: {spot: 1.08, volatility: 0.09}
  assets:
    ACME: {spot: 100, volatility: 0.25}
own: {hazard_rate: 0.01, borrowing_spread: 0.006}
counterparties:
  NORTH: {hazard_rate: 0.02}
  SOUTH: {hazard_rate: {1y: 0.01, 5y: 0.03}}
netting_sets:
  NORTH-ISDA: {counterparty: NORTH}
  SOUTH-ISDA: {counterparty: SOUTH, csa: {their_threshold: 20000, our_threshold: 20000}}
analytics:
  xva: {model: exposure, paths: 1024, grid: 1y, allocate: true, sensitivities: [credit, spot]}
  prices: {model: clean}
scenarios:
  crash: {market: {assets: {ACME: {spot: 70}}}}
