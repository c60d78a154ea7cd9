"""The fields of each table, and the headers that name them.

A core header always binds. A further one is younger than the format: a table that is complete without it has run with
it as a tag, and must still run if the column cannot be honoured.
"""

from typing import Literal

Kind = Literal[
    "text",
    "names",
    "choice",
    "flag",
    "count",
    "number",
    "amount",
    "numbers",
    "time",
    "times",
    "period",
    "tag",
    "ignore",
]
Vocabulary = dict[str, tuple[Kind, str]]
"""By field: its kind, and its synonyms. One with a question mark counts only if the field has no better column."""

_TRADES: Vocabulary = {
    "id": (
        "text",
        "trade id, deal id, trade ref?, trade reference?, trade number?, trade no?, "
        "deal ref?, deal number?, deal no?, trade?, deal?, ref?, reference?, name?",
    ),
    "type": ("choice", "trade type, product type?, instrument type?, deal type?, product?, instrument?"),
    "netting_set": ("text", "netting set id, netting set name?, netting id, netting agreement?, netting?"),
    "counterparty": ("text", "counterparty id, counterparty name?, cpty, ctpy, cpty id, cpty name?, client?"),
    "underlying": ("names", "underlyings, underlier, underlyer, underlying asset, asset?, ticker?, symbol?"),
    "basket": ("choice", "basket type"),
    "weights": ("numbers", "weight, basket weights"),
    "right": ("choice", "call put, put call, call or put, put or call, option type, option right, c p?, p c?"),
    "strike": ("number", "strike price, exercise price, strike rate, forward price?, delivery price?"),
    "expiry": (
        "time",
        "expiry date, expiration, expiration date, maturity, maturity date, end date, termination date, end?",
    ),
    "exercise": ("choice", "exercise style, exercise type, option style, style?"),
    "exercise_dates": ("times", "exercise schedule"),
    "quantity": ("amount", "qty, units?, position?, contracts?, number of options?"),
    "side": ("choice", "buy sell, sell buy, buy or sell, bought sold, long short, b s, direction"),
    "currency": ("text", "ccy, trade currency, trade ccy, notional currency?"),
    "notional": ("amount", "notional amount, nominal, principal?"),
    "fixed_rate": ("number", "swap rate, coupon?, rate?"),
    "pay": ("choice", "pay receive, pay rec, payer receiver, pay leg, we pay"),
    "start": ("time", "start date, effective date, effective?"),
    "fixed_period": ("period", "fixed frequency, fixed freq, fixed tenor"),
    "floating_period": (
        "period",
        "floating frequency, floating freq, floating tenor, float period, float frequency, float freq",
    ),
    "day_count": ("choice", "day count convention, day count basis, day counter, dcc, basis?"),
    "floating_spread": ("number", "float spread, spread?"),
    "fixing": ("number", "current fixing, last fixing, fixing rate"),
}
_COUNTERPARTIES: Vocabulary = {
    "id": ("text", "counterparty, counterparty id, cpty, cpty id, name?, counterparty name?"),
    "hazard_rate": ("number", "hazard, hazard rates, default intensity"),
    "cds_spreads": ("number", "cds, cds spread"),
    "recovery": ("number", "recovery rate"),
    "balance_sheet.assets": ("amount", "total assets"),
    "balance_sheet.liabilities": ("amount", "total liabilities"),
    "balance_sheet.asset_volatility": ("number", "asset vol"),
    "balance_sheet.liability_volatility": ("number", "liability vol"),
    "balance_sheet.default_cost": ("number", ""),
}
_NETTING_SETS: Vocabulary = {
    "id": ("text", "netting set, netting set id, netting id, name?, netting set name?, agreement?"),
    "counterparty": _TRADES["counterparty"],
    "csa": ("choice", "has csa, csa flag, collateralised, collateralized"),
    "csa.fraction": ("number", "collateral fraction"),
    "csa.their_threshold": ("amount", "counterparty threshold, cpty threshold"),
    "csa.our_threshold": ("amount", "own threshold"),
    "csa.minimum_transfer": ("amount", "minimum transfer amount, min transfer, mta"),
    "csa.independent_amount": ("amount", "ia"),
    "csa.margin_period": ("time", "margin period of risk, mpor, mpr"),
    "csa.initial_balance": ("amount", "collateral balance, balance?"),
    "csa.held_spread": ("number", ""),
    "csa.posted_spread": ("number", ""),
    "csa.held_currency": ("text", "held ccy"),
    "csa.posted_currency": ("text", "posted ccy"),
}
CORE = {"trades": _TRADES, "counterparties": _COUNTERPARTIES, "netting_sets": _NETTING_SETS}

