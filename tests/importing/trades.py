"""Trades for the sample market, each with a term or a default of its own."""

from benchmarks.ore.elements import element, listing
from benchmarks.ore.sample_trades import fixed, floating, notionals, option, premiums, rules, trade

YEARLY, HALF_YEARLY = rules("2025-03-17", "2031-03-17", "1Y"), rules("2025-03-17", "2031-03-17", "6M")
LATER_YEARLY, LATER = rules("2028-03-17", "2033-03-17", "1Y"), rules("2028-03-17", "2033-03-17", "6M")
EURIBOR = "EUR-EURIBOR-6M"
EURO_FOR_DOLLARS = {"BoughtCurrency": "EUR", "BoughtAmount": 1e7, "SoldCurrency": "USD", "SoldAmount": 1.12e7}
ACME = {"Name": "ACME", "Currency": "USD", "Strike": 105, "Quantity": 1e5}
EVERY_EXCHANGE = ("Initial", "Amortizing", "Final")


def one_leg(schedule, *children, **terms):
    """At a high rate, so that a day's slip shows."""
    return [fixed(schedule, 0.1, *children, **{"DayCounter": "A360"} | terms)]


def dated(tag, first, **later):
    return element(tag, str(first)) + "".join(
        element(tag, str(v), attributes={"startDate": d[1:]}) for d, v in later.items()
    )


def amortising(kind, **terms):
    return element("Amortizations", element("AmortizationData", Type=kind, **terms))


def listed_dates(*dates, **terms):
    return element("Dates", listing("Dates", "Date", dates), **terms)


def cash_flows(**amounts):
    flows = (element("Amount", str(amount), attributes={"date": date[1:]}) for date, amount in amounts.items())
    return element(
        "LegData",
        element("CashflowData", element("Cashflow", *flows)),
        LegType="Cashflow",
        Payer="true",
        Currency="USD",
    )


