"""Each trade's share of XVA, alone and added up by tag."""

import heapq
from collections import defaultdict
from collections.abc import Iterator

from sqlalchemy import ColumnElement, Connection, select

from xvafarm._output.metrics import PARTS
from xvafarm._output.numbers import Amount
from xvafarm._reports.layout import Choice, Content, Part, Table, bars, label, table, total
from xvafarm_store.results import stream
from xvafarm_store.tables import rows, trades

TOP_TRADES, MAX_TAGS, MAX_VALUES = 100, 20, 500
_ZERO = Amount(0.0)

Shares = dict[tuple[str, str, str], dict[str, Amount]]
"""By trade, netting set and counterparty, then by metric."""


def load_shares(connection: Connection, run: int, here: ColumnElement[bool]) -> Shares:
    shares: Shares = defaultdict(dict)
    for row in stream(connection, run, "results", here, rows.c.trade_id.is_not(None)):
        shares[row.trade_id, row.netting_set, row.counterparty][row.metric] = Amount.within(
            row.value, row.ci_low, row.ci_high
        )
    return dict(shares)


def allocation_parts(connection: Connection, run: int, shares: Shares) -> Iterator[Part]:
    if not shares:
        yield "To see XVA by trade, and by a tag such as the desk, set allocate: true on this analytic."
        return
    query = select(trades.c.trade_id, trades.c.tags).filter_by(run_id=run, scenario="base")
    tags: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for trade_id, theirs in connection.execute(query):
        for tag, value in theirs.items():
            tags[tag][trade_id] = value
    # Those that sort the trades into a few groups come first, and one that all trades share last.
    sizes = {tag: len({values.get(trade_id) for trade_id, _, _ in shares}) for tag, values in tags.items()}
    if chosen := sorted(tags, key=lambda tag: (sizes[tag] < 2, sizes[tag], tag))[:MAX_TAGS]:
        yield Choice({tag: _by_tag(tag, tags[tag], shares) for tag in chosen})
    yield _contributors(shares)


def _by_tag(tag: str, values: dict[str, str], shares: Shares) -> Table:
    groups: defaultdict[str, Shares] = defaultdict(dict)
    for name, amounts in shares.items():
        groups[values.get(name[0]) or "(none)"][name] = amounts
    xva = {value: _sum(members, "xva") for value, members in groups.items()}
    shown = heapq.nlargest(MAX_VALUES, groups, key=lambda value: abs(xva[value].value))
    columns: dict[str, Content] = {
        "Tag": shown,
        "Trades": [f"{len(groups[value]):,}" for value in shown],
        **{label(metric): [_sum(groups[value], metric) for value in shown] for metric in _moving(shares)},
        "": bars([xva[value] for value in shown]),
    }
    note = "The trades' shares, added up. Trades of one netting set share their paths, so ± is an upper bound."
    return table(f"XVA by {tag}", note, columns, left_out=len(groups) - len(shown))


def _moving(shares: Shares) -> list[str]:
    """XVA, after those of its parts that any trade has."""
    return [*(part for part in PARTS if any(one.get(part, _ZERO).value for one in shares.values())), "xva"]


def _sum(shares: Shares, metric: str) -> Amount:
    """Margins add plainly within a netting set, and in squares between sets."""
    sets = defaultdict(list)
    for (_, netting_set, _), amounts in shares.items():
        sets[netting_set].append(amounts.get(metric, _ZERO))
    return total(Amount(total(parts).value, sum(part.margin or 0 for part in parts)) for parts in sets.values())


def _contributors(shares: Shares) -> Table:
    top = heapq.nlargest(TOP_TRADES, shares, key=lambda name: abs(shares[name].get("xva", _ZERO).value))
    columns: dict[str, Content] = {
        **{header: [name[at] for name in top] for at, header in enumerate(("Trade", "Netting set", "Counterparty"))},
        **{label(key): [shares[name].get(key) for name in top] for key in _moving(shares)},
        "": bars([shares[name].get("xva", _ZERO) for name in top]),
    }
    note = "Each trade's share of its netting set's adjustments. The shares of a set add up to the set's."
    return table("Trades that contribute most", note, columns, left_out=len(shares) - len(top))
