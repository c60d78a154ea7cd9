"""A whole set of ORE's input files on the sample market, and ORE's results for it."""

import csv
import subprocess
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.ore.elements import element, listing, parameters
from benchmarks.ore.sample_market import DISCOUNTING, INDICES, SWAP_INDICES, TODAY, market_files

_PROGRAM = "import ORE; p = ORE.Parameters(); p.fromFile('Input/ore.xml'); ORE.OREApp(p, False).run()"
_CURVE_TENORS = "1M,3M,6M,1Y,2Y,3Y,4Y,5Y,7Y,10Y,15Y"
_CORRELATIONS = {("IR:EUR", "IR:USD"): 0.5, ("IR:EUR", "FX:USDEUR"): -0.4, ("FX:USDEUR", "EQ:ACME"): 0.5}


@dataclass(frozen=True, kw_only=True)
class Sample:
    trades: Iterable[str]
    netting_sets: Mapping[str, Mapping[str, object] | None] = field(default_factory=lambda: {"NORTH": None})
    """With the CSADetails of each that has them."""
    rate_volatility: float = 0.008
    grid: str = "44,3M"
    samples: int = 1024
    calibrated: bool = True
    with_xva: bool = True
    """Whether ORE is to compute it. The import reads its settings either way."""

    def write(self, folder: Path) -> None:
        files = market_files(self.rate_volatility) | {
            "portfolio.xml": element("Portfolio", *self.trades),
            "netting.xml": element("NettingSetDefinitions", *map(self._netting_set, self.netting_sets)),
            "simulation.xml": self._simulation(),
            "engines.xml": _engines(),
            "calendars.xml": _calendar_adjustments(),
            "ore.xml": self._parameters(),
        }
        (folder / "Input").mkdir(parents=True)
        for name, text in files.items():
            (folder / "Input" / name).write_text(text, encoding="utf-8")

    def _netting_set(self, name: str) -> str:
        usual = {"Bilateral": "Bilateral", "CSACurrency": "EUR", "Index": "EUR-ESTER", "MarginPeriodOfRisk": "2W"}
        amounts = ("Threshold", "MinimumTransferAmount", "CollateralCompoundingSpread")
        leaves = usual | {amount + side: 0 for amount in amounts for side in ("Pay", "Receive")}
        leaves |= self.netting_sets[name] or {}
        held = leaves.pop("IndependentAmountHeld", 0)
        details = element(
            "CSADetails",
            element("IndependentAmount", IndependentAmountHeld=held, IndependentAmountType="FIXED"),
            element("MarginingFrequency", CallFrequency="1D", PostFrequency="1D"),
            element("EligibleCollaterals", listing("Currencies", "Currency", ["EUR"])),
            **leaves,
        )
        return element("NettingSet", details, NettingSetId=name, ActiveCSAFlag=self.netting_sets[name] is not None)

    def _simulation(self) -> str:
        numbers = {"Sequence": "Burley2020SobolBrownianBridge", "Seed": 42, "Samples": self.samples}
        run = element("Parameters", Grid=self.grid, Calendar="EUR,USD", **numbers)
        return element("Simulation", run, self._model(), _simulated_market())

    def _model(self) -> str:
        def parameter(tag: str, value: float, fitted: bool, **leaves: str) -> str:
            shape = {"ParamType": "Piecewise" if fitted else "Constant", "TimeGrid": ""}
            return element(tag, Calibrate="Y" if fitted else "N", InitialValue=value, **shape, **leaves)

        def rate(currency: str, form: str, fitted: bool) -> str:
            return element(
                "LGM",
                parameter("Volatility", self.rate_volatility, fitted, VolatilityType=form),
                parameter("Reversion", 0.03, False, ReversionType="HullWhite"),
                element("CalibrationSwaptions", Expiries="1Y,3Y,5Y,7Y,9Y", Terms="9Y,7Y,5Y,3Y,1Y", Strikes=""),
                element("ParameterTransformation", ShiftHorizon=0, Scaling=1),
                CalibrationType="Bootstrap" if fitted else "None",
                attributes={"ccy": currency},
            )

        def spot(tag: str, key: str, name: str, **leaves: str) -> str:
            options = element("CalibrationOptions", Expiries="1Y,2Y,5Y,10Y", Strikes="")
            method = "Bootstrap" if self.calibrated else "None"
            sigma = parameter("Sigma", 0.1, self.calibrated)
            return element(tag, sigma, options, CalibrationType=method, attributes={key: name}, **leaves)

        rates = rate("EUR", "Hagan", self.calibrated), rate("USD", "HullWhite", False), rate("default", "Hagan", False)
        correlations = (
            element("Correlation", str(value), attributes={"factor1": first, "factor2": second})
            for (first, second), value in _CORRELATIONS.items()
        )
        return element(
            "CrossAssetModel",
            listing("Currencies", "Currency", DISCOUNTING),
            listing("Equities", "Equity", ["ACME"]),
            element("InterestRateModels", *rates),
            element("ForeignExchangeModels", spot("CrossCcyLGM", "foreignCcy", "default", DomesticCcy="EUR")),
            element("EquityModels", spot("CrossAssetLGM", "name", "ACME", Currency="USD")),
            element("InstantaneousCorrelations", *correlations),
            DomesticCcy="EUR",
            BootstrapTolerance=1e-4,
            Discretization="Exact",
        )

    def _parameters(self) -> str:
        setup = {
            "asofDate": TODAY,
            "inputPath": "Input",
            "outputPath": "Output",
            "logFile": "log.txt",
            "logMask": 7,
            "marketDataFile": "market.txt",
            "fixingDataFile": "fixings.txt",
            "implyTodaysFixings": "Y",
            "curveConfigFile": "curveconfig.xml",
            "conventionsFile": "conventions.xml",
            "marketConfigFile": "todaysmarket.xml",
            "pricingEnginesFile": "engines.xml",
            "portfolioFile": "portfolio.xml",
            "calendarAdjustment": "calendars.xml",
            "observationModel": "Disable",
        }
        xva = {"active": "Y" if self.with_xva else "N", "baseCurrency": "EUR"}
        analytics: dict[str, Mapping[str, object]] = {
            "npv": {"baseCurrency": "EUR", "outputFileName": "npv.csv"},
            "curves": {"configuration": "default", "grid": "1,1Y", "outputTodaysMarketCalibration": "Y"},
            "calibration": {"active": "Y" if self.calibrated else "N", "configFile": "simulation.xml"},
            "simulation": xva | {"simulationConfigFile": "simulation.xml", "pricingEnginesFile": "engines.xml"},
            "xva": xva
            | dict.fromkeys(("exposureProfiles", "cva", "dva", "fva", "colva"), "Y")
            | {"csaFile": "netting.xml", "quantile": 0.95, "calculationType": "Symmetric", "allocationMethod": "None"}
            | {"dvaName": "BANK", "fvaBorrowingCurve": "BORROW", "fvaLendingCurve": "LEND"},
        }
        wanted = (
            element("Analytic", *parameters({"active": "Y", **own}), attributes={"type": kind})
            for kind, own in analytics.items()
        )
        markets = dict.fromkeys(
            ("lgmcalibration", "fxcalibration", "eqcalibration", "pricing", "simulation"), "default"
        )
        sections = element("Setup", *parameters(setup)), element("Markets", *parameters(markets))
        return element("ORE", *sections, element("Analytics", *wanted))


