"""Forwards, swaps and options on currencies and equities."""

from xml.etree.ElementTree import Element

from xvafarm._importing.files import values
from xvafarm._importing.files.fields import Fields, leaf
from xvafarm._importing.findings import UnfitError
from xvafarm._importing.trades import options
from xvafarm._importing.trades.deal import Context, Deal, Terms

_AMOUNTS = "BoughtCurrency BoughtAmount SoldCurrency SoldAmount"
_EQUITY = "Name Underlying Currency Strike StrikeCurrency Quantity"
_right = values.one_of({"call": "Call|C", "put": "Put|P"})
_style = values.one_of({"european": "European", "american": "American"})
_USUAL_LAG = 7
"""A payment up to this many days after an expiry is only the time that settling takes."""


def add_fx_forward(element: Element, deal: Deal, context: Context) -> None:
    fields = Fields(element, f"ValueDate {_AMOUNTS} Settlement SettlementData")
    bought, sold = _currencies(fields, deal)
    value_day = fields.need("ValueDate", context.calendars.day)
    paid = _forward_payment(fields, value_day, (bought, sold), deal, context)
    amounts = fields.need("BoughtAmount", values.positive), fields.need("SoldAmount", values.positive)
    _add(deal, context, {"type": "forward"} | _exchange(bought, sold, *amounts), paid)


def add_fx_swap(element: Element, deal: Deal, context: Context) -> None:
    near = "NearDate NearBoughtCurrency NearBoughtAmount NearSoldCurrency NearSoldAmount"
    fields = Fields(element, f"{near} FarDate FarBoughtAmount FarSoldAmount Settlement")
    fields.get("Settlement", options.settlement, None)
    bought, sold = _currencies(fields, deal, "Near")
    for leg, pair in (("Near", (bought, sold)), ("Far", (sold, bought))):
        amounts = fields.need(f"{leg}BoughtAmount", values.positive), fields.need(f"{leg}SoldAmount", values.positive)
        day = fields.need(f"{leg}Date", context.calendars.day)
        if day > context.today or leg == "Far":
            _add(deal, context, {"type": "forward"} | _exchange(*pair, *amounts), day)


def add_fx_option(element: Element, deal: Deal, context: Context) -> None:
    fields = Fields(element, f"OptionData {_AMOUNTS} FXIndex")
    bought, sold = deal.option_on = _currencies(fields, deal)
    amounts = fields.need("BoughtAmount", values.positive), fields.need("SoldAmount", values.positive)
    _add_option(fields, _exchange(bought, sold, *amounts), deal, context)


def add_equity_forward(element: Element, deal: Deal, context: Context) -> None:
    fields = Fields(element, f"LongShort Maturity {_EQUITY}", idle="SettlementData")
    terms = _equity(fields, deal)
    terms["quantity"] *= fields.need("LongShort", values.position)
    _add(deal, context, {"type": "forward"} | terms, fields.need("Maturity", context.calendars.day))


def add_equity_option(element: Element, deal: Deal, context: Context) -> None:
    fields = Fields(element, f"OptionData {_EQUITY} StrikeData")
    terms = _equity(fields, deal)
    deal.option_on = (terms["underlying"],)
    _add_option(fields, terms, deal, context)


def _add(deal: Deal, context: Context, terms: Terms, expiry: int) -> None:
    if expiry == context.today:
        deal.warnings.append("a trade that ends today is worth its payoff here, and 0 in ORE")
    deal.parts.append(terms | {"expiry": values.iso(expiry)})
    deal.spans(expiry, expiry)
    deal.expiry = expiry


def _currencies(fields: Fields, deal: Deal, prefix: str = "") -> tuple[str, str]:
    bought, sold = (fields.need(f"{prefix}{side}Currency", values.currency) for side in ("Bought", "Sold"))
    if bought == sold:
        raise UnfitError(f"{prefix}BoughtCurrency and {prefix}SoldCurrency are both {sold}")
    deal.currencies.update((bought, sold))
    return bought, sold


def _exchange(bought: str, sold: str, bought_amount: float, sold_amount: float) -> Terms:
    return {"underlying": f"{bought}/{sold}", "quantity": bought_amount, "strike": sold_amount / bought_amount}