# Further headers are matched after these are spelt out, and without the word "leg".
ABBREVIATIONS = {
    short: word
    for word, shorts in {
        "floating": "float flt",
        "fixed": "fix fxd",
        "frequency": "freq",
        "currency": "ccy curr cur",
        "day count": "dc dcc dcf dct daycount",
        "payment": "pmt pymt",
        "adjustment": "adj",
        "convention": "conv",
        "calendar": "cal calendars",
        "business": "bus",
        "index": "idx",
        "amount": "amt",
        "date": "dt",
        "centres": "centers centre center",
        "counterparty": "cpty ctpy cp",
        "threshold": "thres thresh thr thld th",
        "receive": "rec rcv recv",
        "collateralised": "collateralized",
    }.items()
    for short in shorts.split()
}
_DAY_COUNT = "day count, day count convention, day count basis, day count fraction, day counter, accrual basis, basis"
_PERIOD = "period, frequency, payment frequency, pay frequency, coupon frequency, payment period, coupon period"


def _of_leg(leg: str, names: str) -> str:
    return ", ".join(f"{leg} {name}, {name} {leg}" for name in names.split(", "))


_CONVENTIONS: Vocabulary = {
    "index": (
        "text",
        "floating index, floating rate index, rate index, index name, floating rate option, reference rate, "
        "reference index, benchmark index, benchmark rate, floating benchmark, floating reference",
    ),
    "period": ("period", _PERIOD),
    "calendar": (
        "text",
        "holiday calendar, holidays, holiday centres, business centres, business day calendar, business calendar, "
        "payment calendar, pay calendar, financial centres, business day centres",
    ),
    "adjustment": (
        "text",
        "business day convention, business day adjustment, business day rule, business convention, bdc, bda, "
        "date adjustment, day adjustment, adjustment convention, payment convention, date roll, bad day convention, "
        "roll convention?",
    ),
    "stub": ("text", "stub type, stub convention, stub period, stub period type, stub rule, stub position"),
    "first_regular_date": ("time", "first regular period start date, first regular start date, first regular start"),
    "last_regular_date": ("time", "last regular period end date, last regular end date, last regular end"),
    "end_of_month": ("flag", "eom, eom flag, eom rule, eom roll, end of month rule, end of month flag, month end"),
    "payment_lag": ("count", "pay lag, payment delay, pay delay, payment offset, payment days offset"),
    "exchange_notional": (
        "flag",
        "notional exchange, notional exchanges, exchange notionals, exchange of notional, principal exchange, "
        "principal exchanges, exchange principal, exchange of principal",
    ),
    "cap": ("number", "cap rate, cap strike"),
    "floor": ("number", "floor rate, floor strike"),
}
_FURTHER_TRADES: Vocabulary = _CONVENTIONS | {
    "fixed_day_count": (
        "choice",
        _of_leg("fixed", _DAY_COUNT) + ", fixed rate day count, fixed rate day count fraction",
    ),
    "floating_day_count": (
        "choice",
        _of_leg("floating", _DAY_COUNT) + ", floating rate day count, floating rate day count fraction",
    ),
    "fixed_period": ("period", _of_leg("fixed", _PERIOD) + ", fixed tenor, fixed rate payment frequency"),
    "floating_period": ("period", _of_leg("floating", _PERIOD) + ", floating tenor, floating rate payment frequency"),
    "day_count": ("choice", "day count, day count fraction, accrual basis"),
    "fixed_rate": ("number", "fixed rate, fixed coupon"),
    "floating_spread": ("number", "floating spread, floating margin, floating rate spread, index spread"),
    "start": ("time", "swap start, swap start date, swap effective date, underlying start date"),
    "tenor": ("period", "swap tenor, swap term, swap length, underlying tenor"),
    "swap_end": ("time", "swap end date, swap maturity, swap maturity date, underlying maturity, underlying end date"),
    "settlement": ("choice", "settlement type, settlement method, settlement style, delivery type"),
    "amount": ("amount", "payment amount, cash amount"),
    "reference_value": (
        "amount",
        "ref value, reference npv, reference pv, reference mtm, ref npv, ref pv, ref mtm, "
        "front office value, front office npv, front office pv, front office mtm, fo value, fo npv, fo pv, fo mtm",
    ),
    "side": ("choice", "trade direction, trade side, deal direction, buy sell indicator, buy sell flag, our side"),
    "underlying": ("names", "currency pair?, pair?, fx pair?"),
    "expiry": ("time", "payment date?, pay date?, value date?, settlement date?, delivery date?"),
}
LEG: Vocabulary = _CONVENTIONS | {
    "side": ("choice", "direction, pay receive, pay or receive, payer receiver, p r"),
    "currency": ("text", "notional currency"),
    "notional": ("amount", "notional amount, nominal, principal, notional schedule, amount?"),
    "fixed_rate": ("number", "coupon, coupon rate, rate?"),
    "spread": ("number", "floating spread, margin"),
    "fixing": ("number", "current fixing, last fixing, fixing rate"),
    "period": ("period", _PERIOD),
    "day_count": ("choice", _DAY_COUNT),
    "start": ("time", "start date, effective date, effective"),
    "expiry": ("time", "expiry date, maturity, maturity date, end date, termination date, end"),
}


