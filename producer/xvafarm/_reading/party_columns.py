"""Ignored columns of counterparties and netting sets that would change a price if they were read."""

from xvafarm._reading.choices import known_choice
from xvafarm._reading.units import split_tenor, split_unit
from xvafarm._reading.unread import Entry, UnreadColumn, is_label, number_in, says_something
from xvafarm._reading.values import tenor_of
from xvafarm._reading.words import squeezed, word_set

_CREDIT = "spread spreads pd probability prob default intensity lambda survival edf oas hazard"
_LOSS = "rr receive recov recovered loss severity lgd"
"""`receive` is how rec is spelt out."""
_SWITCHES = "csa collateral collateralised margin margined margining vm active enabled live force secured signed isda"
_OFF_SWITCHES = "inactive disabled suspended terminated uncollateralised unsecured unmargined"
_OFF = word_set(
    "inactive disabled suspended terminated expired cancelled canceled dormant off unsigned nocsa noncsa "
    "uncollateralised uncollateralized unsecured unmargined"
)
_ON = word_set("collateralised collateralized margined secured csa vmcsa twoway twowaycsa 2way")
_ONE_WAY = word_set("oneway onewaycsa 1way unilateral callonly postonly onewayin onewayout receiveonly payonly")
_CSA_TERMS = (
    "threshold mta minimum min transfer ia independent indep im initial haircut rounding mpor mpr cure closeout margin "
    "collateral balance vm held posted fraction spread unsecured"
)
_OTHER_AMOUNTS = "limit exposure notional mtm npv pv value pfe ead cva xva account trades count revenue"
_ROUND_AMOUNT = 10_000
_WITHOUT_IT = "and the sets are priced without it"


def doubt_party_column(column: UnreadColumn) -> str | None:
    if column.table.part == "counterparties" and column.has("grade rating ratings") and column.around.needs_capital:
        outcome, mend = "so these count as below investment grade", "add a column Investment Grade of yes and no"
        return column.doubt(lambda party, _: "investment_grade" not in party, outcome, mend)
    if is_label(column.column.header):
        return None
    return _of_counterparties(column) if column.table.part == "counterparties" else _of_netting_sets(column)


def _of_counterparties(column: UnreadColumn) -> str | None:
    if column.has("default defaulted") and column.holds(lambda text: known_choice("flag", text) and not text.isdigit()):
        return column.doubt(lambda _, text: says_something(text), "so these counterparties are priced as solvent")
    if not column.holds(lambda text: number_in(text) is not None):
        return None
    if column.has(_LOSS):
        mend = "name it recovery or LGD if it is one of those"
        return column.doubt(lambda party, _: "recovery" not in party, "so the recovery is taken as 0.4", mend)
    if (
        column.has(_CREDIT)
        or split_tenor(split_unit(column.column.header)[0])[1]
        or split_unit(column.column.header)[1] == "bp"
    ):
        return column.doubt(
            lambda party, text: says_something(text) and party.keys().isdisjoint(("hazard_rate", "cds_spreads")),
            "so these counterparties have no credit curve, and a CVA of 0",
            "name it as in CDS 5y (bp) if it holds CDS spreads",
        )
    return None


def _of_netting_sets(column: UnreadColumn) -> str | None:
    if column.holds(column.around.is_currency):
        return column.doubt(
            lambda entry, text: text.upper() != column.around.currency and _has_amounts(entry),
            f"so the agreement's amounts are taken to be in {column.around.currency}",
            "convert them",
        )
    if column.holds(lambda text: known_choice("flag", text)) and not column.has("threshold mta ia amount"):
        return _switch(column)
    if doubt := _kind_of_agreement(column):
        return doubt
    if column.has("frequency") or column.holds(lambda text: tenor_of(text) or known_choice("period", text)):
        is_term = column.has(f"{_CSA_TERMS} call valuation remargin period") or column.words == {"frequency"}
        is_daily = ("daily", "1d", "d", "1", "1bd")
        return column.doubt(
            lambda entry, text: is_term and "csa" in entry and squeezed(text) not in is_daily, _WITHOUT_IT
        )
    if column.holds(lambda text: number_in(text) is not None or text.lower() in ("unlimited", "inf", "infinity")):
        if column.has(_CSA_TERMS):
            return column.doubt(lambda _, text: says_something(text), _WITHOUT_IT)
        if not column.has(_OTHER_AMOUNTS) and column.holds(lambda text: (number_in(text) or 0) % _ROUND_AMOUNT == 0):
            return column.doubt(
                lambda _, text: says_something(text), "though its amounts may be terms of the agreement"
            )
    return None


def _switch(column: UnreadColumn) -> str | None:
    if column.has("netting nettable enforceable"):
        return column.doubt(lambda _, text: not says_something(text), "so these sets are netted all the same")
    if column.has("way unilateral im initial"):
        return column.doubt(lambda _, text: says_something(text) != column.has("two"), _WITHOUT_IT)
    if not column.has(f"{_SWITCHES} {_OFF_SWITCHES}"):
        return None
    means_off = column.has(_OFF_SWITCHES)
    is_about_collateral = column.has("csa collateral collateralised margin margined margining vm secured")

    def differs(entry: Entry, text: str) -> bool:
        is_on = says_something(text) != means_off
        return ("csa" in entry and not is_on) or ("csa" not in entry and is_on and is_about_collateral)

    mend = "" if means_off else "name it CSA if it says which sets are collateralised"
    return column.doubt(differs, "so it does not decide which sets are collateralised", mend)


def _kind_of_agreement(column: UnreadColumn) -> str | None:
    def differs(entry: Entry, text: str) -> bool:
        word, csa = squeezed(text), entry.get("csa")
        if csa is None:
            return word in _ON or word in _ONE_WAY
        return word in _OFF or (word in _ONE_WAY and "inf" not in csa.values())

    mend = "let a CSA column of yes and no, and a threshold of unlimited, say who posts"
    return column.doubt(differs, "so it does not decide who posts collateral", mend)


def _has_amounts(entry: Entry) -> bool:
    amounts = ("their_threshold", "our_threshold", "minimum_transfer", "independent_amount", "initial_balance")
    return any(entry.get("csa", {}).get(name) not in (None, 0, "inf") for name in amounts)
