# American puts under a Hull-White rate whose volatility is negligible, so that a binomial tree gives their values.
name: american-random-rates
as_of: '2026-01-15'
currency: USD
seed: 1
market:
  curves:
    USD:
      rate: 0.06
      hull_white: {mean_reversion: 0.03, volatility: 1.0e-06}
  assets:
    NEAR: {spot: 85, volatility: 0.2}
    EDGE: {spot: 83.5, volatility: 0.2}
    LONG: {spot: 100, volatility: 0.1}
counterparties:
  CP: {hazard_rate: 0.02, recovery: 0.4}
netting_sets:
  NEAR: {counterparty: CP}
  EDGE: {counterparty: CP}
  LONG: {counterparty: CP}
trades:
  NEAR1: {type: option, netting_set: NEAR, underlying: NEAR, right: put, strike: 100, expiry: 1, quantity: 1000, exercise: american}
  EDGE1: {type: option, netting_set: EDGE, underlying: EDGE, right: put, strike: 100, expiry: 1, quantity: 1000, exercise: american}
  LONG1: {type: option, netting_set: LONG, underlying: LONG, right: put, strike: 100, expiry: 10, quantity: 1000, exercise: american}
analytics:
  xva: {model: exposure}
