"""A small made-up market in ORE's own files: euros, dollars and pounds, one equity, and three credit curves."""

import datetime

from benchmarks.ore.elements import element, keyed, listing

TODAY = datetime.date(2026, 1, 15)
INDICES = {
    "EUR-ESTER": "EUR/EUR1D",
    "EUR-EURIBOR-3M": "EUR/EUR6M",
    "EUR-EURIBOR-6M": "EUR/EUR6M",
    "USD-SOFR": "USD/USD1D",
    "USD-BANK-3M": "USD/USD1D",
    "GBP-SONIA": "GBP/GBP1D",
}
DISCOUNTING = {"EUR": "EUR/EUR1D", "USD": "USD/USD-IN-EUR", "GBP": "GBP/GBP1D"}
HAZARDS = {"NORTH": (0.01, 0.03), "SOUTH": (0.02, 0.02), "BANK": (0.005, 0.008)}
"""Up to three years, and after."""
SWAP_INDICES = ("EUR-CMS-1Y", "EUR-CMS-30Y")

_TENORS = ("6M", "1Y", "2Y", "4Y", "7Y", "10Y", "15Y", "20Y")
_ZERO_CURVES = {
    "EUR/EUR6M": 0.023,
    "EUR/BORROW": 0.028,
    "EUR/LEND": 0.022,
    "USD/USD1D": 0.036,
    "USD/USD-IN-EUR": 0.038,
    "GBP/GBP1D": 0.04,
}
_EXPIRIES = ("1Y", "2Y", "5Y", "10Y")

Quotes = dict[str, float]


def market_files(rate_volatility: float) -> dict[str, str]:
    """`rate_volatility` is the normal one of every swaption and cap."""
    quotes = {"FX/RATE/EUR/USD": 1.1, "FX/RATE/GBP/USD": 1.3, "EQUITY/PRICE/ACME/USD": 100.0}
    curves = element(
        "CurveConfiguration",
        element("YieldCurves", _overnight_curve(quotes), *(_zero_curve(name, quotes) for name in _ZERO_CURVES)),
        element("DefaultCurves", *(_default_curve(name, quotes) for name in HAZARDS)),
        element("EquityCurves", _equity_curve(quotes)),
        *_price_volatilities(quotes),
        *_rate_volatilities(quotes, rate_volatility),
    )
    return {
        "market.txt": "".join(f"{TODAY} {key} {value!r}\n" for key, value in quotes.items()),
        "fixings.txt": _fixings(),
        "curveconfig.xml": curves,
        "todaysmarket.xml": _todays_market(),
        "conventions.xml": _conventions(),
    }


def _quoted(quotes: Quotes, more: Quotes) -> str:
    quotes |= more
    return listing("Quotes", "Quote", more)


def _curve(tag: str, name: str, *children: str, **leaves: object) -> str:
    return element(tag, *children, CurveId=name, CurveDescription=name, **leaves)


def _overnight_curve(quotes: Quotes) -> str:
    swaps = {f"IR_SWAP/RATE/EUR/2D/1D/{tenor}": 0.02 + 0.001 * step for step, tenor in enumerate(_TENORS)}
    segment = element("Simple", element("Type", "OIS"), _quoted(quotes, swaps), Conventions="EUR-OIS")
    return _curve("YieldCurve", "EUR1D", element("Segments", segment), Currency="EUR", DiscountCurve="EUR1D")


def _zero_curve(spec: str, quotes: Quotes) -> str:
    currency, name = spec.split("/")
    zeros = {f"ZERO/RATE/{spec}/A365/{tenor}": _ZERO_CURVES[spec] + 0.001 * n for n, tenor in enumerate(_TENORS)}
    segment = element("Direct", element("Type", "Zero"), _quoted(quotes, zeros), Conventions="ZERO")
    rules = {"InterpolationVariable": "Zero", "InterpolationMethod": "Linear"} if currency == "GBP" else {}
    return _curve("YieldCurve", name, element("Segments", segment), Currency=currency, DiscountCurve="", **rules)


def _default_curve(name: str, quotes: Quotes) -> str:
    recovery = f"RECOVERY_RATE/RATE/{name}/SR/EUR"
    quotes[recovery] = 0.35
    hazards = {f"HAZARD_RATE/RATE/{name}/SR/EUR/{t}": h for t, h in zip(("3Y", "30Y"), HAZARDS[name], strict=True)}
    rules = {"Type": "HazardRate", "DiscountCurve": "", "DayCounter": "A365", "Conventions": "HAZARD"}
    return _curve("DefaultCurve", name, _quoted(quotes, hazards), Currency="EUR", RecoveryRate=recovery, **rules)


def _equity_curve(quotes: Quotes) -> str:
    yields = {
        f"EQUITY_DIVIDEND/RATE/ACME/USD/{when}": q for when, q in (("6M", 0.01), ("2027-09-15", 0.03), ("4Y", 0.02))
    }
    rules = {"Type": "DividendYield", "ForecastingCurve": "USD1D", "SpotQuote": "EQUITY/PRICE/ACME/USD"}
    return _curve("EquityCurve", "ACME", _quoted(quotes, yields), Currency="USD", DayCounter="A365", **rules)


def _price_volatilities(quotes: Quotes) -> list[str]:
    for step, expiry in enumerate(_EXPIRIES):
        quotes[f"FX_OPTION/RATE_LNVOL/EUR/USD/{expiry}/ATM"] = 0.09 + 0.01 * step
        quotes[f"FX_OPTION/RATE_LNVOL/EUR/GBP/{expiry}/ATM"] = 0.08
        quotes[f"EQUITY_OPTION/RATE_LNVOL/ACME/USD/{expiry}/ATMF"] = 0.28 - 0.01 * step
    rules = {"Dimension": "ATM", "Expiries": ",".join(_EXPIRIES)}
    pairs = (_curve("FXVolatility", f"EUR{other}", FXSpotID=f"FX/EUR/{other}", **rules) for other in ("USD", "GBP"))
    equity = _curve("EquityVolatility", "ACME", Currency="USD", **rules)
    return [element("FXVolatilities", *pairs), element("EquityVolatilities", equity)]