def run_sample(folder: Path) -> None:
    """ORE's reports go to Output."""
    subprocess.run([sys.executable, "-c", _PROGRAM], cwd=folder, check=True, capture_output=True)


def report(folder: Path, name: str) -> list[dict[str, str]]:
    with (folder / "Output" / name).open(newline="") as file:
        return list(csv.DictReader(file))


def _simulated_market() -> str:
    def volatilities(tag: str, names: str, **leaves: str) -> str:
        rules = {"Simulate": "false", "ReactionToTimeDecay": "ForwardVariance", "Expiries": "1Y,2Y,5Y,10Y"}
        return element(tag, names, **rules | leaves)

    euros, equities = listing("Currencies", "Currency", ["EUR"]), listing("Names", "Name", ["ACME"])
    return element(
        "Market",
        listing("Currencies", "Currency", DISCOUNTING),
        listing("Indices", "Index", INDICES),
        element("YieldCurves", element("Configuration", Tenors=_CURVE_TENORS, Interpolation="LogLinear")),
        element("SwapIndices", *(element("SwapIndex", Name=n, DiscountingIndex="EUR-ESTER") for n in SWAP_INDICES)),
        element("Equities", equities, DividendTenors="6M,1Y,2Y,4Y"),
        volatilities("SwaptionVolatilities", euros, Terms="1Y,2Y,5Y,10Y"),
        volatilities("CapFloorVolatilities", euros, Strikes="0.01,0.05", ReactionToTimeDecay="ConstantVariance"),
        volatilities("FxVolatilities", listing("CurrencyPairs", "CurrencyPair", ["EURUSD"])),
        volatilities("EquityVolatilities", equities),
        listing("AggregationScenarioDataCurrencies", "Currency", DISCOUNTING),
        listing("AggregationScenarioDataIndices", "Index", ["EUR-ESTER"]),
        BaseCurrency="EUR",
    )


