# Table 3.3 of Sturn (2018): a scenario for each row and an analytic for each column. `exact` is the first column
# without the approximation. The printed figures are in european-calls.printed.csv.
name: european-calls
as_of: 2026-01-15
currency: USD

market:
  curves:
    USD: {rate: 0.05}
  assets:
    S: {spot: 40, volatility: 0.15}

counterparties:
  WRITER:
    balance_sheet:
      assets: 100
      liabilities: 90
      asset_volatility: 0.15
      liability_volatility: 0.15
      default_cost: 0.25

trades:
  CALL: {type: option, counterparty: WRITER, underlying: S, right: call, strike: 40, expiry: 0.5}

analytics:
  general: {model: structural, boundary: general, method: closed_form}
  liu_liu: {model: structural, boundary: liu_liu, method: closed_form}
  klein_inglis: {model: structural, boundary: klein_inglis, method: closed_form}
  klein: {model: structural, boundary: klein, method: closed_form}
  none: {model: structural, boundary: none, method: closed_form}
  exact: {model: structural, boundary: general, method: quadrature}

scenarios:
  spot_45: {market: {assets: {S: {spot: 45}}}}
  spot_35: {market: {assets: {S: {spot: 35}}}}
  assets_105: {counterparties: {WRITER: {balance_sheet: {assets: 105}}}}
  assets_95: {counterparties: {WRITER: {balance_sheet: {assets: 95}}}}
  volatility_0.2: {market: {assets: {S: {volatility: 0.2}}}}
  volatility_0.1: {market: {assets: {S: {volatility: 0.1}}}}
  asset_volatility_0.2: {counterparties: {WRITER: {balance_sheet: {asset_volatility: 0.2}}}}
  asset_volatility_0.1: {counterparties: {WRITER: {balance_sheet: {asset_volatility: 0.1}}}}
  liability_volatility_0.2: {counterparties: {WRITER: {balance_sheet: {liability_volatility: 0.2}}}}
  liability_volatility_0.1: {counterparties: {WRITER: {balance_sheet: {liability_volatility: 0.1}}}}
  spot_assets_0.5: {market: {correlations: [[S, "assets:WRITER", 0.5]]}}
  spot_assets_-0.5: {market: {correlations: [[S, "assets:WRITER", -0.5]]}}
  assets_liabilities_0.5: {market: {correlations: [["assets:WRITER", "liabilities:WRITER", 0.5]]}}
  assets_liabilities_-0.5: {market: {correlations: [["assets:WRITER", "liabilities:WRITER", -0.5]]}}
  spot_liabilities_0.5: {market: {correlations: [[S, "liabilities:WRITER", 0.5]]}}
  spot_liabilities_-0.5: {market: {correlations: [[S, "liabilities:WRITER", -0.5]]}}
  expiry_1: {trades: {CALL: {expiry: 1}}}
  expiry_0.25: {trades: {CALL: {expiry: 0.25}}}
  default_cost_0.5: {counterparties: {WRITER: {balance_sheet: {default_cost: 0.5}}}}
  default_cost_0: {counterparties: {WRITER: {balance_sheet: {default_cost: 0}}}}
  rate_0.08: {market: {curves: {USD: {rate: 0.08}}}}
  rate_0.02: {market: {curves: {USD: {rate: 0.02}}}}
  dividend_yield_0.02: {market: {assets: {S: {dividend_yield: 0.02}}}}