def _threshold_of(owners: str) -> str:
    forms = ("{} threshold", "threshold {}", "{} threshold amount", "threshold amount {}", "csa threshold {}")
    return ", ".join(form.format(owner) for owner in owners.split() for form in forms)


def _of_initial_margin(names: str) -> str:
    return ", ".join(f"{margin} {name}" for margin in ("im", "initial margin") for name in names.split(", "))


FURTHER: dict[str, Vocabulary] = {
    "trades": _FURTHER_TRADES,
    "counterparties": {
        "lgd": ("number", "loss given default, lgd rate, market lgd"),
        "cds_spreads": ("number", "spread?, credit spread?, par spread?, cds par spread, cds quote"),
        "risk_weight": ("number", "rw, risk weighting, counterparty risk weight, ccr risk weight, basel risk weight"),
        "sector": ("choice", "counterparty sector, basel sector, cva sector, regulatory sector"),
        "investment_grade": ("flag", "ig, ig flag, is investment grade, investment grade flag"),
    },
    "netting_sets": {
        "csa": (
            "choice",
            "active csa flag, active csa, csa active, csa active flag, is csa, csa in place, csa enabled, "
            "is collateralised, collateralised flag, collateral flag, margined, is margined",
        ),
        "csa.their_threshold": ("amount", _threshold_of("their them counterparty client receive")),
        "csa.our_threshold": ("amount", _threshold_of("our own us pay")),
        "csa.payments": ("choice", "payments in margin period, margin period payments, mpor payments"),
        "csa.initial_margin": ("flag", "im, has im, has initial margin, " + _of_initial_margin("flag, applies")),
        "csa.initial_margin.quantile": ("number", _of_initial_margin("quantile, confidence, confidence level")),
        "csa.initial_margin.horizon": ("time", _of_initial_margin("horizon")),
        "csa.initial_margin.threshold": ("amount", _of_initial_margin("threshold, threshold amount")),
        "csa.initial_margin.posted": ("flag", "post im, post initial margin, " + _of_initial_margin("posted")),
        "csa.initial_margin.held": ("flag", "hold im, collect im, " + _of_initial_margin("held, collected")),
        "csa.initial_margin.today": ("amount", "simm, simm im, simm amount, " + _of_initial_margin("today")),
    },
}
FIELDS = {table: CORE[table] | FURTHER[table] for table in CORE}
BY_DATE = ("notional", "fixed_rate", "floating_spread", "spread", "strike", "cap", "floor")
"""The fields whose cell may hold values by date."""
PLACEHOLDERS = frozenset(("-", "--", "\u2013", "\u2014", "n/a", "n.a.", "na", "nan", "null", "none"))
