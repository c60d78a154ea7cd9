"""The report's view of each counterparty: XVA, credit, agreements, profiles, hedges, capital, trades and move."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from xvafarm._output.numbers import Amount
from xvafarm._output.text import count
from xvafarm._reports.capital import Capital, capital_table
from xvafarm._reports.comparison import Document
from xvafarm._reports.hedges import hedge_tables
from xvafarm._reports.inputs import inputs_table, owner_of, terms_of, trades_table
from xvafarm._reports.layout import MAX_ROWS, Borrowed, Content, Part, Section, Table, View, bars, table, written
from xvafarm._reports.overnight import Night, moves_table
from xvafarm._reports.portfolio import Portfolio, sets_table, tiles
from xvafarm._reports.references import differing
from xvafarm._reports.waterfall import waterfalls
from xvafarm_models.jobs.records import MarketRecord, ReferenceRecord

T = TypeVar("T")

MAX_TRADES = 30_000
"""Over all the views. The counterparties with the most give way."""
CSA_DEFAULTS = {"their_threshold": 0, "our_threshold": 0, "minimum_transfer": 0, "margin_period": "14d"}
MARGIN_DEFAULTS = {"quantile": 0.99, "horizon": "14d"}
CREDIT_DEFAULTS = {"recovery": 0.4}
"""These are shown even where the book leaves them out."""


def counterparty_views(
    document: Document,
    portfolios: Sequence[Portfolio],
    capitals: Sequence[Capital],
    night: Night | None,
    market: Iterable[MarketRecord],
    references: Sequence[ReferenceRecord],
) -> list[View]:
    """For those that have a trade. Those with a set that was not priced come first, and then the largest sets."""
    trades = _grouped(document["trades"], lambda trade_id: owner_of(document, trade_id))
    ranked = dict.fromkeys([*(party for one in portfolios for _, party in one.sets), *trades])
    names = [name for name in ranked if name][:MAX_ROWS]
    curves = _grouped((one for one in market if (one.scenario, one.kind) == ("base", "hazard_rate")), lambda x: x.name)
    gaps = {one.trade_id: Amount(one.value - one.reference_value) for one in differing(references)}
    room = _room([len(trades[name]) for name in names])
    shares, moves = [_by_counterparty(one) for one in portfolios], _moves(night)
    capital_sets = [_grouped(one.sets, lambda name: name[1]) for one in capitals]
    views = []
    for name in names:
        theirs = [share[name] for share in shares if name in share]
        sets = dict.fromkeys(str(document["trades"][one].get("netting_set") or one) for one in trades[name])
        about = Section(name, f"{count(len(sets), 'netting set')}, {count(len(trades[name]), 'trade')}")
        about.tiles = tiles(theirs[0].sets) if len(theirs) == 1 else []
        about.parts += [_credit(document, name, curves[name]), _agreements(document, [*sets])]
        sections = [about]
        for one in theirs:
            if len(theirs) > 1:
                sections.append(Section(one.analytic, tiles=tiles(one.sets)))
            sections[-1].parts += [sets_table(one.sets, one.pfe), Borrowed(one.profiles, name)]
            sections[-1].parts += hedge_tables(one.sensitivities, "Over its netting sets")
        for capital, by_party in zip(capitals, capital_sets, strict=True):
            if own := {key: capital.sets[key] for key in by_party[name]}:
                sections[-1].parts.append(capital_table("Capital" + f": {capital.analytic}" * (len(capitals) > 1), own))
        sections[-1].parts.append(_trades(document, trades[name], theirs, gaps, room))
        if night and (parts := moves(name)):
            sections.append(Section("Its move", f"Since run {night.comparison.before.run_id}", parts=parts))
        for section in sections:
            section.parts = [one.without("Counterparty") if isinstance(one, Table) else one for one in section.parts]
        views.append(View(name, [*dict.fromkeys([*sets, *trades[name]])], sections))
    return views


def _grouped(items: Iterable[T], key: Callable[[T], str]) -> defaultdict[str, list[T]]:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _room(sizes: Sequence[int]) -> int:
    """The most trades that one view may list."""
    return bisect_right(range(1, MAX_ROWS + 1), MAX_TRADES, key=lambda room: sum(min(size, room) for size in sizes))


def _by_counterparty(portfolio: Portfolio) -> dict[str, Portfolio]:
    shares = _grouped(portfolio.shares, lambda name: name[2])
    sensitivities = _grouped(portfolio.sensitivities, lambda one: one.counterparty)
    return {
        party: replace(
            portfolio,
            sets={name: portfolio.sets[name] for name in sets},
            shares={name: portfolio.shares[name] for name in shares[party]},
            sensitivities=sensitivities[party],
        )
        for party, sets in _grouped(portfolio.sets, lambda name: name[1]).items()
    }


def _moves(night: Night | None) -> Callable[[str], list[Part]]:
    if night is None:
        return lambda _: []
    moves = _grouped((move for move in night.comparison.moves if move.is_xva), lambda move: move.key.counterparty)
    steps = _grouped(night.steps, lambda step: step.counterparty)
    inputs = _grouped(night.inputs, lambda one: one.counterparty)
    trades = _grouped(night.trades, lambda one: one.counterparty)

    def parts(name: str) -> Iterator[Part]:
        yield from waterfalls(steps[name])
        if moves[name]:
            yield moves_table("XVA that moved", moves[name], steps[name])
        if inputs[name]:
            yield inputs_table(inputs[name])
        if trades[name]:
            yield trades_table(trades[name])

    return lambda name: [*parts(name)]


def _credit(document: Document, name: str, curve: Sequence[MarketRecord]) -> Table | str:
    terms = (document.get("counterparties") or {}).get(name) or {}
    if not curve:
        return f"Credit: {written(terms) or 'none is given'}."
    quotes = [Amount(10_000 * (node.quote or 0.0)) for node in curve]
    is_quoted = curve[0].quote_type == "cds_spread"
    columns: dict[str, Content] = {
        "Tenor": [node.tenor or "flat" for node in curve],
        "Date": [str(node.date or "") for node in curve],
        "CDS spread (bp)": quotes if is_quoted else [],
        "Hazard rate (bp)": [Amount(10_000 * node.value) for node in curve],
        "Survival (%)": [
            None if node.discount_factor is None else Amount(100 * node.discount_factor) for node in curve
        ],
        "": [replace(bar, style="range") for bar in bars(quotes)] if len(curve) > 1 else [],
    }
    others = {key: value for key, value in terms.items() if key not in ("cds_spreads", "hazard_rate")}
    return replace(table("Credit curve", written(CREDIT_DEFAULTS | others), columns), style="half")


def _agreements(document: Document, sets: Sequence[str]) -> Table:
    csas = [((document.get("netting_sets") or {}).get(name) or {}).get("csa") for name in sets]
    terms = ["no collateral" if csa is None else written(_with_defaults(csa)) for csa in csas]
    return replace(table("Agreements", "", {"Netting set": sets, "CSA": terms}), style="half")


def _with_defaults(csa: Document) -> Document:
    terms = {**CSA_DEFAULTS, **csa}
    if (margin := csa.get("initial_margin")) is not None:
        terms["initial_margin"] = MARGIN_DEFAULTS | margin
    return terms


def _trades(
    document: Document, names: list[str], portfolios: Sequence[Portfolio], gaps: dict[str, Amount], room: int
) -> Table:
    allocated = next((one for one in portfolios if one.shares), None)
    shares = {name[0]: amounts for name, amounts in allocated.shares.items()} if allocated else {}
    unpriced = {name for one in portfolios for (name, _), amounts in one.sets.items() if not amounts}
    ordered = sorted(names, key=lambda name: -abs(shares.get(name, {}).get("xva", Amount(0.0)).value))[:room]
    trades = [document["trades"][name] for name in ordered]
    marked = [str(trade.get("netting_set") or name) in unpriced for name, trade in zip(ordered, trades, strict=True)]
    columns: dict[str, Content] = {
        "Trade": ordered,
        "Type": [written(trade.get("type")) for trade in trades],
        "Netting set": [written(trade.get("netting_set")) for trade in trades],
        "Terms": [terms_of(trade) for trade in trades],
        "Tags": [written(trade.get("tags")) for trade in trades],
        "Remark": ["not priced" * is_marked for is_marked in marked],
        "Clean price": [shares.get(name, {}).get("clean_price") for name in ordered],
        "Gap to reference": [gaps.get(name) for name in ordered],
        "XVA": [shares.get(name, {}).get("xva") for name in ordered],
    }
    note = "With their terms as the book gives them."
    note += f" XVA is the trade's share in the analytic {allocated.analytic}, largest first." if allocated else ""
    return table("Trades", note, columns, left_out=len(names) - len(ordered), marked=marked)
