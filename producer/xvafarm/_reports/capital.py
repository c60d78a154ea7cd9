"""The report's section on a regulatory analytic."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sqlalchemy import Connection

from xvafarm._output.metrics import CAPITAL, CAPITAL_ORDER, present
from xvafarm._output.numbers import Amount
from xvafarm._output.text import count
from xvafarm._reports.allocations import TOP_TRADES, Shares, load_shares
from xvafarm._reports.comparison import Comparison, Results
from xvafarm._reports.layout import Content, Section, Table, Tile, figure, label, table, total
from xvafarm._reports.portfolio import Sets
from xvafarm_models.jobs.records import UnpricedSet
from xvafarm_store.tables import jobs

_ZERO = Amount(0.0)
_FACTORS = ("adjusted_notional", "supervisory_delta", "maturity_factor")


@dataclass(frozen=True)
class Capital:
    """A regulatory analytic's results in the scenario base."""

    analytic: str
    sets: Sets
    """Those withheld, and then the largest EAD first."""
    trades: Shares


def load_capital(
    connection: Connection, run: int, analytic: str, results: Results, withheld: Sequence[UnpricedSet]
) -> Capital:
    sets: Sets = defaultdict(dict)
    for key, amount in results.items():
        sets[key.netting_set, key.counterparty][key.metric] = amount
    ranked = sorted(sets, key=lambda name: -sets[name]["ead"].value)
    missing = [(one.netting_set, one.counterparty) for one in withheld if one.analytic == analytic]
    trades = load_shares(connection, run, (jobs.c.analytic == analytic) & (jobs.c.scenario == "base"))
    return Capital(analytic, {name: sets[name] for name in (*missing, *ranked)}, trades)


def capital_section(capital: Capital, since: Comparison | None) -> Section:
    sets, priced = capital.sets, count(sum(map(bool, capital.sets.values())), "netting set")
    is_whole = all(sets.values())
    scope = f"Regulatory capital of {priced}" if is_whole else f"Incomplete: only the {priced} priced"
    tiles = [
        Tile(label(metric), figure(total(one[metric] for one in sets.values() if one)), "partial sum" * (not is_whole))
        for metric in present(CAPITAL, sets.values())
    ]
    section = Section(capital.analytic, scope, tiles, [capital_table("Capital by netting set", sets)])
    if since:
        section.tiles += _changes(capital.analytic, since)
    if capital.trades:
        section.parts.append(_largest_trades(capital.trades))
    return section


def capital_table(title: str, sets: Sets) -> Table:
    columns: dict[str, Content] = {
        "Netting set": [name for name, _ in sets],
        "Counterparty": [party for _, party in sets],
        "Remark": ["" if amounts else "not priced" for amounts in sets.values()],
        **{label(metric): [amounts.get(metric) for amounts in sets.values()] for metric in CAPITAL_ORDER},
    }
    note = "EAD is by SA-CCR, and the effective maturity is in years. "
    if present(["cva_capital"], sets.values()):
        note += "CVA capital is the set's share of the charge on all the sets."
    else:
        note += "CVA capital is withheld, since it depends on a set that was not priced."
    return table(title, note, columns, marked=[not amounts for amounts in sets.values()])


def _changes(analytic: str, since: Comparison) -> Iterator[Tile]:
    remark = "partial sum" * any(since.unpriced)
    for move in (move for metric in CAPITAL for move in since.totals(metric) if move.key.analytic == analytic):
        if move.change and move.after:
            name = f"{label(move.key.metric)} since run {since.before.run_id}"
            yield Tile(name, figure(move.change, move.after.value).signed(), remark or move.remark)


def _largest_trades(trades: Shares) -> Table:
    effective = {name: math.prod(of.get(factor, _ZERO).value for factor in _FACTORS) for name, of in trades.items()}
    top = heapq.nlargest(TOP_TRADES, trades, key=lambda name: abs(effective[name]))
    amounts = [Amount(effective[name]) for name in top]
    columns: dict[str, Content] = {
        **{header: [name[at] for name in top] for at, header in enumerate(("Trade", "Netting set", "Counterparty"))},
        **{label(factor): [trades[name].get(factor) for name in top] for factor in _FACTORS},
        "Effective notional": amounts,
    }
    note = "The effective notional is the product of the three. Each asset class weighs it by its own factor."
    return table("Trades with the largest effective notional", note, columns, left_out=len(trades) - len(top))
