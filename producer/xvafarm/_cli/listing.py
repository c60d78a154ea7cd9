"""The command that lists what a book's trades pay."""

from typing import Annotated

from typer import Option

from xvafarm._cli.options import AsOfOption, BookArgument, Format, MarketOption, TradesOption
from xvafarm._output.messages import say_messages


def cashflows(
    book: BookArgument,
    trade: Annotated[
        list[str] | None, Option(metavar="ID", help="List only this trade. Repeat it for several.")
    ] = None,
    form: Annotated[Format, Option("--format", help="How to print the flows.")] = Format.table,
    trades: TradesOption = None,
    market: MarketOption = None,
    as_of: AsOfOption = None,
) -> None:
    """List each unpaid flow of a book's trades, with its dates, rate and value."""
    from xvafarm._output.flows import print_flows
    from xvafarm._reading import read_flows

    listing = read_flows(book, trade, trades=trades, market=market, as_of=as_of)
    print_flows(listing, form)
    say_messages(listing.messages)
