"""`portfolio.xml`, one trade at a time."""

from collections.abc import Callable, Iterable
from pathlib import Path
from xml.etree.ElementTree import Element

from xvafarm._importing.files import values
from xvafarm._importing.files.fields import Fields, leaf, loose
from xvafarm._importing.files.xml import stream_xml
from xvafarm._importing.findings import UnfitError
from xvafarm._importing.trades import prices, rates
from xvafarm._importing.trades.deal import Context, Deal
from xvafarm._importing.trades.schedules import read_schedule
from xvafarm._reading.sources import refusal
from xvafarm._reading.text import tidy
from xvafarm_models.book.suggestions import quoted

_READERS: dict[str, Callable[[Element, Deal, Context], None]] = {
    "Swap": rates.add_swap,
    "CrossCurrencySwap": rates.add_swap,
    "Swaption": rates.add_swaption,
    "CapFloor": rates.add_cap_floor,
    "FxForward": prices.add_fx_forward,
    "FxSwap": prices.add_fx_swap,
    "FxOption": prices.add_fx_option,
    "EquityForward": prices.add_equity_forward,
    "EquityOption": prices.add_equity_option,
}
_trade_type = values.one_of({name: name for name in _READERS})
_PRICING_FIELDS = ("discount_curve", "security_spread")
"""The additional fields that change ORE's price."""


def read_portfolio(paths: Iterable[Path], context: Context) -> dict[str, Deal]:
    """A trade that cannot be carried over has its `fault`."""
    deals: dict[str, Deal] = {}
    for path in paths:
        for number, element in enumerate(stream_xml(path, "Portfolio"), 1):
            if element.tag != "Trade" or not (trade_id := tidy(element.get("id", ""))):
                raise refusal(str(path), f"entry {number:,} is not a Trade with an id")
            if trade_id in deals:
                raise refusal(str(path), f"two trades have the id {quoted(trade_id)}")
            deal = deals[trade_id] = Deal(trade_id, path.name)
            try:
                _read_trade(element, deal, context)
            except UnfitError as error:
                deal.fault = str(error)
    for deal in deals.values():
        if len(deal.parts) > 1 and (taken := [name for name in deal.part_ids if name in deals]):
            deal.fault = f"it is written in parts, and {taken[0]} is the id of another trade"
    return deals


def netting_set_id(element: Element) -> str:
    return tidy(element.findtext("NettingSetId") or element.findtext("NettingSetDetails/NettingSetId", ""))


def _read_trade(element: Element, deal: Deal, context: Context) -> None:
    # These come first, so that a fault can be laid to its netting set.
    deal.netting_set = netting_set_id(loose(element).optional("Envelope"))
    deal.counterparty = tidy(element.findtext("Envelope/CounterParty", ""))
    kind = loose(element).need("TradeType", _trade_type)
    data = "SwapData" if kind == "CrossCurrencySwap" and element.find("SwapData") is not None else f"{kind}Data"
    fields = Fields(element, f"TradeType Envelope TradeActions {data}")
    _read_envelope(fields.child("Envelope"), deal)
    _READERS[kind](fields.child(data), deal, context)
    for action in fields.listing("TradeActions", "TradeAction"):
        _read_action(action, deal, context)
    if not deal.parts:
        deal.warnings.append("left out, since nothing is left to pay")


def _read_envelope(element: Element, deal: Deal) -> None:
    fields = Fields(element, "CounterParty NettingSetId NettingSetDetails PortfolioIds AdditionalFields")
    fields.need("CounterParty", str)
    for each in fields.optional("AdditionalFields").iterfind(".//*"):
        if text := (each.text or "").strip():
            if each.tag in _PRICING_FIELDS:
                raise UnfitError(f"the additional field {each.tag} is not supported")
            deal.tags[each.tag] = text
    if portfolios := [leaf(each) for each in fields.listing("PortfolioIds", "PortfolioId")]:
        deal.tags["portfolios"] = ", ".join(portfolios)


def _read_action(element: Element, deal: Deal, context: Context) -> None:
    fields = Fields(element, "Type Owner Schedule")
    fields.need("Type", values.one_of({True: "Break"}))
    if not context.exercises_breaks:
        deal.warnings.append("the break clause is ignored, as it is in ORE while exerciseNextBreak is off")
    elif read_schedule(fields.child("Schedule"), context.calendars).days(context.calendars)[-1] > context.today:
        raise UnfitError("a Break is not supported while exerciseNextBreak is on")
