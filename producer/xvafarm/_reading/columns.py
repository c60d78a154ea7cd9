"""What the headers of each table mean."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from xvafarm._reading.grid import Cell, cell_text
from xvafarm_models.book.suggestions import nearest, suggest

Kind = Literal["text", "names", "choice", "number", "numbers", "time", "times", "period", "tag", "ignore"]

# By field: its kind, and its synonyms. One with a question mark counts only if the field has no better column.
_TRADES: dict[str, tuple[Kind, str]] = {
    "id": (
        "text",
        "trade id, deal id, trade ref?, trade reference?, trade number?, trade no?, "
        "deal ref?, deal number?, deal no?, trade?, deal?, ref?, reference?, name?",
    ),
    "type": ("choice", "trade type, product type?, instrument type?, deal type?, product?, instrument?"),
    "netting_set": ("text", "netting set id, netting set name?, netting id, netting agreement?, netting?"),
    "counterparty": ("text", "counterparty id, counterparty name?, cpty, ctpy, cpty id, cpty name?, client?"),
    "underlying": ("names", "underlyings, underlier, underlyer, underlying asset, asset?, ticker?, symbol?"),
    "basket": ("choice", "basket type"),
    "weights": ("numbers", "weight, basket weights"),
    "right": ("choice", "call put, put call, call or put, put or call, option type, option right, c p?, p c?"),
    "strike": ("number", "strike price, exercise price, strike rate, forward price?, delivery price?"),
    "expiry": (
        "time",
        "expiry date, expiration, expiration date, maturity, maturity date, end date, termination date, end?",
    ),
    "exercise": ("choice", "exercise style, exercise type, option style, style?"),
    "exercise_dates": ("times", "exercise schedule"),
    "quantity": ("number", "qty, units?, position?, contracts?, number of options?"),
    "side": ("choice", "buy sell, sell buy, buy or sell, bought sold, long short, b s, direction"),
    "currency": ("text", "ccy, trade currency, trade ccy, notional currency?"),
    "notional": ("number", "notional amount, nominal, principal?"),
    "fixed_rate": ("number", "swap rate, coupon?, rate?"),
    "pay": ("choice", "pay receive, pay rec, payer receiver, pay leg, we pay"),
    "start": ("time", "start date, effective date, effective?"),
    "fixed_period": ("period", "fixed frequency, fixed freq, fixed tenor"),
    "floating_period": (
        "period",
        "floating frequency, floating freq, floating tenor, float period, float frequency, float freq",
    ),
    "day_count": ("choice", "day count convention, day count basis, day counter, dcc, basis?"),
    "floating_spread": ("number", "float spread, spread?"),
    "fixing": ("number", "current fixing, last fixing, fixing rate"),
}
_COUNTERPARTIES: dict[str, tuple[Kind, str]] = {
    "id": ("text", "counterparty, counterparty id, cpty, cpty id, name?, counterparty name?"),
    "hazard_rate": ("number", "hazard, hazard rates, default intensity"),
    "cds_spreads": ("number", "cds, cds spread"),
    "recovery": ("number", "recovery rate"),
    "balance_sheet.assets": ("number", "total assets"),
    "balance_sheet.liabilities": ("number", "total liabilities"),
    "balance_sheet.asset_volatility": ("number", "asset vol"),
    "balance_sheet.liability_volatility": ("number", "liability vol"),
    "balance_sheet.default_cost": ("number", ""),
}
_NETTING_SETS: dict[str, tuple[Kind, str]] = {
    "id": ("text", "netting set, netting set id, netting id, name?, netting set name?, agreement?"),
    "counterparty": _TRADES["counterparty"],
    "csa": ("choice", "has csa, csa flag, collateralised, collateralized"),
    "csa.fraction": ("number", "collateral fraction"),
    "csa.their_threshold": ("number", "counterparty threshold, cpty threshold"),
    "csa.our_threshold": ("number", "own threshold"),
    "csa.minimum_transfer": ("number", "minimum transfer amount, min transfer, mta"),
    "csa.independent_amount": ("number", "ia"),
    "csa.margin_period": ("time", "margin period of risk, mpor, mpr"),
    "csa.initial_balance": ("number", "collateral balance, balance?"),
    "csa.held_spread": ("number", ""),
    "csa.posted_spread": ("number", ""),
    "csa.held_currency": ("text", "held ccy"),
    "csa.posted_currency": ("text", "posted ccy"),
}
FIELDS = {"trades": _TRADES, "counterparties": _COUNTERPARTIES, "netting_sets": _NETTING_SETS}

# A header with one of these words may be a field that would otherwise take its default in silence.
_TELLING_WORDS = {
    "quantity": "quantity qty",
    "side": "buy sell",
    "netting_set": "netting",
    "exercise": "exercise",
    "start": "start",
    "recovery": "recovery lgd",
    "hazard_rate": "hazard",
    "cds_spreads": "cds",
    "csa.their_threshold": "threshold",
    "csa.our_threshold": "threshold",
    "csa.minimum_transfer": "transfer mta",
    "csa.margin_period": "mpor",
}
_WORDS_OF_THEIR_OWN = {"site", "size"}
"""One letter from `side`."""
_SWAP_RATES = {"fixed_rate", "floating_spread", "day_count"}
"""Rate, Spread and Basis mean something else in a table that has no swaps."""
_UNIT = re.compile(r"(.+?)(?:[ _]?[(\[](?:in )?(%|pct|percent|bps?|days)[)\]]| ?(%)|[ _](pct|bps?|days))")
_TENOR = re.compile(r"(.*?)[ ._]?(\d{1,4}[dwmy])|(\d{1,4}[dwmy])[ ._](.*)")


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    path: tuple[str, ...]
    kind: Kind
    unit: str = ""
    """From the header: %, bp or days."""
    weak: bool = False

    @property
    def field(self) -> str:
        return ".".join(self.path)


def squeezed(text: str) -> str:
    """Without case, spaces or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