# Their values rest on dates, day counts and discount factors alone.
_EXACT_SWAPS = {
    "forward by default": one_leg(rules("2025-03-17", "2030-08-05", "1Y")),
    "backward": one_leg(rules("2025-03-17", "2030-08-05", "1Y", Rule="Backward")),
    "no convention": one_leg(rules("2025-05-31", "2030-05-31", "3M", Convention="")),
    "preceding": one_leg(rules("2025-03-01", "2030-03-01", "3M", Convention="P"), DayCounter="30/360"),
    "unadjusted": one_leg(rules("2025-03-14", "2030-09-14", "3M", Convention="U"), PaymentConvention="F"),
    "unadjusted end": one_leg(rules("2025-03-14", "2030-09-14", "6M", TermConvention="U")),
    "month ends": one_leg(rules("2025-02-28", "2030-02-28", "3M", EndOfMonth="true")),
    "last business days": one_leg(rules("2025-05-30", "2030-05-31", "6M", EndOfMonth="true", Convention="F")),
    "both stubs": one_leg(rules("2025-11-03", "2030-08-05", "6M", FirstDate="2026-06-15", LastDate="2029-12-15")),
    "stray last date": one_leg(rules("2025-03-17", "2030-08-05", "1Y", LastDate="2029-12-12")),
    "third wednesdays": one_leg(rules("2025-12-17", "2035-12-19", "3M", Rule="ThirdWednesday")),
    "one period": one_leg(rules("2025-03-17", "2030-08-05", "1Y", Rule="Zero")),
    "weekly": one_leg(rules("20251201", "01/06/2026", "2W")),
    "listed": one_leg(listed_dates("2025-10-01", "2026-02-07", "2026-10-31", "2029-01-02", Calendar="EUR")),
    "two rules": one_leg(rules("2025-03-17", "2027-03-17", "3M") + rules("2027-03-17", "2031-03-17", "1Y")),
    "joint calendar": one_leg(rules("2025-07-03", "2031-07-03", "6M", Calendar="UK,US"), PaymentLag="2D"),
    "adjusted calendar": one_leg(rules("2026-03-17", "2027-03-17", "1Y", Calendar="ZUB")),
    "opened day": one_leg(rules("2026-05-01", "2028-05-01", "1Y", Calendar="CH", EndOfMonth="true")),
    "february 30/360": one_leg(rules("2025-08-31", "2030-08-31", "6M"), DayCounter="30/360"),
    "february german": one_leg(rules("2025-08-31", "2030-08-31", "6M"), DayCounter="30E/360.ISDA"),
    "actual": one_leg(YEARLY, DayCounter="ACT/ACT", Payer="true"),
    "pounds": one_leg(YEARLY, Currency="GBP"),
    "past the last pillar": one_leg(rules("2025-03-17", "2055-03-17", "1Y")),
    "notional by period": one_leg(YEARLY, notional=notionals(1e7, 8e6, 5e6)),
    "notional by date": one_leg(HALF_YEARLY, notional=dated("Notional", 1e7, _20280918=6e6, _20291001=2e6)),
    "rate by date": [fixed(HALF_YEARLY, dated("Rate", 0.02, _20280916=0.05))],
    "fixed amount": one_leg(HALF_YEARLY, amortising("FixedAmount", Value=3e6, StartDate="2026-09-01", Frequency="1Y")),
    "share of initial": one_leg(HALF_YEARLY, amortising("RelativeToInitialNotional", Value=0.1, EndDate="2029-01-01")),
    "share of previous": one_leg(HALF_YEARLY, amortising("RelativeToPreviousNotional", Value=0.2, Frequency="1Y")),
    "annuity": one_leg(HALF_YEARLY, amortising("Annuity", Value=1.2e6, StartDate="2026-01-01")),
    "linear": one_leg(HALF_YEARLY, amortising("LinearToMaturity", StartDate="2027-01-01", Frequency="1Y")),
    "every exchange": one_leg(LATER_YEARLY, notional=notionals(1e7, 8e6, 5e6, exchanged=EVERY_EXCHANGE), PaymentLag=2),
    "final exchange": one_leg(LATER_YEARLY, notional=notionals(1e7, exchanged=["Final"])),
    "initial exchange": one_leg(LATER_YEARLY, notional=notionals(1e7, exchanged=["Initial"])),
    "outer exchanges": one_leg(YEARLY, notional=notionals(1e7, 8e6, 5e6, exchanged=["Initial", "Final"])),
    "exchanges by default": one_leg(
        LATER_YEARLY, notional="<Notional>9e6</Notional><Notional>5e6</Notional><Exchanges/>"
    ),
    "late exchange": one_leg(YEARLY, notional=notionals(1e7, exchanged=EVERY_EXCHANGE), NotionalPaymentLag=3),
    "exchange on a closed day": one_leg(
        rules("2026-07-04", "2027-07-03", "1Y", Convention="U"),
        notional=notionals(1e7, exchanged=EVERY_EXCHANGE),
        PaymentConvention="F",
    ),
    "late exchange over a weekend": one_leg(
        rules("2025-07-02", "2027-07-02", "1Y"), notional=notionals(1e7, exchanged=["Final"]), NotionalPaymentLag=2
    ),
    "late exchange by a calendar": one_leg(
        rules("2025-07-02", "2027-07-02", "1Y"),
        notional=notionals(1e7, exchanged=["Final"]),
        NotionalPaymentLag=2,
        PaymentCalendar="US",
    ),
    "fees": [*one_leg(YEARLY), cash_flows(_20251201=5e5, _20260115=1e5, _20270605=2e5)],
    "overnight": [floating(YEARLY, "EUR-ESTER", coupon=listing("Spreads", "Spread", [0.001]), PaymentLag=1)],
    "overnight pounds": [floating(rules("2025-12-01", "2028-12-01", "3M", Calendar="UK"), "GBP-SONIA")],
    "cross currency": [
        floating(
            rules("2025-11-20", "2030-11-20", "3M", Calendar="US-SOFR"),
            "USD-SOFR",
            notional=notionals(1.1e7, exchanged=EVERY_EXCHANGE),
        ),
        fixed(rules("2025-11-20", "2030-11-20", "1Y"), 0.025, notional=notionals(1e7, exchanged=EVERY_EXCHANGE)),
    ],
}
_NEAR = {"NearDate": "2026-06-13", "NearBoughtCurrency": "USD", "NearBoughtAmount": 1.1e7, "NearSoldCurrency": "EUR"}
_FAR = {"NearSoldAmount": 1e7, "FarDate": "2028-06-17", "FarBoughtAmount": 1e7, "FarSoldAmount": 1.3e7}
_FAR_OFF = EURO_FOR_DOLLARS | {"SoldAmount": 5e6}
_UNDERLYING = element("Underlying", Type="Equity", Name="ACME")
EXACT = [
    *(trade(name, "Swap", *legs) for name, legs in _EXACT_SWAPS.items()),
    trade("fx forward", "FxForward", ValueDate="2028-03-17", **EURO_FOR_DOLLARS),
    trade("fx forward on a holiday", "FxForward", ValueDate="2027-07-03", **_FAR_OFF),
    trade(
        "fx forward paid later",
        "FxForward",
        element("SettlementData", Date="2028-04-20"),
        ValueDate="2028-03-17",
        **_FAR_OFF,
    ),
    trade("fx forward in cash", "FxForward", ValueDate="2027-07-03", Settlement="Cash", **_FAR_OFF),
    trade("cross forward", "FxForward", ValueDate="2028-08-26", **_FAR_OFF | {"BoughtCurrency": "GBP"}),
    trade("fx swap", "FxSwap", **_NEAR, **_FAR),
    trade("fx call", "FxOption", option(["2029-05-10"], premiums(4e5, "USD", "2026-02-02")), **EURO_FOR_DOLLARS),
    trade(
        "fx put sold",
        "FxOption",
        option(
            ["2026-05-11"],
            OptionType="Put",
            LongShort="Short",
            PremiumAmount=1e5,
            PremiumCurrency="EUR",
            PremiumPayDate="2026-03-02",
        ),
        **EURO_FOR_DOLLARS,
    ),
    trade("equity forward", "EquityForward", LongShort="Short", Maturity="2027-06-19", **ACME),
    trade(
        "long equity forward",
        "EquityForward",
        _UNDERLYING,
        LongShort="Long",
        Maturity="2032-06-18",
        **ACME | {"Name": ""},
    ),
    trade(
        "equity put",
        "EquityOption",
        option(["2027-11-19"], premiums(1e6, "USD", "2025-12-01"), OptionType="Put"),
        **ACME,
    ),
]

