"""ORE's model, pricing engines and list of analytics."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from benchmarks.ore.elements import CALENDAR, DAY_COUNT, element, listing, parameters
from benchmarks.ore.market import index_names
from xvafarm_models.book.book import Book
from xvafarm_models.book.market import HullWhite
from xvafarm_models.book.parties import OWN

_CURVE_TENORS = "1M,3M,6M,9M,1Y,18M,2Y,3Y,4Y,5Y,6Y,7Y,8Y,9Y,10Y,15Y,20Y,30Y"
_NO_DYNAMICS = HullWhite(mean_reversion=0.03, volatility=1e-8)  # ORE always simulates the rate.
_SEQUENCE, _DIRECTIONS = "SobolBrownianBridge", "JoeKuoD7"


@dataclass(frozen=True, kw_only=True)
class Simulation:
    dates: int
    step: str
    paths: int
    regression: bool
    """ORE's American Monte Carlo, for rates. Otherwise its classic mode reprices each trade on each path and date."""


def simulation_files(book: Book, simulation: Simulation, folder: Path) -> dict[str, str]:
    run = element(
        "Parameters",
        Grid=f"{simulation.dates},{simulation.step.upper()}",
        Calendar=CALENDAR,
        DayCounter=DAY_COUNT,
        Sequence=_SEQUENCE,
        Seed=42,
        Samples=simulation.paths,
        Ordering="Steps",
        DirectionIntegers=_DIRECTIONS,
    )
    return {
        "simulation.xml": element("Simulation", run, _model(book), _simulated_market(book)),
        "engines.xml": _engines(
            _product("Swap", "DiscountedCashflows", "DiscountingSwapEngine", {}),
            _product("EquityOption", "BlackScholesMerton", "AnalyticEuropeanEngine", {}),
            _product("BermudanSwaption", "LGM", "Grid", {"sy": 3, "ny": 10, "sx": 3, "nx": 10}, _lgm(book)),
        ),
        "engines_amc.xml": _engines(
            _product("Swap", "CrossAssetModel", "AMC", _regression(simulation.paths)),
            _product("BermudanSwaption", "LGM", "AMC", _regression(simulation.paths)),
        ),
        "ore.xml": _analytics(book, simulation, folder),
    }


def _model(book: Book) -> str:
    def constant(tag: str, value: object, *children: str) -> str:
        return element(tag, *children, InitialValue=value, Calibrate="N", ParamType="Constant", TimeGrid="")

    dynamics, assets = book.market.curves[book.currency].dynamics or _NO_DYNAMICS, book.market.assets
    rate = element(
        "LGM",
        constant("Volatility", dynamics.volatility, element("VolatilityType", "HullWhite")),
        constant("Reversion", dynamics.mean_reversion, element("ReversionType", "HullWhite")),
        element("ParameterTransformation", ShiftHorizon=0, Scaling=1),
        CalibrationType="None",
        attributes={"ccy": book.currency},
    )
    equities = (
        element(
            "CrossAssetLGM",
            constant("Sigma", asset.volatility),
            element("CalibrationOptions", Expiries="1Y", Strikes="ATMF"),
            Currency=book.currency,
            CalibrationType="None",
            attributes={"name": name},
        )
        for name, asset in assets.items()
    )
    factors = {f"rate:{book.currency}": f"IR:{book.currency}"} | {name: f"EQ:{name}" for name in assets}
    correlations = (
        element("Correlation", str(value), attributes={"factor1": factors[first], "factor2": factors[second]})
        for first, second, value in book.market.correlations
    )
    return element(
        "CrossAssetModel",
        listing("Currencies", "Currency", [book.currency]),
        listing("Equities", "Equity", assets),
        element("InterestRateModels", rate),
        element("ForeignExchangeModels"),
        element("EquityModels", *equities),
        element("InstantaneousCorrelations", *correlations),
        DomesticCcy=book.currency,
        BootstrapTolerance=1e-4,
        Measure="LGM",
        Discretization="Exact",
    )


