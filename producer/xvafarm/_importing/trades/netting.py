"""`netting.xml`: the collateral agreements.

With V the value, A the independent amount held, and H and L the thresholds to receive and to pay, ORE calls

    (V + A − H)⁺ − (−V − A − L)⁺

and a book calls (V − their_threshold)⁺ − (−V − our_threshold)⁺ + independent_amount.
"""

import math
from collections.abc import Callable
from xml.etree.ElementTree import Element

from xvafarm._importing.files import values
from xvafarm._importing.files.fields import Fields
from xvafarm._importing.files.settings import Settings
from xvafarm._importing.files.xml import read_xml
from xvafarm._importing.findings import UnfitError, Warnings
from xvafarm._importing.trades.deal import Terms
from xvafarm._importing.trades.portfolio import netting_set_id

_DETAILS = (
    "Bilateral CSACurrency Index ThresholdPay ThresholdReceive MinimumTransferAmountPay MinimumTransferAmountReceive "
    "IndependentAmount MarginingFrequency MarginPeriodOfRisk CollateralCompoundingSpreadReceive "
    "CollateralCompoundingSpreadPay EligibleCollaterals ApplyInitialMargin InitialMarginType CalculateIMAmount "
    "CalculateVMAmount NonExemptIMRegulations"
)
_never_posts = values.one_of({"": "Bilateral", "our_threshold": "CallOnly", "their_threshold": "PostOnly"})
_calculation = values.one_of({name: name for name in ("Symmetric", "NoLag", "AsymmetricCVA", "AsymmetricDVA")})


class Agreements:
    def __init__(self, settings: Settings, close_out_lag: str | None, spot: Callable[[str], float]) -> None:
        self._currency, self._close_out_lag, self._spot = settings.currency, close_out_lag, spot
        self._calculation = settings.get("xva", "calculationType", _calculation, "Symmetric")
        self._defined: dict[str, list[Element]] = {}
        for path in settings.files("xva", "csaFile"):
            for element in read_xml(path, "NettingSetDefinitions").iterfind("NettingSet"):
                self._defined.setdefault(netting_set_id(element), []).append(element)

    def csa(self, name: str, warnings: Warnings) -> Terms | None:
        if name not in self._defined:
            warnings.add(name, "the netting set is not defined in a csaFile, so it has no collateral")
            return None
        if len(self._defined[name]) > 1:
            raise UnfitError("it is defined more than once")
        known = "NettingSetId NettingSetDetails Counterparty CounterParty ActiveCSAFlag CSADetails RiskWeight"
        fields = Fields(self._defined[name][0], known)
        if not fields.get("ActiveCSAFlag", values.flag, True):
            return None
        details = Fields(fields.child("CSADetails"), _DETAILS)

        def warn(text: str) -> None:
            warnings.add(name, text)

        _warn_of_the_rest(details, warn)
        csa = self._amounts(details, warn) | {"margin_period": self._margin_period(details, warn)}
        for field, side in (("held_spread", "Receive"), ("posted_spread", "Pay")):
            if spread := details.get(f"CollateralCompoundingSpread{side}", values.number, 0.0):
                csa[field] = spread
        return csa

    def _amounts(self, details: Fields, warn: Callable[[str], None]) -> Terms:
        currency = details.get("CSACurrency", values.currency, self._currency)
        if currency != self._currency:
            warn(f"the CSA is in {currency}; its amounts and collateral keep today's value in {self._currency}")

        def amount(fields: Fields, tag: str) -> float:
            return fields.get(tag, values.number, 0.0) * self._spot(currency)

        independent = Fields(details.optional("IndependentAmount"), "IndependentAmountHeld IndependentAmountType")
        independent.get("IndependentAmountType", values.one_of({None: "FIXED"}), None)
        held = amount(independent, "IndependentAmountHeld")
        theirs, ours = amount(details, "ThresholdReceive"), amount(details, "ThresholdPay")
        if -ours <= held <= theirs:
            theirs, ours, held = theirs - held, ours + held, 0.0
        elif theirs or ours:
            warn("the independent amount is held on top of the call; ORE adds it to the value before the thresholds")
        csa: Terms = {"their_threshold": theirs, "our_threshold": ours}
        if side := details.get("Bilateral", _never_posts, ""):
            csa[side] = math.inf
        csa["minimum_transfer"] = amount(details, "MinimumTransferAmountReceive")
        if amount(details, "MinimumTransferAmountPay") != csa["minimum_transfer"]:
            warn("MinimumTransferAmountReceive serves for payments too")
        return csa | ({"independent_amount": held} if held else {})

    def _margin_period(self, details: Fields, warn: Callable[[str], None]) -> str:
        if self._close_out_lag:
            warn("ORE's close-out grid is taken as a margin period of CloseOutLag that ends on each date of the grid")
            return self._close_out_lag
        if self._calculation == "NoLag":
            warn("calculationType is NoLag and there is no close-out grid, so the margin period is 0")
            return "0d"
        if self._calculation != "Symmetric":
            warn(f"calculationType {self._calculation} is taken as Symmetric")
        return details.get("MarginPeriodOfRisk", values.tenor, "2w")


def _warn_of_the_rest(details: Fields, warn: Callable[[str], None]) -> None:
    frequencies = Fields(details.optional("MarginingFrequency"), "CallFrequency PostFrequency")
    if any(frequencies.get(tag, values.tenor, "1d") != "1d" for tag in ("CallFrequency", "PostFrequency")):
        warn("MarginingFrequency is not applied: margin is called for every date of the grid")
    if details.get("ApplyInitialMargin", values.flag, False):
        warn("ApplyInitialMargin is not applied: there is no initial margin")