def _forward_payment(fields: Fields, value_day: int, pair: tuple[str, str], deal: Deal, context: Context) -> int:
    calendars, usual = context.calendars, context.conventions.pair(*pair)
    data = Fields(fields.optional("SettlementData"), "Currency FXIndex Date Rules")
    if data.get("Currency", values.currency, pair[1]) not in pair:
        raise UnfitError("SettlementData in a third currency is not supported")
    is_cash = fields.get("Settlement", options.settlement, None) == "cash"
    rules = Fields(data.optional("Rules"), "PaymentLag PaymentCalendar PaymentConvention")
    lag = rules.get("PaymentLag", values.business_days, usual.spot_days)
    calendar = rules.get("PaymentCalendar", calendars.name, usual.calendar)
    convention = rules.get("PaymentConvention", values.convention, usual.convention)
    paid = data.get("Date", calendars.day, calendars.advance(calendar, value_day, f"{lag}d", convention))
    if is_cash and not data.has("FXIndex"):
        return data.get("Date", calendars.day, value_day)  # With no rate to fix, ORE applies no lag or calendar.
    if is_cash and paid > max(value_day, context.today):
        if value_day <= context.today or paid > value_day + _USUAL_LAG:
            raise UnfitError("SettlementData is not supported once the rate is fixed, or if it pays over a week later")
        deal.warnings.append("cash settlement is taken as a delivery of both currencies on the payment date")
    return paid


def _equity(fields: Fields, deal: Deal) -> Terms:
    name, currency = _equity_name(fields), fields.need("Currency", values.currency)
    strike, strike_currency = fields.get("Strike", values.number, None), fields.text("StrikeCurrency")
    if fields.has("StrikeData"):
        data = Fields(fields.child("StrikeData"), "StrikePrice Value Currency")
        price = Fields(data.child("StrikePrice"), "Value Currency") if data.has("StrikePrice") else data
        strike, strike_currency = price.need("Value", values.number), price.text("Currency")
    if strike is None:
        raise UnfitError(f"{fields.element.tag} lacks Strike")
    if strike_currency not in ("", currency):
        raise UnfitError(f"a strike in {strike_currency} on a trade in {currency} is not supported")
    deal.equity = name, currency
    deal.currencies.add(currency)
    return {"underlying": name, "quantity": fields.need("Quantity", values.number), "strike": strike}


def _equity_name(fields: Fields) -> str:
    element = fields.optional("Underlying")
    if not len(element):
        return leaf(element) or fields.need("Name", str)
    underlying = Fields(element, "Type Name IdentifierType Currency Exchange")
    underlying.need("Type", values.one_of({True: "Equity"}))
    if not underlying.has("IdentifierType"):
        return underlying.need("Name", str)
    return ":".join(filter(None, map(underlying.text, ("IdentifierType", "Name", "Currency", "Exchange"))))


def _add_option(fields: Fields, terms: Terms, deal: Deal, context: Context) -> None:
    option = options.read_option(fields.child("OptionData"), context, "PaymentData")
    if len(option.exercise_days) > 1:
        raise UnfitError("the option takes one ExerciseDate")
    expiry, style = option.exercise_days[0], option.fields.need("Style", _style)
    option.fields.get("Settlement", options.settlement, None)
    if style == "american" and option.fields.get("PayOffAtExpiry", values.flag, True):
        deal.warnings.append("PayOffAtExpiry is not applied: an American option pays when it is exercised")
    if (paid := _option_payment(option.fields, expiry, context)) != expiry:
        if not 0 < paid - expiry <= _USUAL_LAG or expiry <= context.today < paid:
            raise UnfitError("PaymentData is not supported after the expiry, or if it pays over a week later")
        deal.warnings.append("a payment a few days after the expiry is taken as made on the expiry")
    rights = {"type": "option", "right": option.fields.need("OptionType", _right)}
    rights |= {"exercise": style} if style == "american" else {}
    _add(deal, context, rights | terms | {"quantity": option.sign * terms["quantity"]}, expiry)
    options.add_premiums(option.fields, option.sign, deal, context)


def _option_payment(fields: Fields, expiry: int, context: Context) -> int:
    calendars, data = context.calendars, Fields(fields.optional("PaymentData"), "Dates Rules")
    if not data.has("Rules"):
        return max((calendars.day(leaf(each)) for each in data.listing("Dates", "Date")), default=expiry)
    rules = Fields(data.child("Rules"), "Lag Calendar Convention RelativeTo")
    lag, calendar = rules.need("Lag", values.business_days), rules.need("Calendar", calendars.name)
    return calendars.advance(calendar, expiry, f"{lag}d", rules.need("Convention", values.convention))
