"""Options on rates: a Bermudan against QuantLib, their XVA against ORE and against swaps, and calibration."""

import datetime
import random
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import QuantLib as ql

from benchmarks.harness import Timed, price, print_table, timed
from benchmarks.ore import run_ore
from benchmarks.ore.simulation import Simulation
from xvafarm_models.book.scenarios import merge_patch
from xvafarm_models.jobs.planning import checked_book
from xvafarm_models.pricers.exact import exact_prices
from xvafarm_models.pricers.volatilities import Calibration
from xvafarm_models.products.product import build_product

AS_OF = datetime.date(2026, 1, 15)
RATE, REVERSION, VOLATILITY = 0.03, 0.03, 0.009
ACCURACY = 1e-4
Document = dict[str, Any]


def book(trades: Document, **analytic: Any) -> Document:
    hull_white = {"mean_reversion": REVERSION, "volatility": VOLATILITY}
    return {
        "as_of": str(AS_OF),
        "currency": "EUR",
        "market": {"curves": {"EUR": {"rate": RATE, "hull_white": hull_white}}},
        "own": {"hazard_rate": 0.01},
        "counterparties": {"CP": {"hazard_rate": 0.02}},
        "netting_sets": {"NS": {"counterparty": "CP"}},
        "trades": {name: trade | {"netting_set": "NS"} for name, trade in trades.items()},
        "analytics": {"xva": {"model": "exposure"} | analytic},
    }


def bermudan(first: int, end: int, strike: float = RATE, pay: str = "fixed") -> Document:
    """Exercised yearly from year `first`, into a plain swap that ends in year `end`."""
    dates = [f"{year}y" for year in range(first, end)]
    swap = {"notional": 1e7, "fixed_rate": strike, "pay": pay, "fixed_period": "1y", "floating_period": "6m"}
    return swap | {
        "type": "swaption",
        "exercise": "bermudan",
        "exercise_dates": dates,
        "expiry": dates[-1],
        "swap_end": f"{end}y",
    }


def quantlib_prices() -> dict[str, Callable[[int], float]]:
    """Of `bermudan(1, 10)`, by engine and the size of its grid."""
    today, days, calendar = ql.Date.from_date(AS_OF), ql.Actual365Fixed(), ql.NullCalendar()
    ql.Settings.instance().evaluationDate = today
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, days))
    index = ql.IborIndex("flat", ql.Period("6m"), 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, days, curve)

    def value(engine: ql.PricingEngine) -> float:
        span = (today + ql.Period("1y"), today + ql.Period("10y"))
        fixed, floating = (ql.MakeSchedule(*span, ql.Period(period)) for period in ("1y", "6m"))
        swap = ql.VanillaSwap(ql.Swap.Payer, 1e7, fixed, RATE, days, floating, index, 0.0, days)
        swaption = ql.Swaption(swap, ql.BermudanExercise(list(fixed)[:-1]))
        swaption.setPricingEngine(engine)
        return swaption.NPV()

    def integrated(points: int) -> float:
        quotes = ([ql.QuoteHandle(ql.SimpleQuote(each))] for each in (VOLATILITY, REVERSION))
        return value(ql.Gaussian1dSwaptionEngine(ql.Gsr(curve, [], *quotes, 10.1), points, 6.0))

    def differenced(points: int) -> float:
        return value(ql.FdHullWhiteSwaptionEngine(ql.HullWhite(curve, REVERSION, VOLATILITY), points, points))

    return {"Gaussian1dSwaptionEngine": integrated, "FdHullWhiteSwaptionEngine": differenced}


def coarsest_within(value: Callable[[int], float], exact: float) -> int:
    """The least grid that is accurate, as are the next two: one alone may be lucky."""
    sizes = [round(16 * 1.25**step) for step in range(22)]
    run = 0
    for place, size in enumerate(sizes):
        run = run + 1 if abs(value(size) / exact - 1) <= ACCURACY else 0
        if run == 3:
            return sizes[place - 2]
    return sizes[-1]


def bermudan_price() -> None:
    engines = quantlib_prices()
    exact = engines["FdHullWhiteSwaptionEngine"](3000)
    checked, _ = checked_book(book({"B": bermudan(1, 10)}))
    runs = {
        "XVA Farm": timed(lambda: exact_prices(checked, {"B": build_product(checked, checked.trades["B"])})["B"], 200)
    }
    for name, value in engines.items():
        size = coarsest_within(value, exact)
        runs[f"{name}, {size} points"] = timed(partial(value, size), 10)
    print(f"### A 10-year Bermudan, from its terms to its price, to {ACCURACY:g}\n")
    ours = runs["XVA Farm"].seconds
    rows = (
        [name, f"{run.result:,.1f}", f"{run.result / exact - 1:+.1e}", *_times(run, ours)] for name, run in runs.items()
    )
    print_table(["engine", "price", "error", "CPU ms", "times ours"], rows)


