"""The report's section on an analytic that prices trades or sets one by one."""

from collections import defaultdict

from xvafarm._output.numbers import Amount
from xvafarm._reports.comparison import Results
from xvafarm._reports.layout import ROUNDING, Bar, Content, Section, label, table
from xvafarm_models.book.suggestions import listed

_HEDGES = ("_stock", "_cash", "_bond", "_open")
_BOUNDS = ("buyer_price", "seller_price", "clean_price", "buyer_xva", "seller_xva")


def is_hedge(metric: str) -> bool:
    """Hedges are not amounts to compare, and a report leaves them to the export."""
    return metric.endswith(_HEDGES)


def prices_section(analytic: str, model: str, results: Results) -> Section:
    """`results` are the analytic's in the scenario base."""
    lines: defaultdict[tuple[str, str], dict[str, Amount]] = defaultdict(dict)
    for key, amount in results.items():
        if not is_hedge(key.metric):
            lines[key.subject, key.counterparty][key.metric] = amount
    ordered = sorted(lines.items(), key=lambda item: -max(abs(amount.value) for amount in item[1].values()))
    metrics = list(dict.fromkeys(metric for _, amounts in ordered for metric in amounts))
    if "buyer_price" in metrics:
        metrics.sort(key=lambda metric: _BOUNDS.index(metric) if metric in _BOUNDS else len(_BOUNDS))
    columns: dict[str, Content] = {
        "Trade" if any(key.trade_id for key in results) else "Netting set": [name for (name, _), _ in ordered],
        "Counterparty": [party for (_, party), _ in ordered],
        **{label(metric): [amounts.get(metric) for _, amounts in ordered] for metric in metrics},
    }
    title, note = "Prices", ""
    if "buyer_price" in metrics:
        title, note = "Price bounds", "The most we could pay, and the least we could charge."
        columns[""] = _ranges([amounts for _, amounts in ordered])
        if "clean_price" in metrics:
            note += " A bar spans the two, as shares of the price, and its mark is the clean price."
        if crossed := [name for (name, _), amounts in ordered if _is_crossed(amounts)]:
            note += f" The buyer's price exceeds the seller's for {listed(crossed)}, so no price lies between them."
    return Section(analytic, f"Model: {model}", parts=[table(title, note, columns)])


def _is_crossed(amounts: dict[str, Amount]) -> bool:
    bid, ask = amounts["buyer_price"], amounts["seller_price"]
    return bid.value - ask.value > (bid.margin or 0) + (ask.margin or 0) + ROUNDING * abs(bid.value)


def _ranges(lines: list[dict[str, Amount]]) -> list[Bar]:
    spans = []
    for amounts in lines:
        bid, ask = amounts["buyer_price"].value, amounts["seller_price"].value
        centre = amounts["clean_price"].value if "clean_price" in amounts else (bid + ask) / 2
        size = max(abs(bid), abs(ask), abs(centre)) or 1.0
        spans.append(((bid - centre) / size, (ask - centre) / size, "clean_price" in amounts))
    unit = 50 / (max(abs(end) for bid, ask, _ in spans for end in (bid, ask)) or 1.0)
    return [Bar(50 + bid * unit, 50 + ask * unit, 50 if marked else None, "range") for bid, ask, marked in spans]