def _calendar_adjustments() -> str:
    closed = listing("AdditionalHolidays", "Date", ["2027-03-17", "2027-03-18"])
    opened = listing("AdditionalBusinessDays", "Date", ["2028-05-01"])
    return element("CalendarAdjustments", element("Calendar", closed, opened, attributes={"name": "CHF"}))


def _engines() -> str:
    def product(kind: str, model: str, engine: str, of_model: Mapping[str, object], **of_engine: object) -> str:
        children = (
            element("ModelParameters", *parameters(of_model)),
            element("EngineParameters", *parameters(of_engine)),
        )
        return element("Product", *children, Model=model, Engine=engine, attributes={"type": kind})

    bermudan = {"Calibration": "Bootstrap", "CalibrationStrategy": "CoterminalATM", "Tolerance": 1e-4}
    bermudan |= {"Reversion": 0.03, "ReversionType": "HullWhite", "Volatility": 0.01, "VolatilityType": "Hagan"}
    grid = {"Scheme": "Douglas", "TimeGridPerYear": 200, "XGrid": 200, "DampingSteps": 0}
    return element(
        "PricingEngines",
        element("GlobalParameters", *parameters({"AllowModelFallbacks": "true"})),
        *(
            product(kind, "DiscountedCashflows", f"Discounting{kind}Engine", {})
            for kind in ("Swap", "CrossCurrencySwap", "FxForward", "EquityForward")
        ),
        product("FxOption", "GarmanKohlhagen", "AnalyticEuropeanEngine", {}),
        product("EquityOption", "BlackScholesMerton", "AnalyticEuropeanEngine", {}),
        product("EquityOptionAmerican", "BlackScholesMerton", "FdBlackScholesVanillaEngine", {}, **grid),
        product("EuropeanSwaption", "BlackBachelier", "BlackBachelierSwaptionEngine", {}),
        product("BermudanSwaption", "LGM", "Grid", bermudan, sy=5.0, ny=20, sx=5.0, nx=20),
        product("CapFloor", "IborCapModel", "IborCapEngine", {}),
        product("CapFlooredIborLeg", "BlackOrBachelier", "BlackIborCouponPricer", {}),
        product("CapFlooredOvernightIndexedCouponLeg", "BlackOrBachelier", "BlackOvernightIndexedCouponPricer", {}),
    )
