"""QuantLib's side of the benchmarks on one option."""

import QuantLib as ql

TODAY = ql.Date(15, 1, 2026)


def process(spot: float, rate: float, volatility: float) -> ql.BlackScholesProcess:
    ql.Settings.instance().evaluationDate = TODAY
    days = ql.Actual360()
    return ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, days)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, days)),
    )


def date_after(years: float) -> ql.Date:
    """In years of 360 days, so that a quarter and a half are whole days."""
    return TODAY + round(360 * years)


def american_put(strike: float, years: float) -> ql.VanillaOption:
    return ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.AmericanExercise(TODAY, date_after(years)))