_CAPS, _FLOORS = listing("Caps", "Cap", [0.028]), listing("Floors", "Floor", [0.027])
_SPREAD = listing("Spreads", "Spread", [0.002])
_PAYER = fixed(LATER_YEARLY, 0.02, Payer="true"), floating(LATER, EURIBOR, Payer="false")
_FROM_SATURDAY = rules("2028-03-18", "2033-03-18", "1Y", Convention="U")
# ORE projects a term coupon over its own period, and we over the index's tenor.
ON_TERM_RATES = [
    trade("vanilla", "Swap", fixed(YEARLY, 0.025), floating(HALF_YEARLY, EURIBOR, coupon=_SPREAD)),
    trade("own index", "Swap", floating(rules("2025-11-20", "2029-11-20", "3M", Calendar="US"), "USD-BANK-3M")),
    trade("own fixing days", "Swap", floating(HALF_YEARLY, EURIBOR, coupon=element("FixingDays", "0"))),
    trade("fixed today", "Swap", floating(rules("2026-01-19", "2027-01-19", "6M"), EURIBOR)),
    trade("geared", "Swap", floating(HALF_YEARLY, EURIBOR, coupon=_SPREAD + listing("Gearings", "Gearing", [1.5]))),
    trade("bounded", "Swap", floating(HALF_YEARLY, EURIBOR, coupon=_SPREAD + _CAPS + _FLOORS)),
    trade("naked cap", "Swap", floating(HALF_YEARLY, EURIBOR, coupon=_SPREAD + _CAPS + element("NakedOption", "true"))),
    trade("naked if empty", "Swap", floating(HALF_YEARLY, EURIBOR, coupon=_SPREAD + _CAPS + element("NakedOption"))),
    trade(
        "naked collar", "Swap", floating(HALF_YEARLY, EURIBOR, coupon=_CAPS + _FLOORS + element("NakedOption", "true"))
    ),
    trade(
        "cap",
        "CapFloor",
        floating(HALF_YEARLY, EURIBOR, coupon=_SPREAD),
        _CAPS,
        premiums(5e4, "EUR", "2026-01-19"),
        LongShort="Long",
    ),
    trade("floor sold", "CapFloor", floating(HALF_YEARLY, EURIBOR), _FLOORS, LongShort="Short"),
    trade("collar", "CapFloor", floating(HALF_YEARLY, EURIBOR, Payer="false"), _CAPS, _FLOORS, LongShort="Long"),
    trade(
        "overnight collar",
        "CapFloor",
        floating(HALF_YEARLY, "EUR-ESTER"),
        listing("Caps", "Cap", [0.024]),
        listing("Floors", "Floor", [0.023]),
        LongShort="Long",
    ),
    trade(
        "stepped cap",
        "CapFloor",
        floating(HALF_YEARLY, EURIBOR),
        listing("Caps", "Cap", [0.01] * 6 + [0.02] * 6),
        LongShort="Long",
    ),
    trade(
        "payer sold", "Swaption", option(["2028-03-15"], premiums(3e5, "EUR", "2026-01-20"), LongShort="Short"), *_PAYER
    ),
    trade(
        "exercised on a closed day",
        "Swaption",
        option(["2028-03-18"]),
        fixed(_FROM_SATURDAY, 0.05, PaymentConvention="F"),
        floating(_FROM_SATURDAY, "EUR-ESTER", PaymentConvention="F"),
    ),
    trade("late start", "Swaption", option(["2029-03-19"], NoticePeriod="2D", NoticeCalendar="EUR"), *_PAYER),
    trade(
        "bermudan",
        "Swaption",
        option(["2025-03-13", "2029-03-15", "2030-03-14", "2033-03-15"], Style="Bermudan", Settlement="Cash"),
        *_PAYER,
    ),
]