def _simulated_market(book: Book) -> str:
    curves = element("Configuration", Tenors=_CURVE_TENORS, Interpolation="LogLinear", Extrapolation="FlatFwd")
    parts = [
        listing("Currencies", "Currency", [book.currency]),
        listing("Indices", "Index", index_names(book)),
        element("YieldCurves", curves),
        listing("AggregationScenarioDataCurrencies", "Currency", [book.currency]),
        listing("AggregationScenarioDataIndices", "Index", index_names(book)),
    ]
    if book.market.assets:
        names = listing("Names", "Name", book.market.assets)
        parts += [
            element("Equities", names, DividendTenors="1Y,30Y"),
            element(
                "EquityVolatilities", names, Simulate="false", ReactionToTimeDecay="ConstantVariance", Expiries="1Y,30Y"
            ),
            element("BenchmarkCurves", element("BenchmarkCurve", Currency=book.currency, Name="BASE")),
        ]
    return element("Market", *parts, BaseCurrency=book.currency)


def _engines(*products: str) -> str:
    # Lets the model builder go on without the swaption data that it does not use.
    return element(
        "PricingEngines", element("GlobalParameters", *parameters({"AllowModelFallbacks": "true"})), *products
    )


def _product(
    kind: str, model: str, engine: str, settings: Mapping[str, object], terms: Mapping[str, object] | None = None
) -> str:
    children = element("ModelParameters", *parameters(terms or {})), element("EngineParameters", *parameters(settings))
    return element("Product", *children, Model=model, Engine=engine, attributes={"type": kind})


def _lgm(book: Book) -> dict[str, object]:
    dynamics = book.market.curves[book.currency].dynamics or _NO_DYNAMICS
    return {
        "Calibration": "None",
        "CalibrationStrategy": "None",
        "Reversion": dynamics.mean_reversion,
        "ReversionType": "HullWhite",
        "Volatility": dynamics.volatility,
        "VolatilityType": "HullWhite",
        "ShiftHorizon": 0,
        "Tolerance": 1e-4,
    }


def _regression(paths: int) -> dict[str, object]:
    return {
        "Training.Sequence": _SEQUENCE,
        "Training.Seed": 7,
        "Training.Samples": paths,
        "Training.BasisFunction": "Monomial",
        "Training.BasisFunctionOrder": 4,
        "Pricing.Sequence": _SEQUENCE,
        "Pricing.Seed": 11,
        "Pricing.Samples": 0,
        "BrownianBridgeOrdering": "Steps",
        "SobolDirectionIntegers": _DIRECTIONS,
        "MinObsDate": "true",
        "RegressionOnExerciseOnly": "false",
        "RegressorModel": "Simple",
    }


def _analytics(book: Book, simulation: Simulation, folder: Path) -> str:
    setup = {
        "asofDate": book.as_of,
        "baseCurrency": book.currency,
        "inputPath": folder,
        "outputPath": folder / "out",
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
        "observationModel": "Disable",
        "nThreads": 1,
    }
    regression = {"amc": "Y", "amcTradeTypes": "Swap,Swaption", "amcPricingEnginesFile": "engines_amc.xml"}
    analytics: dict[str, dict[str, object]] = {
        "npv": {"outputFileName": "npv.csv"},
        "simulation": {
            "simulationConfigFile": "simulation.xml",
            "pricingEnginesFile": "engines.xml",
            "includeTodaysCashFlows": "false",
            "includeReferenceDateEvents": "false",
            **(regression if simulation.regression else {}),
        },
        "xva": {
            **dict.fromkeys(("exposureProfiles", "cva", "dva", "fva"), "Y"),
            "exposureProfilesByTrade": "N",
            "csaFile": "netting.xml",
            "quantile": 0.95,
            "calculationType": "Symmetric",
            "allocationMethod": "None",
            "dvaName": OWN,
            "fvaBorrowingCurve": "BORROW",
            "fvaLendingCurve": "LEND",
        },
    }
    markets = dict.fromkeys(("lgmcalibration", "fxcalibration", "eqcalibration", "pricing", "simulation"), "default")
    common = {"active": "Y", "baseCurrency": book.currency}
    wanted = (element("Analytic", *parameters(common | own), attributes={"type": k}) for k, own in analytics.items())
    return element(
        "ORE",
        element("Setup", *parameters(setup)),
        element("Markets", *parameters(markets)),
        element("Analytics", *wanted),
    )
