"""Trades in ORE's XML, for the sample market. Each function takes further children as XML, and leaves by name."""

from collections.abc import Sequence

from benchmarks.ore.elements import element, listing


def trade(name: str, kind: str, *children: str, netting_set: str = "NORTH", beside: str = "", **leaves: object) -> str:
    """A netting set's name starts with its counterparty's."""
    envelope = element("Envelope", CounterParty=netting_set.partition("-")[0], NettingSetId=netting_set)
    data = element(f"{kind}Data", *children, **leaves)
    return element("Trade", element("TradeType", kind), envelope, beside, data, attributes={"id": name})


def rules(start: str, end: str, tenor: str, **leaves: object) -> str:
    usual = {"Calendar": "TARGET", "Convention": "MF"}
    return element("Rules", StartDate=start, EndDate=end, Tenor=tenor, **usual | leaves)


def fixed(schedule: str, rate: float | str, *children: str, **terms: object) -> str:
    """`rate` is a number, or the XML of several."""
    rates = element("Rates", rate if isinstance(rate, str) else element("Rate", str(rate)))
    return _leg("Fixed", schedule, element("FixedLegData", rates), *children, **{"DayCounter": "30/360"} | terms)


def floating(schedule: str, index: str, *children: str, coupon: str = "", **terms: object) -> str:
    """`coupon` is more of the FloatingLegData."""
    usual = {"DayCounter": "A360", "Currency": index[:3], "Payer": "true"}
    return _leg("Floating", schedule, element("FloatingLegData", coupon, Index=index), *children, **usual | terms)


def option(dates: Sequence[str], *children: str, **leaves: object) -> str:
    usual = {"LongShort": "Long", "OptionType": "Call", "Style": "European", "Settlement": "Physical"}
    dated = listing("ExerciseDates", "ExerciseDate", dates)
    return element("OptionData", dated, *children, **usual | {"PayOffAtExpiry": "false"} | leaves)


def premiums(amount: float, currency: str, date: str) -> str:
    return element("Premiums", element("Premium", Amount=amount, Currency=currency, PayDate=date))


def notionals(*amounts: float, exchanged: Sequence[str] = ()) -> str:
    """`exchanged` has any of Initial, Amortizing and Final."""
    flags = {f"Notional{when}Exchange": when in exchanged for when in ("Initial", "Amortizing", "Final")}
    return "".join(element("Notional", str(amount)) for amount in amounts) + element("Exchanges", **flags)


def _leg(kind: str, schedule: str, *children: str, notional: object = notionals(1e7), **leaves: object) -> str:
    usual = {"LegType": kind, "Payer": "false", "Currency": "EUR", "PaymentConvention": "MF"}
    parts = element("Notionals", str(notional)), element("ScheduleData", schedule)
    return element("LegData", *parts, *children, **usual | leaves)
