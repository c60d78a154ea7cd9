# Table 5.3 of Sturn (2018): a scenario for each row and an analytic for each column. The printed figures are in
# american-puts.printed.csv; docs/models/structural.md says why ours differ.
name: american-puts
as_of: 2026-01-15
currency: USD

market:
  curves:
    USD: {rate: 0.05}
  assets:
    S: {spot: 200, volatility: 0.25}

counterparties:
  WRITER:
    balance_sheet:
      assets: 1000
      liabilities: 900
      asset_volatility: 0.25
      liability_volatility: 0.25
      default_cost: 0.25

trades:
  PUT: {type: option, counterparty: WRITER, underlying: S, right: put, exercise: american, strike: 200, expiry: 0.5}

analytics:
  general: {model: structural, boundary: general, steps: 50, paths: 32768}
  liu_liu: {model: structural, boundary: liu_liu, steps: 50, paths: 32768}
  klein_inglis: {model: structural, boundary: klein_inglis, steps: 50, paths: 32768}
  klein: {model: structural, boundary: klein, steps: 50, paths: 32768}
  none: {model: structural, boundary: none, steps: 50, paths: 32768}

scenarios:
  spot_220: {market: {assets: {S: {spot: 220}}}}
  spot_180: {market: {assets: {S: {spot: 180}}}}
  assets_1050: {counterparties: {WRITER: {balance_sheet: {assets: 1050}}}}
  assets_950: {counterparties: {WRITER: {balance_sheet: {assets: 950}}}}
  volatility_0.3: {market: {assets: {S: {volatility: 0.3}}}}
  volatility_0.2: {market: {assets: {S: {volatility: 0.2}}}}
  asset_volatility_0.3: {counterparties: {WRITER: {balance_sheet: {asset_volatility: 0.3}}}}
  asset_volatility_0.2: {counterparties: {WRITER: {balance_sheet: {asset_volatility: 0.2}}}}
  liability_volatility_0.3: {counterparties: {WRITER: {balance_sheet: {liability_volatility: 0.3}}}}
  liability_volatility_0.2: {counterparties: {WRITER: {balance_sheet: {liability_volatility: 0.2}}}}
  spot_assets_0.5: {market: {correlations: [[S, "assets:WRITER", 0.5]]}}
  spot_assets_-0.5: {market: {correlations: [[S, "assets:WRITER", -0.5]]}}
  assets_liabilities_0.5: {market: {correlations: [["assets:WRITER", "liabilities:WRITER", 0.5]]}}
  assets_liabilities_-0.5: {market: {correlations: [["assets:WRITER", "liabilities:WRITER", -0.5]]}}
  spot_liabilities_0.5: {market: {correlations: [[S, "liabilities:WRITER", 0.5]]}}
  spot_liabilities_-0.5: {market: {correlations: [[S, "liabilities:WRITER", -0.5]]}}
  expiry_1: {trades: {PUT: {expiry: 1}}}
  expiry_0.25: {trades: {PUT: {expiry: 0.25}}}
  default_cost_0.5: {counterparties: {WRITER: {balance_sheet: {default_cost: 0.5}}}}
  default_cost_0: {counterparties: {WRITER: {balance_sheet: {default_cost: 0}}}}
  rate_0.08: {market: {curves: {USD: {rate: 0.08}}}}
  rate_0.02: {market: {curves: {USD: {rate: 0.02}}}}
  dividend_yield_0.05: {market: {assets: {S: {dividend_yield: 0.05}}}}
