# 100 European options on 5 correlated assets, in 4 netting sets. Open Source Risk Engine's input is made from this file.
name: options-100
seed: 1
as_of: 2025-01-15
currency: EUR
market:
  curves:
    EUR: {rate: 0.03}
  assets:
    E0: {spot: 100, volatility: 0.2, dividend_yield: 0.01}
    E1: {spot: 100, volatility: 0.23, dividend_yield: 0.01}
    E2: {spot: 100, volatility: 0.26, dividend_yield: 0.01}
    E3: {spot: 100, volatility: 0.29, dividend_yield: 0.01}
    E4: {spot: 100, volatility: 0.32, dividend_yield: 0.01}
  correlations:
  - [E0, E1, 0.5]
  - [E0, E2, 0.5]
  - [E0, E3, 0.5]
  - [E0, E4, 0.5]
  - [E1, E2, 0.5]
  - [E1, E3, 0.5]
  - [E1, E4, 0.5]
  - [E2, E3, 0.5]
  - [E2, E4, 0.5]
  - [E3, E4, 0.5]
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
  T000: {type: option, netting_set: NS0, underlying: E0, right: put, strike: 80, quantity: -100, expiry: 2027-02-20}
  T001: {type: option, netting_set: NS1, underlying: E1, right: call, strike: 80.4, quantity: 100, expiry: 2027-03-20}
  T002: {type: option, netting_set: NS2, underlying: E2, right: put, strike: 80.8, quantity: 100, expiry: 2027-04-20}
  T003: {type: option, netting_set: NS3, underlying: E3, right: call, strike: 81.2, quantity: -100, expiry: 2027-05-20}
  T004: {type: option, netting_set: NS0, underlying: E4, right: put, strike: 81.6, quantity: 100, expiry: 2027-06-20}
  T005: {type: option, netting_set: NS1, underlying: E0, right: call, strike: 82, quantity: 100, expiry: 2027-07-20}
  T006: {type: option, netting_set: NS2, underlying: E1, right: put, strike: 82.4, quantity: -100, expiry: 2027-08-20}
  T007: {type: option, netting_set: NS3, underlying: E2, right: call, strike: 82.8, quantity: 100, expiry: 2027-09-20}
  T008: {type: option, netting_set: NS0, underlying: E3, right: put, strike: 83.2, quantity: 100, expiry: 2027-10-20}
  T009: {type: option, netting_set: NS1, underlying: E4, right: call, strike: 83.6, quantity: -100, expiry: 2027-11-20}
  T010: {type: option, netting_set: NS2, underlying: E0, right: put, strike: 84, quantity: 100, expiry: 2027-12-20}
  T011: {type: option, netting_set: NS3, underlying: E1, right: call, strike: 84.4, quantity: 100, expiry: 2027-02-20}
  T012: {type: option, netting_set: NS0, underlying: E2, right: put, strike: 84.8, quantity: -100, expiry: 2027-03-20}
  T013: {type: option, netting_set: NS1, underlying: E3, right: call, strike: 85.2, quantity: 100, expiry: 2027-04-20}
  T014: {type: option, netting_set: NS2, underlying: E4, right: put, strike: 85.6, quantity: 100, expiry: 2027-05-20}
  T015: {type: option, netting_set: NS3, underlying: E0, right: call, strike: 86, quantity: -100, expiry: 2027-06-20}
  T016: {type: option, netting_set: NS0, underlying: E1, right: put, strike: 86.4, quantity: 100, expiry: 2027-07-20}
  T017: {type: option, netting_set: NS1, underlying: E2, right: call, strike: 86.8, quantity: 100, expiry: 2027-08-20}
  T018: {type: option, netting_set: NS2, underlying: E3, right: put, strike: 87.2, quantity: -100, expiry: 2027-09-20}
  T019: {type: option, netting_set: NS3, underlying: E4, right: call, strike: 87.6, quantity: 100, expiry: 2027-10-20}
  T020: {type: option, netting_set: NS0, underlying: E0, right: put, strike: 88, quantity: 100, expiry: 2027-11-20}
  T021: {type: option, netting_set: NS1, underlying: E1, right: call, strike: 88.4, quantity: -100, expiry: 2027-12-20}
  T022: {type: option, netting_set: NS2, underlying: E2, right: put, strike: 88.8, quantity: 100, expiry: 2027-02-20}
  T023: {type: option, netting_set: NS3, underlying: E3, right: call, strike: 89.2, quantity: 100, expiry: 2027-03-20}
  T024: {type: option, netting_set: NS0, underlying: E4, right: put, strike: 89.6, quantity: -100, expiry: 2027-04-20}
  T025: {type: option, netting_set: NS1, underlying: E0, right: call, strike: 90, quantity: 100, expiry: 2027-05-20}
  T026: {type: option, netting_set: NS2, underlying: E1, right: put, strike: 90.4, quantity: 100, expiry: 2027-06-20}
  T027: {type: option, netting_set: NS3, underlying: E2, right: call, strike: 90.8, quantity: -100, expiry: 2027-07-20}
  T028: {type: option, netting_set: NS0, underlying: E3, right: put, strike: 91.2, quantity: 100, expiry: 2027-08-20}
  T029: {type: option, netting_set: NS1, underlying: E4, right: call, strike: 91.6, quantity: 100, expiry: 2027-09-20}
  T030: {type: option, netting_set: NS2, underlying: E0, right: put, strike: 92, quantity: -100, expiry: 2027-10-20}
  T031: {type: option, netting_set: NS3, underlying: E1, right: call, strike: 92.4, quantity: 100, expiry: 2027-11-20}
  T032: {type: option, netting_set: NS0, underlying: E2, right: put, strike: 92.8, quantity: 100, expiry: 2027-12-20}
  T033: {type: option, netting_set: NS1, underlying: E3, right: call, strike: 93.2, quantity: -100, expiry: 2027-02-20}
  T034: {type: option, netting_set: NS2, underlying: E4, right: put, strike: 93.6, quantity: 100, expiry: 2027-03-20}
  T035: {type: option, netting_set: NS3, underlying: E0, right: call, strike: 94, quantity: 100, expiry: 2027-04-20}
  T036: {type: option, netting_set: NS0, underlying: E1, right: put, strike: 94.4, quantity: -100, expiry: 2027-05-20}
  T037: {type: option, netting_set: NS1, underlying: E2, right: call, strike: 94.8, quantity: 100, expiry: 2027-06-20}
  T038: {type: option, netting_set: NS2, underlying: E3, right: put, strike: 95.2, quantity: 100, expiry: 2027-07-20}
  T039: {type: option, netting_set: NS3, underlying: E4, right: call, strike: 95.6, quantity: -100, expiry: 2027-08-20}
  T040: {type: option, netting_set: NS0, underlying: E0, right: put, strike: 96, quantity: 100, expiry: 2027-09-20}
  T041: {type: option, netting_set: NS1, underlying: E1, right: call, strike: 96.4, quantity: 100, expiry: 2027-10-20}
  T042: {type: option, netting_set: NS2, underlying: E2, right: put, strike: 96.8, quantity: -100, expiry: 2027-11-20}
  T043: {type: option, netting_set: NS3, underlying: E3, right: call, strike: 97.2, quantity: 100, expiry: 2027-12-20}
  T044: {type: option, netting_set: NS0, underlying: E4, right: put, strike: 97.6, quantity: 100, expiry: 2027-02-20}
  T045: {type: option, netting_set: NS1, underlying: E0, right: call, strike: 98, quantity: -100, expiry: 2027-03-20}
  T046: {type: option, netting_set: NS2, underlying: E1, right: put, strike: 98.4, quantity: 100, expiry: 2027-04-20}
  T047: {type: option, netting_set: NS3, underlying: E2, right: call, strike: 98.8, quantity: 100, expiry: 2027-05-20}
  T048: {type: option, netting_set: NS0, underlying: E3, right: put, strike: 99.2, quantity: -100, expiry: 2027-06-20}
  T049: {type: option, netting_set: NS1, underlying: E4, right: call, strike: 99.6, quantity: 100, expiry: 2027-07-20}
  T050: {type: option, netting_set: NS2, underlying: E0, right: put, strike: 100, quantity: 100, expiry: 2027-08-20}
  T051: {type: option, netting_set: NS3, underlying: E1, right: call, strike: 100.4, quantity: -100, expiry: 2027-09-20}
  T052: {type: option, netting_set: NS0, underlying: E2, right: put, strike: 100.8, quantity: 100, expiry: 2027-10-20}
  T053: {type: option, netting_set: NS1, underlying: E3, right: call, strike: 101.2, quantity: 100, expiry: 2027-11-20}
  T054: {type: option, netting_set: NS2, underlying: E4, right: put, strike: 101.6, quantity: -100, expiry: 2027-12-20}
  T055: {type: option, netting_set: NS3, underlying: E0, right: call, strike: 102, quantity: 100, expiry: 2027-02-20}
  T056: {type: option, netting_set: NS0, underlying: E1, right: put, strike: 102.4, quantity: 100, expiry: 2027-03-20}
  T057: {type: option, netting_set: NS1, underlying: E2, right: call, strike: 102.8, quantity: -100, expiry: 2027-04-20}
  T058: {type: option, netting_set: NS2, underlying: E3, right: put, strike: 103.2, quantity: 100, expiry: 2027-05-20}
  T059: {type: option, netting_set: NS3, underlying: E4, right: call, strike: 103.6, quantity: 100, expiry: 2027-06-20}
  T060: {type: option, netting_set: NS0, underlying: E0, right: put, strike: 104, quantity: -100, expiry: 2027-07-20}
  T061: {type: option, netting_set: NS1, underlying: E1, right: call, strike: 104.4, quantity: 100, expiry: 2027-08-20}
  T062: {type: option, netting_set: NS2, underlying: E2, right: put, strike: 104.8, quantity: 100, expiry: 2027-09-20}
  T063: {type: option, netting_set: NS3, underlying: E3, right: call, strike: 105.2, quantity: -100, expiry: 2027-10-20}
  T064: {type: option, netting_set: NS0, underlying: E4, right: put, strike: 105.6, quantity: 100, expiry: 2027-11-20}
  T065: {type: option, netting_set: NS1, underlying: E0, right: call, strike: 106, quantity: 100, expiry: 2027-12-20}
  T066: {type: option, netting_set: NS2, underlying: E1, right: put, strike: 106.4, quantity: -100, expiry: 2027-02-20}
  T067: {type: option, netting_set: NS3, underlying: E2, right: call, strike: 106.8, quantity: 100, expiry: 2027-03-20}
  T068: {type: option, netting_set: NS0, underlying: E3, right: put, strike: 107.2, quantity: 100, expiry: 2027-04-20}
  T069: {type: option, netting_set: NS1, underlying: E4, right: call, strike: 107.6, quantity: -100, expiry: 2027-05-20}
  T070: {type: option, netting_set: NS2, underlying: E0, right: put, strike: 108, quantity: 100, expiry: 2027-06-20}
  T071: {type: option, netting_set: NS3, underlying: E1, right: call, strike: 108.4, quantity: 100, expiry: 2027-07-20}
  T072: {type: option, netting_set: NS0, underlying: E2, right: put, strike: 108.8, quantity: -100, expiry: 2027-08-20}
  T073: {type: option, netting_set: NS1, underlying: E3, right: call, strike: 109.2, quantity: 100, expiry: 2027-09-20}
  T074: {type: option, netting_set: NS2, underlying: E4, right: put, strike: 109.6, quantity: 100, expiry: 2027-10-20}
  T075: {type: option, netting_set: NS3, underlying: E0, right: call, strike: 110, quantity: -100, expiry: 2027-11-20}
  T076: {type: option, netting_set: NS0, underlying: E1, right: put, strike: 110.4, quantity: 100, expiry: 2027-12-20}
  T077: {type: option, netting_set: NS1, underlying: E2, right: call, strike: 110.8, quantity: 100, expiry: 2027-02-20}
  T078: {type: option, netting_set: NS2, underlying: E3, right: put, strike: 111.2, quantity: -100, expiry: 2027-03-20}
  T079: {type: option, netting_set: NS3, underlying: E4, right: call, strike: 111.6, quantity: 100, expiry: 2027-04-20}
  T080: {type: option, netting_set: NS0, underlying: E0, right: put, strike: 112, quantity: 100, expiry: 2027-05-20}
  T081: {type: option, netting_set: NS1, underlying: E1, right: call, strike: 112.4, quantity: -100, expiry: 2027-06-20}
  T082: {type: option, netting_set: NS2, underlying: E2, right: put, strike: 112.8, quantity: 100, expiry: 2027-07-20}
  T083: {type: option, netting_set: NS3, underlying: E3, right: call, strike: 113.2, quantity: 100, expiry: 2027-08-20}
  T084: {type: option, netting_set: NS0, underlying: E4, right: put, strike: 113.6, quantity: -100, expiry: 2027-09-20}
  T085: {type: option, netting_set: NS1, underlying: E0, right: call, strike: 114, quantity: 100, expiry: 2027-10-20}
  T086: {type: option, netting_set: NS2, underlying: E1, right: put, strike: 114.4, quantity: 100, expiry: 2027-11-20}
  T087: {type: option, netting_set: NS3, underlying: E2, right: call, strike: 114.8, quantity: -100, expiry: 2027-12-20}
  T088: {type: option, netting_set: NS0, underlying: E3, right: put, strike: 115.2, quantity: 100, expiry: 2027-02-20}
  T089: {type: option, netting_set: NS1, underlying: E4, right: call, strike: 115.6, quantity: 100, expiry: 2027-03-20}
  T090: {type: option, netting_set: NS2, underlying: E0, right: put, strike: 116, quantity: -100, expiry: 2027-04-20}
  T091: {type: option, netting_set: NS3, underlying: E1, right: call, strike: 116.4, quantity: 100, expiry: 2027-05-20}
  T092: {type: option, netting_set: NS0, underlying: E2, right: put, strike: 116.8, quantity: 100, expiry: 2027-06-20}
  T093: {type: option, netting_set: NS1, underlying: E3, right: call, strike: 117.2, quantity: -100, expiry: 2027-07-20}
  T094: {type: option, netting_set: NS2, underlying: E4, right: put, strike: 117.6, quantity: 100, expiry: 2027-08-20}
  T095: {type: option, netting_set: NS3, underlying: E0, right: call, strike: 118, quantity: 100, expiry: 2027-09-20}
  T096: {type: option, netting_set: NS0, underlying: E1, right: put, strike: 118.4, quantity: -100, expiry: 2027-10-20}
  T097: {type: option, netting_set: NS1, underlying: E2, right: call, strike: 118.8, quantity: 100, expiry: 2027-11-20}
  T098: {type: option, netting_set: NS2, underlying: E3, right: put, strike: 119.2, quantity: 100, expiry: 2027-12-20}
  T099: {type: option, netting_set: NS3, underlying: E4, right: call, strike: 119.6, quantity: -100, expiry: 2027-02-20}
analytics:
  xva: {model: exposure, paths: 16384, grid: 1m, horizon: 24m, integration: end_of_period}
