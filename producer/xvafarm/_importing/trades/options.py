"""`OptionData` and premiums, which every kind of option shares."""

from typing import NamedTuple
from xml.etree.ElementTree import Element

from xvafarm._importing.files import values
from xvafarm._importing.files.fields import Fields, value_of
from xvafarm._importing.findings import UnfitError
from xvafarm._importing.trades.deal import Context, Deal
from xvafarm._importing.trades.schedules import read_schedule

PREMIUMS = "Premiums PremiumAmount PremiumCurrency PremiumPayDate"
_KNOWN = (
    "LongShort OptionType Style Settlement SettlementMethod PayOffAtExpiry PayoffType AutomaticExercise ExerciseDates "
    f"ExerciseSchedule ExerciseFeeSettlementPeriod ExerciseFeeSettlementCalendar "
    f"ExerciseFeeSettlementConvention {PREMIUMS}"
)
_UNSUPPORTED = (
    "PayoffType2 MidCouponExercise ExercisePrices ExerciseFees ExerciseData SettlementData PaymentData NoticePeriod "
    "NoticeCalendar NoticeConvention"
)
settlement = values.one_of({"cash": "Cash|C", "physical": "Physical|P"})


class OptionData(NamedTuple):
    sign: int
    exercise_days: list[int]
    fields: Fields


def read_option(element: Element, context: Context, also: str) -> OptionData:
    """`also` names the further children that the caller reads."""
    fields = Fields(element, f"{_KNOWN} {also}", idle=_UNSUPPORTED)
    fields.get("PayoffType", values.one_of({None: "Vanilla"}), None)
    days = {value_of(each, context.calendars.day) for each in fields.listing("ExerciseDates", "ExerciseDate")}
    if fields.has("ExerciseSchedule"):
        days.update(read_schedule(fields.child("ExerciseSchedule"), context.calendars).days(context.calendars).tolist())
    if not days:
        raise UnfitError("OptionData has no ExerciseDate")
    return OptionData(fields.need("LongShort", values.position), sorted(days), fields)


def add_premiums(fields: Fields, sign: int, deal: Deal, context: Context) -> None:
    """The buyer pays them."""
    premiums = [
        (Fields(each, "Amount Currency PayDate", idle="SettlementData"), "")
        for each in fields.listing("Premiums", "Premium")
    ]
    for premium, prefix in [*premiums, (fields, "Premium")]:
        if amount := premium.get(f"{prefix}Amount", values.number, 0.0):
            currency = premium.need(f"{prefix}Currency", values.currency)
            day = premium.need(f"{prefix}PayDate", context.calendars.day)
            deal.add_payment(-sign * amount, currency, day, context.today)
