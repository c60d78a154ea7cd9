"""The report's section on an exposure analytic."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection

from xvafarm._output.metrics import ADJUSTMENTS, PARTS, present
from xvafarm._output.numbers import Amount
from xvafarm._output.text import count
from xvafarm._reports.allocations import Shares, allocation_parts, load_shares
from xvafarm._reports.comparison import Document, Results
from xvafarm._reports.hedges import Sensitivity, hedge_tables, load_sensitivities
from xvafarm._reports.layout import KVA_APART, Content, Gallery, Section, Table, Tile, bars, figure, label, table, total
from xvafarm._reports.profiles import pfe_label, profiles
from xvafarm._reports.trend import trend
from xvafarm_models.book.suggestions import listed
from xvafarm_models.jobs.records import UnpricedSet
from xvafarm_store.status import RunRecord
from xvafarm_store.tables import jobs

_ZERO = Amount(0.0)

Sets = dict[tuple[str, str], dict[str, Amount]]
"""By netting set and counterparty, then by metric. One that was not priced has no metric."""


@dataclass(frozen=True)
class Portfolio:
    """An exposure analytic's results in the scenario base."""

    analytic: str
    sets: Sets
    """Those not priced, and then the largest XVA first."""
    pfe: str
    """Its name, with its quantile."""
    profiles: Gallery
    shares: Shares
    sensitivities: list[Sensitivity]


def load_portfolio(
    connection: Connection,
    run: RunRecord,
    document: Document,
    analytic: str,
    results: Results,
    unpriced: Sequence[UnpricedSet],
) -> Portfolio:
    sets: Sets = defaultdict(dict)
    for key, amount in results.items():
        sets[key.netting_set, key.counterparty][key.metric] = amount
    ranked = sorted(sets, key=lambda name: -abs(sets[name].get("xva", _ZERO).value))
    missing = [(one.netting_set, one.counterparty) for one in unpriced if one.analytic == analytic]
    here, pfe = (jobs.c.analytic == analytic) & (jobs.c.scenario == "base"), pfe_label(document, analytic)
    return Portfolio(
        analytic,
        {name: sets[name] for name in (*missing, *ranked)},
        pfe,
        profiles(connection, run, here, {name: sets[name].get("peak_pfe") for name in ranked}, pfe),
        load_shares(connection, run.run_id, here),
        [*load_sensitivities(connection, run, here)],
    )


def portfolio_section(connection: Connection, run: RunRecord, portfolio: Portfolio) -> Section:
    sets, priced = portfolio.sets, count(sum(map(bool, portfolio.sets.values())), "netting set")
    is_whole = all(sets.values())
    scope = f"Portfolio XVA of {priced}" if is_whole else f"Incomplete: only the {priced} priced"
    section = Section(portfolio.analytic, scope, tiles(sets))
    section.parts += [_counterparties(sets), *trend(connection, run, portfolio.analytic)]
    section.parts += allocation_parts(connection, run.run_id, portfolio.shares)
    section.parts += hedge_tables(portfolio.sensitivities, "Over all netting sets" if is_whole else "Over those priced")
    if not portfolio.sensitivities:
        section.parts.append("To see what to hedge, list sensitivities and set buckets: true on this analytic.")
    section.parts += [portfolio.profiles, sets_table(sets, portfolio.pfe)]
    return section


def tiles(sets: Sets) -> list[Tile]:
    if not any(sets.values()):
        return []
    remark = "" if all(sets.values()) else "partial sum"
    return [
        Tile("KVA, not in XVA" if metric == "kva" else label(metric), figure(_sum([*sets.values()], metric)), remark)
        for metric in present((*ADJUSTMENTS, "clean_price"), sets.values())
    ]


def sets_table(sets: Sets, pfe: str) -> Table:
    metrics = ("clean_price", "cva", "dva", "mva", "xva", "kva", "peak_pfe", "eepe")
    headers = {metric: label(metric) for metric in metrics} | {"peak_pfe": f"Peak {pfe}"}
    columns: dict[str, Content] = {
        "Netting set": [name for name, _ in sets],
        "Counterparty": [party for _, party in sets],
        "Remark": ["" if amounts else "not priced" for amounts in sets.values()],
        **{header: [amounts.get(metric) for amounts in sets.values()] for metric, header in headers.items()},
    }
    return table("Netting sets", "", columns, marked=[not amounts for amounts in sets.values()])


def _sum(sets: Sequence[dict[str, Amount]], metric: str) -> Amount:
    return total(amounts.get(metric, _ZERO) for amounts in sets)


def _counterparties(sets: Sets) -> Table:
    priced: defaultdict[str, list[dict[str, Amount]]] = defaultdict(list)
    missing: defaultdict[str, list[str]] = defaultdict(list)
    for (name, counterparty), amounts in sets.items():
        if amounts:
            priced[counterparty].append(amounts)
        else:
            missing[counterparty].append(name)
    xva = {name: _sum(priced.get(name, []), "xva") for name in (*missing, *priced)}
    names = sorted(xva, key=lambda name: (name not in missing, -abs(xva[name].value)))
    remarks = {
        name: f"partial: {listed(theirs, 3)} not priced" if name in priced else "not priced"
        for name, theirs in missing.items()
    }
    columns: dict[str, Content] = {
        "Counterparty": names,
        "Remark": [remarks.get(name, "") for name in names],
        **{
            label(metric): [_sum(priced[name], metric) if name in priced else None for name in names]
            for metric in present((*PARTS, "xva"), sets.values())
        },
        "": bars([xva[name] for name in names]),
    }
    if present(["kva"], sets.values()):
        columns["KVA"] = [_sum(priced[name], "kva") if name in priced else None for name in names]
    note = "An adjustment is the change in value to us, so a cost is negative. Click a name for all about it."
    note += f" {KVA_APART}" * ("KVA" in columns)
    return table("XVA by counterparty", note, columns, marked=[name in missing for name in names])
