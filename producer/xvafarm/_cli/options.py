"""The arguments and flags that several commands share."""

from enum import StrEnum
from typing import Annotated

from typer import Argument, Option


class Format(StrEnum):
    table = "table"
    json = "json"
    csv = "csv"


class BriefFormat(StrEnum):
    table = "table"
    json = "json"


BookArgument = Annotated[str, Argument(metavar="BOOK", help="The book: a YAML or JSON file.")]
RunArgument = Annotated[str, Argument(metavar="RUN", help="A run's id, `latest` or `previous`.")]

DatabaseOption = Annotated[
    str | None,
    Option(metavar="URL", help="PostgreSQL or SQLite URL, or a file. Default: $XVAFARM_DATABASE, else xvafarm.db."),
]
BrokerOption = Annotated[str | None, Option(metavar="URL", help="A standing farm's Redis. Default: $XVAFARM_BROKER.")]
WorkersOption = Annotated[
    int | None, Option(min=1, max=1024, metavar="N", help="Processes of the embedded farm. Default: one for each core.")
]
InlineOption = Annotated[bool, Option("--inline", help="Price in this process, with no broker.")]
MonitorOption = Annotated[bool, Option("--monitor", help="Watch the embedded farm in Flower.")]
FormatOption = Annotated[Format, Option("--format", help="How to print the results.")]
AllOption = Annotated[bool, Option("--all", help="Print every line and message, not only a screenful.")]
BriefFormatOption = Annotated[BriefFormat, Option("--format", help="How to print the answer.")]

TradesOption = Annotated[str | None, Option(metavar="FILE", help="Use these trades in place of the book's.")]
MarketOption = Annotated[str | None, Option(metavar="FILE", help="Use this market data in place of the book's.")]
AsOfOption = Annotated[str | None, Option(metavar="DATE|today", help="Value as of this date.")]
SeedOption = Annotated[int | None, Option(metavar="N", help="Use this seed in place of the book's.")]
KeyOption = Annotated[
    str | None, Option(metavar="TEXT", help="Name the submission, so that repeating it gives the same run.")
]
KeepGoingOption = Annotated[
    bool, Option("--keep-going", help="Withhold a bad trade's netting set, and price the rest.")
]
ExplainOption = Annotated[bool, Option("--explain", help="Also explain the change from the previous run.")]
PriorityOption = Annotated[
    int, Option(metavar="N", help="On a standing farm, a higher one goes first. From -1000 to 1000.")
]
TimeoutOption = Annotated[
    str | None, Option(metavar="TIME", help="Stop waiting after this long, with exit status 4: 90s, 45m or 6h.")
]
