"""A book's document, from ORE's inputs and the deals that are kept."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from xvafarm._importing.files import values
from xvafarm._importing.findings import UnfitError, Warnings, inside
from xvafarm._importing.market.assembly import Assembly
from xvafarm._importing.market.funding import own_terms
from xvafarm._importing.market.model import Model
from xvafarm._importing.market.simulation import Simulation
from xvafarm._importing.market.sources import Sources
from xvafarm._importing.trades.deal import Deal, Terms
from xvafarm._importing.trades.netting import Agreements


@dataclass(frozen=True)
class Inputs:
    sources: Sources
    simulation: Simulation | None
    model: Model | None
    agreements: Agreements
    values: Mapping[str, tuple[float, str]]
    """ORE's, by trade, each with its currency."""


def assemble(inputs: Inputs, deals: Sequence[Deal], warnings: Warnings) -> Terms:
    """The document holds only if no deal has a `fault` afterwards."""
    settings = inputs.sources.settings
    for deal in deals:
        for text in deal.warnings:
            warnings.add(deal.id, text)
    deals = [deal for deal in deals if deal.parts]
    assembly = Assembly(inputs.sources, inputs.model, deals, warnings)
    document: Terms = {"name": _name(settings.path), "as_of": values.iso(settings.today), "currency": settings.currency}
    document |= {"market": assembly.market(), "trades": _trades(inputs, deals, warnings)}
    if inputs.simulation:
        document["seed"] = inputs.simulation.seed
        document |= {"own": own} if (own := own_terms(inputs.sources, assembly.last_day)) else {}
    return document | _parties(inputs, deals, warnings) | {"analytics": _analytics(inputs, assembly.last_day, warnings)}


def _name(path: Path) -> str:
    """Reports compare runs of one name, and nearly every main file is Input/ore.xml."""
    folder = path.resolve().parent
    return f"{(folder.parent if folder.name == 'Input' else folder).name}-{path.stem}"[-100:]


def _trades(inputs: Inputs, deals: Sequence[Deal], warnings: Warnings) -> Terms:
    trades, spots = {}, {inputs.sources.settings.currency: 1.0}
    for deal in deals:
        for name, part in zip(deal.part_ids, deal.parts, strict=True):
            trades[name] = {"type": part["type"], "netting_set": deal.netting_set} | part
            trades[name] |= {"tags": deal.tags} if deal.tags else {}
        if deal.id not in inputs.values:
            warnings.add(deal.id, "ORE's results have no value, so there is no reference_value")
            continue
        value, currency = inputs.values[deal.id]
        if currency not in spots:
            with inside("ORE's values"):
                spots[currency] = inputs.sources.spot(currency)
        trades[deal.part_ids[0]]["reference_value"] = round(value * spots[currency], 2)
    return trades


def _parties(inputs: Inputs, deals: Sequence[Deal], warnings: Warnings) -> Terms:
    members: dict[str, list[Deal]] = defaultdict(list)
    for deal in deals:
        members[deal.netting_set].append(deal)
    counterparties: Terms = {}
    netting_sets: Terms = {}
    for name, found in members.items():
        party = found[0].counterparty
        netting_sets[name] = {"counterparty": party}
        try:
            if party not in counterparties:
                counterparties[party] = _credit(inputs, party, warnings)
            if inputs.simulation and (csa := inputs.agreements.csa(name, warnings)):
                netting_sets[name]["csa"] = csa
                if not inputs.simulation.resolves(csa["margin_period"]):
                    warnings.add(
                        name, "the grid is coarser than the margin period, so ORE sees less of its risk than we do"
                    )
        except UnfitError as error:
            for deal in found:
                deal.fault = deal.fault or f"netting set {name}: {error}"
    return {"counterparties": counterparties, "netting_sets": netting_sets}


def _credit(inputs: Inputs, party: str, warnings: Warnings) -> Terms:
    try:
        return inputs.sources.credit(party)
    except UnfitError:
        if inputs.simulation and inputs.sources.settings.is_active("xva"):
            raise
    warnings.add(party, "there is no default curve, so there is no default risk in the book")
    return {}


def _analytics(inputs: Inputs, last_day: int, warnings: Warnings) -> Terms:
    settings, simulation = inputs.sources.settings, inputs.simulation
    clean = {"value": {"model": "clean"}}
    if simulation is None:
        warnings.add(settings.path.name, "it names no simulationConfigFile, so the book has today's values and no XVA")
        return clean
    if simulation.grid[-1] < last_day:
        text = f"the grid ends on {values.iso(simulation.grid[-1])}, before the last trade, and the XVA ends there too"
        warnings.add(simulation.path.name, text)
    exposure = {
        "model": "exposure",
        "integration": "end_of_period",
        "paths": simulation.samples,
        "pfe_quantile": settings.get("xva", "quantile", values.number, 0.95),
    }
    if (method := settings.text("xva", "allocationMethod")) not in ("", "None"):
        exposure["allocate"] = True
        if method != "Marginal":
            warnings.add(settings.path.name, f"allocationMethod {method} is taken as Marginal")
    return {"xva": exposure | {"grid": [values.iso(day) for day in simulation.grid]}} | clean
