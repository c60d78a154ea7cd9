"""What a `LegData` says, with ORE's defaults filled in."""

from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from xvafarm._importing.files import values
from xvafarm._importing.files.conventions import RateIndex, leg_day_count
from xvafarm._importing.files.fields import Fields, loose, value_of
from xvafarm._importing.findings import UnfitError
from xvafarm._importing.trades.amounts import Steps, read_steps
from xvafarm._importing.trades.deal import Context, Deal
from xvafarm._importing.trades.schedules import OreSchedule, read_schedule

_leg_type = values.one_of({name: name for name in ("Fixed", "Floating", "Cashflow")})
_SHARED = "LegType Payer Currency PaymentConvention PaymentCalendar PaymentLag DayCounter Notionals ScheduleData"
_UNSUPPORTED = "PaymentDates PaymentSchedule Indexings LastPeriodDayCounter StrictNotionalDates SettlementData"
_EXCHANGES = {"NotionalInitialExchange": True, "NotionalAmortizingExchange": False, "NotionalFinalExchange": True}
"""With ORE's default for each, once the leg has an element Exchanges, even an empty one."""


@dataclass(kw_only=True)
class LegData:
    sign: int
    """Positive if received."""
    currency: str
    schedule: OreSchedule
    day_count: str
    payment_convention: str
    payment_calendar: str
    payment_lag: int
    exchanges: tuple[bool, ...]
    """At the start, in between, and at the end."""
    exchange_lag: int
    exchange_calendar: str
    """Unlike coupons, ORE's exchanges do not fall back on the schedule's."""
    amortisations: list[Element]
    steps: dict[str, Steps] = field(default_factory=dict)
    """`notional` and `rate`, which on a floating leg is the spread; and any of `gearing`, `cap` and `floor`."""
    index: RateIndex | None = None
    is_naked: bool = False
    """Only its cap and its floor are paid."""


def is_cash_flows(element: Element) -> bool:
    return element.findtext("LegType", "").strip() == "Cashflow"


def add_cash_flows(element: Element, deal: Deal, context: Context) -> None:
    fields = Fields(
        element,
        "LegType Payer Currency PaymentConvention PaymentCalendar DayCounter CashflowData",
        idle=f"{_UNSUPPORTED} Notionals ScheduleData PaymentLag",
    )
    sign, currency = -1 if fields.need("Payer", values.flag) else 1, fields.need("Currency", values.currency)
    calendar = fields.get("PaymentCalendar", context.calendars.name, "none")
    convention = fields.get("PaymentConvention", values.convention, "unadjusted")
    for amount in Fields(fields.child("CashflowData"), "Cashflow").listing("Cashflow", "Amount"):
        day = context.calendars.day(amount.get("date") or amount.get("Date", ""))
        paid = context.calendars.adjust(calendar, day, convention)
        deal.add_payment(sign * value_of(amount, values.number), currency, paid, context.today)


def read_leg(element: Element, deal: Deal, context: Context, *, has_side: bool = True) -> LegData:
    kind = loose(element).need("LegType", _leg_type)
    if kind == "Cashflow":
        raise UnfitError("LegType Cashflow is supported only in a swap")
    fields = Fields(element, f"{_SHARED} Amortizations NotionalPaymentLag {kind}LegData", idle=_UNSUPPORTED)
    calendars = context.calendars
    notionals = Fields(fields.child("Notionals"), "Exchanges", repeated="Notional", idle="FXReset")
    exchanges = Fields(notionals.optional("Exchanges"), " ".join(_EXCHANGES))
    is_exchanged = bool(notionals.all("Exchanges"))
    schedule = read_schedule(fields.child("ScheduleData"), calendars)
    leg = LegData(
        sign=-1 if has_side and fields.need("Payer", values.flag) else 1,
        currency=fields.need("Currency", values.currency),
        schedule=schedule,
        day_count=fields.need("DayCounter", leg_day_count),
        payment_convention=fields.get("PaymentConvention", values.convention, "unadjusted"),
        payment_calendar=fields.get("PaymentCalendar", calendars.name, schedule.calendar),
        payment_lag=fields.get("PaymentLag", values.business_days, 0),
        exchanges=tuple(exchanges.get(tag, values.flag, usual and is_exchanged) for tag, usual in _EXCHANGES.items()),
        exchange_lag=fields.get("NotionalPaymentLag", values.business_days, 0),
        exchange_calendar=fields.get("PaymentCalendar", calendars.name, "none"),
        amortisations=fields.listing("Amortizations", "AmortizationData"),
    )
    if kind == "Fixed":
        lists = {"rate": Fields(fields.child("FixedLegData"), "Rates").listing("Rates", "Rate")}
    else:
        lists = _read_floating(fields.child("FloatingLegData"), leg, deal, context)
        leg.steps["rate"] = Steps((0.0,))
    for name, elements in (lists | {"notional": notionals.all("Notional")}).items():
        if steps := read_steps(elements, calendars):
            leg.steps[name] = steps
    if lacking := {"notional", "rate"} - leg.steps.keys():
        raise UnfitError(f"LegData has no {min(lacking).title()}")
    return leg


def _read_floating(element: Element, leg: LegData, deal: Deal, context: Context) -> dict[str, list[Element]]:
    fields = Fields(
        element,
        "Index Spreads Gearings Caps Floors IsInArrears FixingDays NakedOption IsNotResettingXCCY "
        "IncludeSpread IsAveraged LastRecentPeriodCalendar StubUseOriginalCurve",
        idle="LastRecentPeriod Lookback RateCutoff HasSubPeriods LocalCapFloor FixingSchedule ResetSchedule "
        "HistoricalFixings FrontStubInterpolation BackStubInterpolation ObservationShift",
    )
    index = fields.need("Index", context.conventions.index)
    if index.currency != leg.currency:
        raise UnfitError(f"Index {index.name} is paid in {leg.currency}, which is not supported")
    if fields.get("IsInArrears", values.flag, index.is_overnight) != index.is_overnight:
        raise UnfitError(f"IsInArrears {fields.text('IsInArrears')} is not supported on {index.name}")
    spreads = fields.listing("Spreads", "Spread")
    lag = fields.get("FixingDays", values.business_days, index.spot_lag)
    if index.is_overnight:
        if fields.get("IsAveraged", values.flag, False):
            raise UnfitError("IsAveraged is not supported")
        if fields.get("IncludeSpread", values.flag, False) and any(value_of(each, values.number) for each in spreads):
            raise UnfitError("IncludeSpread is not supported")
        if lag != index.spot_lag:
            raise UnfitError(f"FixingDays {lag} is a lookback on {index.name}, which is not supported")
    elif lag != index.spot_lag:
        index = index._replace(name=f"{index.name}-LAG{lag}", spot_lag=lag)
        deal.warnings.append(
            f"FixingDays is not the index's own, so the leg is on {index.name}: the same fixings and curve, "
            "projected from each period's start"
        )
    leg.index = index
    if fields.has("Caps") or fields.has("Floors"):
        # ORE takes these two switches as on if they are there but empty.
        leg.is_naked = fields.get("NakedOption", values.flag, bool(fields.all("NakedOption")))
        if index.is_overnight and fields.get("LocalCapFloor", values.flag, bool(fields.all("LocalCapFloor"))):
            raise UnfitError("LocalCapFloor is empty, which ORE takes as true, and that is not supported")
    others = {name: fields.listing(f"{name.title()}s", name.title()) for name in ("gearing", "cap", "floor")}
    return {"rate": spreads} | others
