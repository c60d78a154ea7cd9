"""Books of one option, X, for the lattice's tests."""

from tests.pricing import patched, price

BOOK = {
    "as_of": "2026-01-15",
    "currency": "USD",
    "market": {"curves": {"USD": {"rate": 0.03}}, "assets": {"S": {"spot": 100, "volatility": 0.2}}},
    "counterparties": {"CP": {"hazard_rate": 0.0}},
    "netting_sets": {"NS": {"counterparty": "CP"}},
    "trades": {
        "X": {"type": "option", "netting_set": "NS", "underlying": "S", "right": "put", "strike": 100, "expiry": 1}
    },
    "analytics": {"tree": {"model": "lattice"}},
}


def book(*patches, trade=None, asset=None, writer=None, csa=None, **settings):
    parts = {
        "trades": {"X": trade or {}},
        "market": {"assets": {"S": asset or {}}},
        "counterparties": {"CP": writer or {}},
        "netting_sets": {"NS": {"csa": csa}},
        "analytics": {"tree": settings},
    }
    return patched(BOOK, parts, *patches)


def results(*patches, **parts):
    """X's value of each metric."""
    return {row.metric: row.estimate.value for _, row in price(book(*patches, **parts)).rows if row.trade_id == "X"}


def ends(values):
    return values["buyer_price"], values["seller_price"]


def notices(*patches, **parts):
    return [(message.subject, message.text) for message in price(book(*patches, **parts)).messages]
