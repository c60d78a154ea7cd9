# 20 ten-year swaps under Hull-White rates, in 4 netting sets. Open Source Risk Engine's input is made from this file.
name: swaps-20
seed: 1
as_of: 2025-01-15
currency: EUR
market:
  curves:
    EUR:
      rate: 0.03
      hull_white: {mean_reversion: 0.03, volatility: 0.01}
own: {hazard_rate: 0.01, recovery: 0.4, lending_spread: 0.002, borrowing_spread: 0.005}
counterparties:
  CP1: {hazard_rate: 0.02, recovery: 0.4}
  CP2: {hazard_rate: 0.05, recovery: 0.25}
netting_sets:
  NS0: {counterparty: CP1}
  NS1: {counterparty: CP2}
  NS2: {counterparty: CP1}
  NS3: {counterparty: CP2}
trades:
  T000: {type: swap, netting_set: NS0, notional: 10000000, fixed_rate: 0.025, pay: floating, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T001: {type: swap, netting_set: NS1, notional: 10000000, fixed_rate: 0.0255, pay: fixed, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T002: {type: swap, netting_set: NS2, notional: 10000000, fixed_rate: 0.026, pay: fixed, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T003: {type: swap, netting_set: NS3, notional: 10000000, fixed_rate: 0.0265, pay: floating, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T004: {type: swap, netting_set: NS0, notional: 10000000, fixed_rate: 0.027, pay: fixed, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T005: {type: swap, netting_set: NS1, notional: 10000000, fixed_rate: 0.0275, pay: fixed, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T006: {type: swap, netting_set: NS2, notional: 10000000, fixed_rate: 0.028, pay: floating, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T007: {type: swap, netting_set: NS3, notional: 10000000, fixed_rate: 0.0285, pay: fixed, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T008: {type: swap, netting_set: NS0, notional: 10000000, fixed_rate: 0.029, pay: fixed, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T009: {type: swap, netting_set: NS1, notional: 10000000, fixed_rate: 0.0295, pay: floating, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T010: {type: swap, netting_set: NS2, notional: 10000000, fixed_rate: 0.03, pay: fixed, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T011: {type: swap, netting_set: NS3, notional: 10000000, fixed_rate: 0.0305, pay: fixed, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T012: {type: swap, netting_set: NS0, notional: 10000000, fixed_rate: 0.031, pay: floating, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T013: {type: swap, netting_set: NS1, notional: 10000000, fixed_rate: 0.0315, pay: fixed, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T014: {type: swap, netting_set: NS2, notional: 10000000, fixed_rate: 0.032, pay: fixed, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T015: {type: swap, netting_set: NS3, notional: 10000000, fixed_rate: 0.0325, pay: floating, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T016: {type: swap, netting_set: NS0, notional: 10000000, fixed_rate: 0.033, pay: fixed, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T017: {type: swap, netting_set: NS1, notional: 10000000, fixed_rate: 0.0335, pay: fixed, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T018: {type: swap, netting_set: NS2, notional: 10000000, fixed_rate: 0.034, pay: floating, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
  T019: {type: swap, netting_set: NS3, notional: 10000000, fixed_rate: 0.0345, pay: fixed, start: 2025-01-15, expiry: 2035-01-15, fixed_period: 1y, floating_period: 3m}
analytics:
  xva: {model: exposure, paths: 16384, grid: 3m, horizon: 120m, integration: end_of_period}
