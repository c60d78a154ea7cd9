"""Read new trades, and perhaps a newer market, as the book of a stored run would have."""

import pathlib
from collections.abc import Callable, Mapping
from typing import Any

from xvafarm._reading import FilePath
from xvafarm._reading.document import Reader, Withdrawn
from xvafarm._reading.files import Files
from xvafarm._reading.in_memory import Trades, given_trades
from xvafarm._reading.review import review
from xvafarm_models.book.scenarios import merge_patch
from xvafarm_models.errors import BookError


def read_additions(
    stored: Mapping[str, Any], tables: Mapping[str, Any], trades: Trades, market: FilePath | None
) -> Callable[[Withdrawn], Reader]:
    """The reader's document is `stored` with these trades alone, and with `market` merged over its own."""
    files, given = Files(), given_trades(trades)
    # The sheet and the encoding were those of another file.
    of_trades = {key: value for key, value in (tables.get("trades") or {}).items() if key not in ("sheet", "encoding")}
    settings = {**tables, "trades": of_trades, "encoding": None}

    def read(withdrawn: Withdrawn) -> Reader:
        reader = Reader(files, withdrawn)
        reader.open({"tables": settings})
        reader.document.update(stored)
        if market is not None:
            reader.document["market"] = merge_patch(stored["market"], reader.read_part("market", pathlib.Path(market)))
        if not reader.unread:
            reader.document["trades"] = reader.read_part("trades", given)
        if reader.unread:
            raise BookError(reader.problems)
        review(reader)
        return reader

    return read
