# A bank's nightly book: seasoned and cross-currency swaps, options on rates, FX and some equity, with ten counterparties.
# Every name and figure is invented.
name: nightly
as_of: 2026-01-15
currency: USD
seed: 42

market: market.yaml
trades: [swaps.csv, cross-currency.csv, rate-options.csv, fx-and-equity.csv]
counterparties: counterparties.csv

own:
  cds_spreads: {1y: 30bp, 5y: 50bp, 10y: 65bp}
  lending_spread: 10bp
  borrowing_spread: 70bp

netting_sets:
  ALDER-ISDA: {counterparty: ALDER, csa: {minimum_transfer: 100000, margin_period: 14d, held_spread: -5bp, posted_spread: -5bp}}
  BIRCH-ISDA: {counterparty: BIRCH, csa: {their_threshold: 1000000, our_threshold: 1000000, minimum_transfer: 100000}}
  CEDAR-ISDA: {counterparty: CEDAR, csa: {their_threshold: .inf, posted_spread: -10bp}}  # one-way: only we post
  ELM-ISDA: {counterparty: ELM}
  FIR-ISDA: {counterparty: FIR}
  HAZEL-ISDA: {counterparty: HAZEL}
  LARCH-ISDA: {counterparty: LARCH, csa: {fraction: 0.8, independent_amount: 250000, margin_period: 20d}}
  MAPLE-ISDA: {counterparty: MAPLE}
  ROWAN-ISDA: {counterparty: ROWAN}
  WILLOW-ISDA: {counterparty: WILLOW}

analytics:
  xva: {model: exposure, paths: 8192, allocate: true}

scenarios:
  # Incremental XVA: what one more swap would cost.
  new_swap:
    trades:
      NEW: {type: swap, netting_set: ELM-ISDA, index: SOFR, notional: 25000000, fixed_rate: 3.53%, pay: floating, expiry: 5y}
    analytics:
      xva: {netting_sets: [ELM-ISDA]}
