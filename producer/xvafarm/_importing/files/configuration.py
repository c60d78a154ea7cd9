"""`todaysmarket.xml` says which curve serves each name, and `curveconfig.xml` how that curve is made."""

import copy
from collections.abc import Collection
from xml.etree.ElementTree import Element, SubElement

from xvafarm._importing.files.conventions import index_key
from xvafarm._importing.files.settings import Settings
from xvafarm._importing.files.xml import read_xml
from xvafarm._importing.findings import UnfitError

_CURVE_GROUPS = {
    "DiscountingCurves": ("DiscountingCurve", "currency"),
    "IndexForwardingCurves": ("Index", "name"),
    "YieldCurves": ("YieldCurve", "name"),
    "DefaultCurves": ("DefaultCurve", "name"),
}


class Configuration:
    def __init__(self, settings: Settings) -> None:
        self._path = settings.needed_files("setup", "marketConfigFile")[0]
        self._market = read_xml(self._path, "TodaysMarket")
        self._pricing = settings.configuration("pricing")
        # Of two curves with one id, the last counts.
        self._curves = {
            (curve.tag, curve.findtext("CurveId", "").strip()): curve
            for path in settings.files("setup", "curveConfigFile")
            for group in read_xml(path, "CurveConfiguration")
            for curve in group
        }

    def specs(self, group: str, configuration: str | None = None) -> dict[str, str]:
        """By name, a curve such as Yield/EUR/EUR1D. What a configuration does not name comes from `default`."""
        return self._block(group, "default") | self._block(group, configuration or self._pricing)

    def spec(self, group: str, name: str) -> str:
        specs = self.specs(group)
        if group == "IndexForwardingCurves":
            name = next((key for key in specs if index_key(key) == index_key(name)), name)
        if name not in specs:
            raise UnfitError(f"{self._path.name} has no entry for {name} in {group}")
        return specs[name]

    def curve(self, tag: str, spec: str) -> Element:
        if (curve := self._curves.get((tag, curve_id(spec)))) is None:
            raise UnfitError(f"the curve configuration has no {tag} {curve_id(spec)}")
        return curve

    def with_selection(self, selection: str, parties: Collection[str]) -> Element:
        """Today's market with one more configuration: pricing's yield curves, and these parties' default curves.

        It has every yield curve, since ORE finds a curve that another is built on only within the configuration.
        """
        market = copy.deepcopy(self._market)
        chosen = SubElement(market, "Configuration", id=selection)
        for group, (tag, key) in _CURVE_GROUPS.items():
            # Two blocks with one id may not share a name, and an index can be among the YieldCurves too.
            block_id = SubElement(chosen, f"{group}Id").text = f"{selection}-{group}"
            block = SubElement(market, group, id=block_id)
            for name, spec in self.specs(group).items():
                if group != "DefaultCurves" or name in parties:
                    SubElement(block, tag, {key: name}).text = spec
        self._name_in_default(market, selection)
        return market

    def _name_in_default(self, market: Element, prefix: str) -> None:
        """ORE reports a yield curve's pillars only if the configuration `default` has it, under any name."""
        block_id = self._block_id("YieldCurves", "default")
        blocks = [each for each in market.iterfind("YieldCurves") if each.get("id", "default") == block_id]
        block = blocks[0] if blocks else SubElement(market, "YieldCurves", id=block_id)
        groups = [group for group in _CURVE_GROUPS if group != "DefaultCurves"]
        named = {spec for group in groups for spec in self._block(group, "default").values()}
        needed = {spec for group in groups for spec in self.specs(group).values()}
        for number, spec in enumerate(sorted(needed - named)):
            SubElement(block, "YieldCurve", name=f"{prefix}-{number}").text = spec

    def _block_id(self, group: str, configuration: str) -> str:
        chosen = (each for each in self._market.iterfind("Configuration") if each.get("id") == configuration)
        return next((each.findtext(f"{group}Id", "").strip() for each in chosen), "") or "default"

    def _block(self, group: str, configuration: str) -> dict[str, str]:
        block_id = self._block_id(group, configuration)
        return {
            next(iter(entry.attrib.values()), ""): (entry.text or "").strip()
            for block in self._market.iterfind(group)
            if block.get("id", "default") == block_id
            for entry in block
        }


def curve_id(spec: str) -> str:
    """What follows the kind and the currencies. The id itself may hold a slash."""
    return spec.split("/", 3 if spec.startswith("FXVolatility/") else 2)[-1]