def _rate_volatilities(quotes: Quotes, volatility: float) -> list[str]:
    strikes = ("0.01", "0.05")
    for expiry in _EXPIRIES:
        quotes |= {f"SWAPTION/RATE_NVOL/EUR/{expiry}/{term}/ATM": volatility for term in _EXPIRIES}
        quotes |= {f"CAPFLOOR/RATE_NVOL/EUR/{expiry}/6M/0/0/{strike}": volatility for strike in strikes}
    tenors = ",".join(_EXPIRIES)
    rules = {"VolatilityType": "Normal", "DayCounter": "A365", "Calendar": "EUR", "BusinessDayConvention": "F"}
    swaptions = {"OptionTenors": tenors, "SwapTenors": tenors, "Dimension": "ATM", "Extrapolation": "Flat"}
    swaptions |= dict(zip(("ShortSwapIndexBase", "SwapIndexBase"), SWAP_INDICES, strict=True))
    caps = {"Tenors": tenors, "Strikes": ",".join(strikes), "Index": "EUR-EURIBOR-6M", "Extrapolation": "Flat"}
    caps |= {"DiscountCurve": "Yield/EUR/EUR1D", "IncludeAtm": "false", "InputType": "OptionletVolatilities"}
    return [
        element("SwaptionVolatilities", _curve("SwaptionVolatility", "EUR", **rules, **swaptions)),
        element("CapFloorVolatilities", _curve("CapFloorVolatility", "EUR", **rules, **caps)),
    ]


def _fixings() -> str:
    days = (TODAY - datetime.timedelta(days=back) for back in range(400))
    return "".join(
        f"{day} {index} {0.02 + 0.002 * number + 0.0001 * day.day:.4f}\n"
        for day in days
        if day.weekday() < 5
        for number, index in enumerate(INDICES)
    )


def _todays_market() -> str:
    def block(outer: str, inner: str, key: str, kind: str, curves: dict[str, str]) -> str:
        specs = {name: f"{kind}/{curve}" for name, curve in curves.items()}
        return element(outer, *keyed(inner, key, specs), attributes={"id": "default"})

    swap_indices = (element("SwapIndex", Discounting="EUR-ESTER", attributes={"name": name}) for name in SWAP_INDICES)
    pairs = {f"EUR{other}": f"EUR/{other}/EUR{other}" for other in ("USD", "GBP")}
    return element(
        "TodaysMarket",
        element("Configuration", attributes={"id": "default"}),
        block("DiscountingCurves", "DiscountingCurve", "currency", "Yield", DISCOUNTING),
        block("IndexForwardingCurves", "Index", "name", "Yield", INDICES),
        block("YieldCurves", "YieldCurve", "name", "Yield", {name: f"EUR/{name}" for name in ("BORROW", "LEND")}),
        element("SwapIndexCurves", *swap_indices, attributes={"id": "default"}),
        block("FxSpots", "FxSpot", "pair", "FX", {"EURUSD": "EUR/USD", "GBPUSD": "GBP/USD"}),
        block("FxVolatilities", "FxVolatility", "pair", "FXVolatility", pairs),
        block("SwaptionVolatilities", "SwaptionVolatility", "currency", "SwaptionVolatility", {"EUR": "EUR/EUR"}),
        block("CapFloorVolatilities", "CapFloorVolatility", "currency", "CapFloorVolatility", {"EUR": "EUR/EUR"}),
        block("DefaultCurves", "DefaultCurve", "name", "Default", {name: f"EUR/{name}" for name in HAZARDS}),
        block("EquityCurves", "EquityCurve", "name", "Equity", {"ACME": "USD/ACME"}),
        block("EquityVolatilities", "EquityVolatility", "name", "EquityVolatility", {"ACME": "USD/ACME"}),
    )


def _conventions() -> str:
    zero = {"TenorBased": "true", "DayCounter": "A365", "Compounding": "Continuous", "TenorCalendar": "EUR"}
    hazard = {"SettlementDays": 0, "Calendar": "Null", "Frequency": "Quarterly", "PaymentConvention": "U"}
    hazard |= {"Rule": "Forward", "DayCounter": "A365", "SettlesAccrual": "true", "PaysAtDefaultTime": "true"}
    swap = {"FixedCalendar": "EUR", "FixedFrequency": "Annual", "FixedConvention": "MF", "FixedDayCounter": "30/360"}
    own = {"FixingCalendar": "US", "DayCounter": "A360", "SettlementDays": 2, "BusinessDayConvention": "MF"}
    pair = {"SpotDays": 2, "SourceCurrency": "EUR", "TargetCurrency": "USD", "PointsFactor": 10000}
    return element(
        "Conventions",
        element("Zero", Id="ZERO", **zero),
        element("CDS", Id="HAZARD", **hazard),
        element("OIS", Id="EUR-OIS", SpotLag=2, Index="EUR-ESTER", FixedDayCounter="A360"),
        element("Swap", Id="EUR-SWAP", Index="EUR-EURIBOR-6M", **swap),
        *(element("SwapIndex", Id=name, Conventions="EUR-SWAP") for name in SWAP_INDICES),
        element("IborIndex", Id="USD-BANK-3M", EndOfMonth="false", **own),
        element("FX", Id="EUR-USD-FX", AdvanceCalendar="EUR,US", SpotRelative="true", **pair),
    )
