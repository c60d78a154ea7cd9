# The call of Min (2018), chapter 4, with its sweeps of the collateral's share and of the borrowing rate.
name: funding
as_of: 2026-01-15
currency: USD

market:
  curves:
    USD: {rate: 0.05}
  assets:
    STOCK: {spot: 100, volatility: 0.2}

own: {hazard_rate: 0.16, recovery: 0.5, borrowing_spread: 0.03}   # we borrow at 8%
counterparties:
  CLIENT: {hazard_rate: 0.11, recovery: 0.5}
netting_sets:
  CLIENT-ISDA: {counterparty: CLIENT, csa: {fraction: 0.9}}

trades:
  CALL: {type: option, netting_set: CLIENT-ISDA, underlying: STOCK, right: call, strike: 110, expiry: 1y}

analytics:
  replication: {model: bsde}

scenarios:
  collateral_70: {netting_sets: {CLIENT-ISDA: {csa: {fraction: 0.7}}}}
  collateral_80: {netting_sets: {CLIENT-ISDA: {csa: {fraction: 0.8}}}}
  collateral_100: {netting_sets: {CLIENT-ISDA: {csa: {fraction: 1}}}}
  borrow_at_7: {own: {borrowing_spread: 0.02}}
  borrow_at_9: {own: {borrowing_spread: 0.04}}
  borrow_at_12: {own: {borrowing_spread: 0.07}}
  collateral_earns_1: {netting_sets: {CLIENT-ISDA: {csa: {held_spread: -0.04, posted_spread: -0.04}}}}
