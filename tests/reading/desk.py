"""A book in three currencies, whose tables the tests supply."""

from xvafarm._reading import prepare

PARTS = {
    "as_of": "2026-01-15",
    "currency": "USD",
    "market": """
  curves: {USD: {rate: 0.04}, EUR: {rate: 0.02}, JPY: {rate: 0.004}}
  fx: {EUR: {spot: 1.1, volatility: 0.08}, JPY: {spot: 0.0067, volatility: 0.1}}
  assets: {ACME: {spot: 100, volatility: 0.25}}""",
    "counterparties": "{NORTH: {hazard_rate: 0.02}}",
    "netting_sets": "{N: {counterparty: NORTH}}",
    "trades": "{FEE: {type: payment, netting_set: N, amount: 100, expiry: 1y}}",
    "analytics": "{prices: {model: clean}}",
}
PLAIN_SWAP = (
    "id,type,netting_set,notional,fixed_rate,pay,expiry,fixed_period,floating_period\nS,swap,N,1e7,4%,fixed,5y,1y,6m"
)
OPTION = "id,type,netting_set,underlying,right,strike,expiry,quantity\nT,option,N,ACME,call,105,1y,1000"


def write(folder, **parts):
    """A part that starts with a header of columns becomes a table."""
    lines = []
    for name, text in (PARTS | parts).items():
        if "\n" in text and not text.startswith("\n"):
            (folder / f"{name}.csv").write_text(text, encoding="utf-8")
            text = f"{name}.csv"
        lines.append(f"{name}: {text}")
    (folder / "book.yaml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "book.yaml"


def read(folder, **parts):
    return prepare(write(folder, **parts))


def warnings(plan):
    return [f"{one.subject or ''}: {one.text}" for one in plan.messages if one.severity == "warning"]


def with_columns(table, columns):
    header, *rows = table.splitlines()
    return "\n".join([",".join([header, *columns]), *(",".join([row, *columns.values()]) for row in rows)])
