# Every model on a few trades: American, Bermudan and basket options among them.
# Every name and figure is invented.
name: models
as_of: 2026-01-15
currency: USD
seed: 42

market: market.yaml
trades: trades.csv

own:
  hazard_rate: 0.008
  lending_spread: 0.001
  borrowing_spread: 0.007
  balance_sheet: {assets: 9.0e+9, liabilities: 7.6e+9, asset_volatility: 0.08, liability_volatility: 0.04, default_cost: 0.25}

counterparties:
  ALDER: {cds_spreads: {1y: 0.0035, 3y: 0.0050, 5y: 0.0065, 10y: 0.0085}}
  HAZEL: {hazard_rate: 0.022, recovery: 0.35}
  MAPLE: {hazard_rate: 0.009, recovery: 0.45}
  ROWAN:
    hazard_rate: 0.035
    recovery: 0.3
    balance_sheet: {assets: 4.0e+8, liabilities: 3.2e+8, asset_volatility: 0.14, liability_volatility: 0.05, default_cost: 0.3}
  WILLOW: {hazard_rate: 0.05, recovery: 0.25}

netting_sets:
  ALDER-ISDA: {counterparty: ALDER, csa: {minimum_transfer: 100000, margin_period: 14d, held_spread: -0.0005, posted_spread: -0.0005}}
  HAZEL-ISDA: {counterparty: HAZEL}
  MAPLE-ISDA: {counterparty: MAPLE}
  ROWAN-ISDA: {counterparty: ROWAN}
  WILLOW-ISDA: {counterparty: WILLOW}

analytics:
  xva: {model: exposure, paths: 4096, allocate: true}

  # Each trade-level model, on a few trades. Notices say what a model leaves out, such as random rates.
  prices: {model: clean, trades: [IRS001, FXO001, EQO042, EQO043, EQO044]}
  vulnerable: {model: structural, trades: [EQO041]}
  bounds: {model: lattice, trades: [EQO042, EQO043]}
  one_step:
    model: one_period
    trades: [EQO041]
    states: [{BOLT: 95}, {BOLT: 66}, {BOLT: 42}]
    per_step: {lending_rate: 0.053, borrowing_rate: 0.062}
  replication: {model: bsde, scope: trade, trades: [EQO041]}
  under_csa: {model: collateralised, trades: [EQO045]}
  basel: {model: regulatory}
