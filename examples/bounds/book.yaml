# The sweeps of Zhou (2017), chapter 6: an American put on five steps, without collateral (`plain`) and with it (`upfront`).
# The paper's rates are yearly: lending 10%, borrowing 20%, the writer's bond 25% and collateral 5%.
# On N steps, a yearly rate r is (1 + r)^(1/N) - 1 a step.
name: bounds
as_of: 2026-01-15
currency: USD

market:  # per_step takes the place of this rate and this volatility
  curves:
    USD: {rate: 0}
  assets:
    STOCK: {spot: 100, volatility: 0.2}

counterparties:
  WRITER: {recovery: 0.5}

netting_sets:
  ISDA:
    counterparty: WRITER
    csa: {fraction: 0.6, margin_period: 0}

trades:
  PUT: {type: option, netting_set: ISDA, underlying: STOCK, right: put, exercise: american, strike: 100, expiry: 1y}

analytics:
  plain:
    model: lattice
    steps: 5
    default: payoff
    collateral: none
    per_step: &factors
      up: 1.2
      down: 0.8
      lending_rate: 0.019244876491
      borrowing_rate: 0.037137289337
      bond_return: 0.045639552591
      collateral_rate: 0.009805797673
  upfront: {model: lattice, steps: 5, default: payoff, collateral: upfront, per_step: *factors}

scenarios:
  # Figures 6.1 and 6.3: the funding rates, in percent a year
  lending_0:
    analytics:
      plain: &lending_0 {per_step: {lending_rate: 0}}
      upfront: *lending_0
  lending_5:
    analytics:
      plain: &lending_5 {per_step: {lending_rate: 0.009805797673}}
      upfront: *lending_5
  lending_15:
    analytics:
      plain: &lending_15 {per_step: {lending_rate: 0.0283467221}}
      upfront: *lending_15
  lending_20:
    analytics:
      plain: &lending_20 {per_step: {lending_rate: 0.037137289337}}
      upfront: *lending_20
  borrowing_30:
    analytics:
      plain: &borrowing_30 {per_step: {borrowing_rate: 0.053873952062}}
      upfront: *borrowing_30
  borrowing_40:
    analytics:
      plain: &borrowing_40 {per_step: {borrowing_rate: 0.069610375725}}
      upfront: *borrowing_40

  # Figures 6.2 and 6.4: the bond's return, and the number of steps
  bond_10:
    analytics:
      plain: &bond_10 {per_step: {bond_return: 0.019244876491}}
      upfront: *bond_10
  bond_40:
    analytics:
      plain: &bond_40 {per_step: {bond_return: 0.069610375725}}
      upfront: *bond_40
  steps_1:
    analytics:
      plain: &steps_1
        steps: 1
        per_step:
          {lending_rate: 0.1, borrowing_rate: 0.2, bond_return: 0.25, collateral_rate: 0.05}
      upfront: *steps_1
  steps_3:
    analytics:
      plain: &steps_3
        steps: 3
        per_step:
          {lending_rate: 0.032280115456, borrowing_rate: 0.062658569183, bond_return: 0.077217345016, collateral_rate: 0.016396356815}
      upfront: *steps_3
  steps_10:
    analytics:
      plain: &steps_10
        steps: 10
        per_step:
          {lending_rate: 0.009576582777, borrowing_rate: 0.018399376147, bond_return: 0.022565182564, collateral_rate: 0.004890938199}
      upfront: *steps_10

  # Figure 6.5: the collateral's share, in percent
  collateral_30: {netting_sets: {ISDA: {csa: {fraction: 0.3}}}}
  collateral_90: {netting_sets: {ISDA: {csa: {fraction: 0.9}}}}
