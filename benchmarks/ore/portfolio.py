"""A book's trades and netting sets as ORE's."""

from benchmarks.ore.elements import CALENDAR, DAY_COUNT, element, listing
from benchmarks.ore.market import index_name
from xvafarm_models.book.book import Book
from xvafarm_models.book.payoffs import Option
from xvafarm_models.book.rate_options import Swaption
from xvafarm_models.book.swaps import Swap
from xvafarm_models.book.times import date_at, date_of
from xvafarm_models.products.product import build_product

_PLAIN_TERMS = {
    "type",
    "netting_set",
    "currency",
    "notional",
    "fixed_rate",
    "pay",
    "start",
    "expiry",
    "fixed_period",
    "floating_period",
}


def portfolio_files(book: Book) -> dict[str, str]:
    if any(book.agreement(name).csa for name in book.members):
        raise ValueError("the ORE driver takes no CSA")
    sets = (element("NettingSet", NettingSetId=name, ActiveCSAFlag="false") for name in book.members)
    return {
        "portfolio.xml": element("Portfolio", *(_trade(book, trade_id) for trade_id in book.trades)),
        "netting.xml": element("NettingSetDefinitions", *sets),
    }


def _trade(book: Book, trade_id: str) -> str:
    match trade := book.trades[trade_id]:
        case Swap() if trade.model_fields_set <= _PLAIN_TERMS:
            kind, terms = "Swap", element("SwapData", *_legs(book, trade))
        case Swaption(index=None, legs=None, settlement="physical", quantity=1):
            kind, terms = "Swaption", _swaption(book, trade)
        case Option(exercise="european", is_basket=False):
            kind, terms = "EquityOption", _option(book, trade)
        case _:
            raise ValueError(
                f"the ORE driver takes European options, plain swaps and swaptions on them; not {trade_id}"
            )
    name = book.netting_set_of(trade_id)
    envelope = element("Envelope", CounterParty=book.agreement(name).counterparty, NettingSetId=name)
    return element("Trade", element("TradeType", kind), envelope, terms, attributes={"id": trade_id})


def _option(book: Book, option: Option) -> str:
    rights = element(
        "OptionData",
        listing("ExerciseDates", "ExerciseDate", [date_at(book.as_of, option.expiry)]),
        LongShort="Long" if option.quantity > 0 else "Short",
        OptionType=option.right.capitalize(),
        Style="European",
        Settlement="Cash",
        PayOffAtExpiry="true",
    )
    return element(
        "EquityOptionData",
        rights,
        Name=option.underlying[0],
        Currency=book.currency,
        Strike=option.strike,
        Quantity=abs(option.quantity),
    )


def _swaption(book: Book, swaption: Swaption) -> str:
    right = build_product(book, swaption).right
    rights = element(
        "OptionData",
        listing("ExerciseDates", "ExerciseDate", map(date_of, right.days)),
        LongShort="Long",
        OptionType="Call",
        Style=swaption.exercise.capitalize(),
        Settlement="Physical",
        PayOffAtExpiry="false",
    )
    return element("SwaptionData", rights, *_legs(book, swaption))


def _legs(book: Book, swap: Swap | Swaption) -> tuple[str, str]:
    schedule = build_product(book, swap).legs[0].schedule

    def leg(kind: str, period: str, terms: str) -> str:
        rules = element(
            "Rules",
            StartDate=date_of(schedule.start),
            EndDate=date_of(schedule.end),
            Tenor=period.upper(),
            Calendar=CALENDAR,
            Convention="Unadjusted",
            TermConvention="Unadjusted",
            Rule="Forward",
        )
        return element(
            "LegData",
            listing("Notionals", "Notional", [swap.notional]),
            element("ScheduleData", rules),
            terms,
            LegType=kind,
            Payer=str(swap.pay == kind.lower()).lower(),
            Currency=book.currency,
            DayCounter=DAY_COUNT,
            PaymentConvention="Unadjusted",
        )

    fixed = element("FixedLegData", listing("Rates", "Rate", [swap.fixed_rate]))
    floating = element(
        "FloatingLegData", Index=index_name(book, swap.floating_period), FixingDays=0, IsInArrears="false"
    )
    return leg("Fixed", swap.fixed_period, fixed), leg("Floating", swap.floating_period, floating)
