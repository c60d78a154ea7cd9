"""The order in which tables and reports show the metrics of netting sets."""

from collections.abc import Iterable, Mapping, Sequence

PARTS = ("cva", "dva", "fca", "fba", "colva", "mva")
"""They add up to `xva`. Only a set whose CSA has initial margin has `mva`."""
ADJUSTMENTS = ("xva", *PARTS, "kva")
"""`kva` stands beside `xva` and is no part of it. It exists only where the analytic asks for it."""
NETTED_ORDER = (*ADJUSTMENTS, "clean_price", "peak_pfe", "eepe")

CAPITAL = ("ead", "ccr_capital", "cva_capital")
"""Of a regulatory analytic: those that have a total over the netting sets."""
CAPITAL_ORDER = (*CAPITAL, "replacement_cost", "add_on", "multiplier", "effective_maturity")


def present(metrics: Sequence[str], lines: Iterable[Mapping[str, object]]) -> list[str]:
    """Those of `metrics` that any of the lines has."""
    found = {metric for line in lines for metric in line}
    return [metric for metric in metrics if metric in found]
