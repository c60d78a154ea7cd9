"""A book's market and credit data as ORE's quotes, curves and conventions."""

from benchmarks.ore.elements import CALENDAR, DAY_COUNT, element, keyed, listing
from xvafarm_models.book.book import Book
from xvafarm_models.book.parties import OWN
from xvafarm_models.book.swaps import SwapTerms

_PILLARS = ("1Y", "10Y", "60Y")

Quotes = dict[str, float]


def index_name(book: Book, period: str) -> str:
    return f"{book.currency}-FLAT-{period.upper()}"


def index_names(book: Book) -> list[str]:
    return sorted(
        {index_name(book, swap.floating_period) for swap in book.trades.values() if isinstance(swap, SwapTerms)}
    )


def flat(value: object) -> float:
    if not isinstance(value, float):
        raise ValueError(f"the ORE driver takes flat rates, volatilities and hazard rates, not {value}")
    return value


def market_files(book: Book) -> dict[str, str]:
    if len(book.market.curves) > 1:
        raise ValueError("the ORE driver takes one currency")
    currency, assets, parties = book.currency, book.market.assets, [*book.counterparties, OWN]
    spreads = {"BASE": 0.0, "BORROW": book.own.borrowing(currency), "LEND": book.own.lending(currency)}
    quotes: Quotes = {}
    curves = element(
        "CurveConfiguration",
        element("YieldCurves", *(_yield_curve(book, name, spread, quotes) for name, spread in spreads.items())),
        element("DefaultCurves", *(_default_curve(book, name, quotes) for name in parties)),
        element("EquityCurves", *(_equity_curve(book, name, quotes) for name in assets)),
        element("EquityVolatilities", *(_volatility(book, name, quotes) for name in assets)),
    )

    def block(outer: str, inner: str, curves: dict[str, str], key: str = "name") -> str:
        return element(outer, *keyed(inner, key, curves), attributes={"id": "default"})

    base = f"Yield/{currency}/BASE"
    today = element(
        "TodaysMarket",
        element("Configuration", attributes={"id": "default"}),
        block("DiscountingCurves", "DiscountingCurve", {currency: base}, key="currency"),
        block("YieldCurves", "YieldCurve", {name: f"Yield/{currency}/{name}" for name in spreads}),
        block("IndexForwardingCurves", "Index", dict.fromkeys(index_names(book), base)),
        block("DefaultCurves", "DefaultCurve", {name: f"Default/{currency}/{name}" for name in parties}),
        block("EquityCurves", "EquityCurve", {name: f"Equity/{currency}/{name}" for name in assets}),
        block("EquityVolatilities", "EquityVolatility", {n: f"EquityVolatility/{currency}/{n}" for n in assets}),
    )
    return {
        "market.txt": "".join(f"{book.as_of} {name} {value!r}\n" for name, value in quotes.items()),
        "fixings.txt": "",
        "curveconfig.xml": curves,
        "todaysmarket.xml": today,
        "conventions.xml": _conventions(book),
    }


def _add_flat(quotes: Quotes, pattern: str, value: object) -> str:
    """Quote the value at every pillar. Returns the list of those quotes."""
    names = [pattern.format(pillar) for pillar in _PILLARS]
    quotes |= dict.fromkeys(names, flat(value))
    return listing("Quotes", "Quote", names)


def _curve(tag: str, book: Book, name: str, *children: str, **leaves: str) -> str:
    return element(
        tag, *children, attributes=None, CurveId=name, CurveDescription=name, Currency=book.currency, **leaves
    )


def _yield_curve(book: Book, name: str, spread: float, quotes: Quotes) -> str:
    rate = flat(book.market.curves[book.currency].rate) + spread
    zeros = _add_flat(quotes, f"ZERO/RATE/{book.currency}/{name}/{DAY_COUNT}/{{}}", rate)
    segments = element("Segments", element("Direct", element("Type", "Zero"), zeros, Conventions="ZERO"))
    rules = {"InterpolationVariable": "Discount", "InterpolationMethod": "LogLinear", "YieldCurveDayCounter": DAY_COUNT}
    return _curve("YieldCurve", book, name, segments, DiscountCurve="", **rules)


def _default_curve(book: Book, name: str, quotes: Quotes) -> str:
    party, recovery = book.party(name), f"RECOVERY_RATE/RATE/{name}/SR/{book.currency}"
    quotes[recovery] = party.recovery
    hazards = _add_flat(quotes, f"HAZARD_RATE/RATE/{name}/SR/{book.currency}/{{}}", party.hazard_rate)
    rules = {"Type": "HazardRate", "DiscountCurve": "", "DayCounter": DAY_COUNT, "Conventions": "HAZARD"}
    return _curve("DefaultCurve", book, name, hazards, RecoveryRate=recovery, **rules)


def _equity_curve(book: Book, name: str, quotes: Quotes) -> str:
    asset, spot = book.market.assets[name], f"EQUITY/PRICE/{name}/{book.currency}"
    quotes[spot] = asset.spot
    dividends = _add_flat(quotes, f"EQUITY_DIVIDEND/RATE/{name}/{book.currency}/{{}}", asset.dividend_yield)
    rules = {"Type": "DividendYield", "Calendar": CALENDAR, "DayCounter": DAY_COUNT, "Extrapolation": "true"}
    return _curve("EquityCurve", book, name, dividends, ForecastingCurve="BASE", SpotQuote=spot, **rules)


def _volatility(book: Book, name: str, quotes: Quotes) -> str:
    _add_flat(quotes, f"EQUITY_OPTION/RATE_LNVOL/{name}/{book.currency}/{{}}/ATMF", book.market.assets[name].volatility)
    rules = {"Dimension": "ATM", "Expiries": ",".join(_PILLARS), "DayCounter": DAY_COUNT, "Calendar": CALENDAR}
    return _curve("EquityVolatility", book, name, **rules)


def _conventions(book: Book) -> str:
    zero = element(
        "Zero",
        Id="ZERO",
        TenorBased="true",
        DayCounter=DAY_COUNT,
        Compounding="Continuous",
        CompoundingFrequency="Annual",
        TenorCalendar=CALENDAR,
        SpotLag=0,
        SpotCalendar=CALENDAR,
        RollConvention="Unadjusted",
        EOM="false",
    )
    hazard = element(
        "CDS",
        Id="HAZARD",
        SettlementDays=0,
        Calendar=CALENDAR,
        Frequency="Quarterly",
        PaymentConvention="Unadjusted",
        Rule="Forward",
        DayCounter=DAY_COUNT,
        SettlesAccrual="true",
        PaysAtDefaultTime="true",
    )
    indices = (
        element(
            "IborIndex",
            Id=name,
            FixingCalendar=CALENDAR,
            DayCounter=DAY_COUNT,
            SettlementDays=0,
            BusinessDayConvention="Unadjusted",
            EndOfMonth="false",
        )
        for name in index_names(book)
    )
    return element("Conventions", zero, hazard, *indices)