def bermudans_xva() -> None:
    draw, paths = random.Random(1), 8192
    spans = [(first := draw.randint(1, 4), draw.randint(first + 3, 10)) for _ in range(20)]
    trades = {
        f"B{row}": bermudan(*span, draw.uniform(0.02, 0.04), ("fixed", "floating")[row % 2])
        for row, span in enumerate(spans)
    }
    document = book(trades, paths=paths, grid="3m", horizon="120m", integration="end_of_period")
    ours = timed(partial(price, document))
    theirs = run_ore(document, Simulation(dates=40, step="3m", paths=paths, regression=True))
    cva = ours.result["NS", "cva"]
    print(f"### XVA of 20 Bermudans in one set, on 40 dates and {paths:,} paths\n")
    print_table(
        ["engine", "CVA", "CPU ms", "times ours"],
        [
            ["XVA Farm", f"{cva.value:,.0f} ± {cva.std_error:,.0f}", *_times(ours, ours.seconds)],
            ["ORE, regression", f"{theirs.cva['NS']:,.0f}", *_times(Timed(None, theirs.seconds), ours.seconds)],
        ],
    )


def scattered(kinds: tuple[str, ...]) -> Iterator[tuple[str, Document]]:
    """200 trades on two indices, with scattered dates. Each ends when it would as a swap."""
    draw = random.Random(2)
    for row in range(200):
        start, years, rate = (
            AS_OF + datetime.timedelta(draw.randint(5, 365)),
            draw.randint(3, 10),
            draw.uniform(0.02, 0.04),
        )
        terms = {"type": kinds[row % len(kinds)], "index": draw.choice(["EURIBOR6M", "ESTR"]), "notional": 1e7}
        terms["quantity"], wait = draw.choice([1, -1]), draw.randint(1, years - 2)
        span = {"start": str(start), "expiry": str(start + datetime.timedelta(round(365.25 * years)))}
        if terms["type"] == "swaption":
            span = {"expiry": str(start + datetime.timedelta(round(365.25 * wait))), "tenor": f"{years - wait}y"}
        yield (
            f"T{row}",
            terms | span | ({"strike": rate} if terms["type"] == "cap" else {"fixed_rate": rate, "pay": "fixed"}),
        )


def options_against_swaps() -> None:
    rows = []
    for grid in ("3m", None):
        runs = [
            timed(partial(price, book(dict(scattered(kinds)), grid=grid)), 3)
            for kinds in (("swap",), ("cap", "swaption"))
        ]
        for name, run in zip(("200 swaps", "100 caps and 100 swaptions"), runs, strict=True):
            rows.append(
                [name, grid or "default", f"{run.result['NS', 'cva'].value:,.0f}", *_times(run, runs[0].seconds)]
            )
    print("### XVA of one set, on 16,384 paths\n")
    print_table(["trades", "grid", "CVA", "CPU ms", "times the swaps"], rows)


def calibration() -> None:
    quotes = [[f"{year}y", f"{11 - year}y", 0.008 - 0.0001 * year] for year in range(1, 11)]
    patch = {"market": {"curves": {"EUR": {"hull_white": {"volatility": None, "swaptions": quotes}}}}}
    document = book(dict(list(scattered(("swap",)))[:20]))
    quoted = checked_book(merge_patch(document, patch))[0].memo[Calibration].quoted
    fit, xva = timed(lambda: Calibration(quoted, {}, {})), timed(partial(price, document))
    worst = max(abs(step.error / step.quote) for step in fit.result.steps["rate:EUR"])
    print("### Calibration\n")
    print_table(
        ["work", "result", "CPU ms", "times the XVA"],
        [
            ["10 swaption quotes", f"repriced to {worst:.0e}", *_times(fit, xva.seconds)],
            [
                "XVA of 20 swaps, on 16,384 paths",
                f"CVA {xva.result['NS', 'cva'].value:,.0f}",
                *_times(xva, xva.seconds),
            ],
        ],
    )


def _times(run: Timed[Any], unit: float) -> list[str]:
    return [f"{run.seconds * 1e3:,.2f}", f"{run.seconds / unit:,.2f}"]


def main() -> None:
    for part in (bermudan_price, bermudans_xva, options_against_swaps, calibration):
        if len(sys.argv) == 1 or part.__name__ in sys.argv:
            part()


if __name__ == "__main__":
    main()
