# yaml-language-server: $schema=book.schema.json
#
# A book: trades, market data, credit data, and what to compute. Every figure here is invented.
#   xvafarm validate book.yaml    lists every problem, by file and line
#   xvafarm run book.yaml         prices it
#   xvafarm report latest         writes an HTML report
# Rates and volatilities are decimals: write 0.04 or 4%, never 4.
# A time is a date (2027-01-15), a tenor from as_of (10d, 6m, 5y) or a number of years.
# A swap with an index starts on its spot date unless it has a start, and its tenors count from that date.

name: first-book                  # a report compares a run with the last one of the same name
as_of: TODAY                 # the valuation date; --as-of overrides it
currency: USD                     # of the results

trades: trades.csv                # CSV, TSV or XLSX, one row a trade

market:
  curves:                         # one for each currency; without hull_white, rates are not random
    USD:                          # par_rates are those of SOFR swaps; or give zero_rates or discount_factors
      par_rates: {3m: 0.041, 1y: 0.040, 5y: 0.038, 10y: 0.041}
      hull_white: {mean_reversion: 0.03, volatility: 0.01}
    EUR: {rate: 0.02}
  # fixings: fixings.csv          # columns index, date and rate; a swap that has started needs them
  fx:
    EUR: {spot: 1.08, volatility: 0.09}     # USD for one EUR
  assets:                         # each underlying that a trade names
    ACME: {spot: 100, volatility: 0.25, dividend_yield: 0.01}
  correlations:                   # pairs not listed are 0
    - [ACME, "fx:EUR", 0.2]

own:                              # our own credit, for DVA, and our funding spreads, for FCA and FBA
  hazard_rate: 0.01
  borrowing_spread: 0.008
  lending_spread: 0.001

counterparties:                   # or the name of a table; recovery is 0.4 unless given
  NORTH: {hazard_rate: 0.02}
  SOUTH: {cds_spreads: {1y: 0.008, 5y: 0.012}, recovery: 0.35}

netting_sets:                     # or the name of a table; no csa means no collateral
  NORTH-ISDA: {counterparty: NORTH}
  SOUTH-ISDA: {counterparty: SOUTH, csa: {their_threshold: 50000, our_threshold: 50000, margin_period: 14d}}

analytics:
  xva: {model: exposure, paths: 16384, allocate: true}    # allocate shares each set's XVA among its trades

scenarios:                        # each lists only what differs from the book above
  rates_volatile: {market: {curves: {USD: {hull_white: {volatility: 0.015}}}}}
  rates_calm: {market: {curves: {USD: {hull_white: {volatility: 0.005}}}}}

# Only if a table can be read in two ways. The error message says which setting it needs.
# tables:
#   date_order: day_first
#   decimal_mark: comma
#   trades: {sheet: Export, columns: {Ticket: id}}