class Headers:
    def __init__(self, table: str, chosen: Mapping[str, str]) -> None:
        """`chosen` is the setting `columns`."""
        self.table, self.fields = table, FIELDS[table]
        self.chosen = {squeezed(header) or header: meaning for header, meaning in chosen.items()}
        self.names: dict[str, tuple[str, bool]] = {}
        for name, (_, synonyms) in self.fields.items():
            for synonym in filter(None, (name, name.rpartition(".")[2], *synonyms.split(","))):
                self.names[squeezed(synonym)] = (name, synonym.endswith("?"))

    def score(self, cells: list[Cell]) -> int:
        """How many fields a row names."""
        found = (self._known(0, cell) for cell in cells[:1000] if isinstance(cell, str) and 0 < len(cell) < 100)
        return len({column.path for column in found if column})

    def setting_fault(self, meaning: str) -> str | None:
        if meaning in ("tag", "ignore") or self._field(0, meaning):
            return None
        return f'"{meaning}" is not a field, tag or ignore{suggest(meaning, [*self.fields, "tag", "ignore"])}'

    def read(self, cells: list[Cell]) -> tuple[list[Column], list[Column], list[tuple[str, str]]]:
        """Every column, the unknown ones among them, and the headers that are at fault."""
        headers = [" ".join(cell_text(cell).split()) for cell in cells]
        known = {index: column for index, header in enumerate(headers) if (column := self._known(index, header))}
        strong = {column.path for column in known.values() if not column.weak}
        demoted = {index for index, column in known.items() if column.weak and column.path in strong}
        if {column.field for column in known.values()} & {"type", "notional"} == {"type"}:
            demoted |= {index for index, column in known.items() if column.weak and column.field in _SWAP_RATES}
        present = {name for column in known.values() for name in (column.field, column.path[0])}
        columns, unknown, faults = [], [], []
        for index, header in enumerate(headers):
            if index in known and index not in demoted:
                columns.append(known[index])
            elif index not in demoted and (meant := self._meant(header, present)):
                faults.append((header, self._misspelling(header, meant)))
            else:
                unknown.append(self._other(index, header))
        return columns + unknown, unknown, faults

    def _misspelling(self, header: str, meant: str) -> str:
        if squeezed(header) in ("threshold", "csathreshold", "thresholdamount"):
            return "does not say whose it is; give a column each for their_threshold and our_threshold"
        other = "tag" if self.table == "trades" else "ignore"
        mend = f"rename it, or set tables.{self.table}.columns to {{{header}: {meant}}} or {{{header}: {other}}}"
        return f"unknown column that looks like {meant}; {mend}"

    def _known(self, index: int, header: str) -> Column | None:
        meaning = self.chosen.get(squeezed(header) or header)
        if meaning == "ignore":
            return Column(index, header, ("",), "ignore")
        if meaning == "tag" or (meaning is None and header.lower().startswith("tags.")):
            return self._other(index, header if meaning else header[5:])
        column = self._field(index, meaning or header)
        if column and meaning:
            return replace(column, header=header, unit=column.unit or _unit(header)[1], weak=False)
        return column

    def _field(self, index: int, header: str) -> Column | None:
        text, unit = _unit(header)
        tenor: tuple[str, ...] = ()
        if self.table == "counterparties" and (match := _TENOR.fullmatch(text)):
            text, tenor = match[1] or match[4] or "", (match[2] or match[3],)
        name, weak = self.names.get(squeezed(text), ("", False))
        if not name or (tenor and name not in ("hazard_rate", "cds_spreads")):
            return None
        kind = self.fields[name][0]
        if unit and kind != ("time" if unit == "days" else "number"):
            return None
        return Column(index, header, (*name.split("."), *tenor), kind, unit, weak)

    def _other(self, index: int, header: str) -> Column:
        header = header or f"column {index + 1}"
        return Column(index, header, ("tags", header), "tag" if self.table == "trades" else "ignore")

    def _meant(self, header: str, present: set[str]) -> str | None:
        bare = squeezed(re.split(r"[(\[]", _unit(header)[0])[0])
        words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower()))
        spellings = [name for name, (_, weak) in self.names.items() if len(name) > 3 and not weak]
        match = bare if bare in self.names else nearest(bare, spellings, cutoff=0.75)
        if match and bare not in _WORDS_OF_THEIR_OWN:
            name = self.names[match][0]
            # Beside Counterparty, Counterparty LEI is another thing, and Conterparty is a slip.
            if name not in present or (match == squeezed(name) and not words > set(name.split("_"))):
                return name
        for name, telling in _TELLING_WORDS.items():
            # One tenor's column does not stand for another's.
            lacking = name not in present or name in ("hazard_rate", "cds_spreads")
            if name in self.fields and lacking and words.intersection(telling.split()):
                return name
        return None


def _unit(header: str) -> tuple[str, str]:
    match = _UNIT.fullmatch(header.lower())
    if not match:
        return header.lower(), ""
    unit = match[2] or match[3] or match[4]
    return match[1], "days" if unit == "days" else "bp" if unit.startswith("bp") else "%"
